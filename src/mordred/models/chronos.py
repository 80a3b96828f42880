"""Chronos-2, a pretrained transformer that forecasts without training."""

import re
import sys
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Quantiles
from mordred.errors import ConfigError, check_count, missing_extra
from mordred.models.base import PRETRAINED_CONTEXT, Capabilities, Model, Prediction
from mordred.models.libraries import quietly
from mordred.rollout.devices import find_device

_DEFAULT = "amazon/chronos-2"
_FILES = ("config.json", "model.safetensors")  # no pickles and no code
_BATCH_VALUES = 32_000  # series and covariates × steps. Larger batches are no quicker on a CPU


class Chronos2(Model):
    """Chronos-2 (Ansari et al., 2025), used without training. It needs the extra `pretrained`.

    The checkpoint names the model and its revision, and holds no weights.
    """

    capabilities = Capabilities(covariates=("past", "future"), holidays=True, pretrained=True)
    least_training = 2
    device = "cpu"

    @dataclass(frozen=True)
    class Settings:
        """Which model is used, and how.

        Attributes:
            source: A model on the Hugging Face Hub, or a folder with `config.json` and `model.safetensors`.
            revision: A branch, tag or commit on the Hub. None takes the copy that is already downloaded, or
                else the latest.
            context: How many past values it reads. A forecast's time grows with it.
        """

        source: str = _DEFAULT
        revision: str | None = None
        context: int = PRETRAINED_CONTEXT

        def __post_init__(self) -> None:
            check_count("model.context", self.context)

    @property
    def memory(self) -> int:
        return self.settings.context

    def use_device(self, device: str) -> None:
        self.device = str(find_device(device))

    def learn(self, data: Encoded, split: Split) -> None:
        source, folder = self.settings.source, Path(self.settings.source).expanduser()
        if not self.learnt and folder.is_dir():
            self.learnt = {"source": str(_locate(str(folder.resolve()), None)), "revision": None}
        elif not self.learnt:
            self.learnt = {"source": source, "revision": _locate(source, self.settings.revision).name}

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        source = self.learnt["source"]
        # A checkpoint may come from anyone, so it cannot choose what is downloaded.
        pipeline = _pipeline(_locate(source, self.learnt["revision"], source == _DEFAULT), self.device)
        history, lengths = data.ragged_history(origins, self.memory)
        # The model standardises too, but in single precision, which loses small changes in large values.
        centre, scale = np.nanmean(history, 1, keepdims=True), np.nanstd(history, 1, keepdims=True)
        history = (history - centre) / np.where(scale > 0, scale, 1)
        quantiles = np.empty((len(origins), horizon, len(pipeline.quantiles)))
        # A batch is padded to its longest history, so like lengths go together.
        waiting = np.argsort(-lengths, kind="stable")
        variates = 1 + len(_known_columns(data)) + data.past.shape[1] // 2
        while len(waiting):
            longest = int(lengths[waiting[0]])
            size = max(_BATCH_VALUES // (variates * (longest + horizon + 32)), 1)
            batch, waiting = waiting[:size], waiting[size:]
            inputs = [
                _input(data, origins[row : row + 1], history[row, -lengths[row] :], horizon) for row in batch
            ]
            with quietly():
                forecasts = pipeline.predict(inputs, horizon, batch_size=size * variates)
            quantiles[batch] = [forecast[0].numpy().T for forecast in forecasts]
        quantiles = centre[..., None] + scale[..., None] * quantiles
        return Prediction(Quantiles(pipeline.quantiles, quantiles, data.resolution[origins.series, None]))


def _known_columns(data: Encoded) -> list[int]:
    """Each column costs as much as the series itself, so holidays give only their flag."""
    return data.columns_of("future") + data.columns_of("holiday")[:1]


def _input(data: Encoded, origin: Origins, values: np.ndarray, horizon: int) -> dict[str, Any]:
    """One history with its covariates, as the library takes it."""
    rows, count = data.rows(origin, len(values), horizon)[0][0], len(values)
    known = {f"known {column}": data.known[rows, column] for column in _known_columns(data)}
    for column in data.columns_of("future"):  # each is followed by its missing flag
        known[f"known {column}"][data.known[rows, column + 1] > 0] = np.nan
    past = data.past[rows[:count]]
    past = np.where(past[:, 1::2] > 0, np.nan, past[:, ::2])
    return {
        "target": values.astype(np.float32),
        "past_covariates": {f"past {index}": column for index, column in enumerate(past.T)}
        | {name: column[:count] for name, column in known.items()},
        "future_covariates": {name: column[count:] for name, column in known.items()},
    }


def _locate(source: str, revision: str | None, download: bool = True) -> Path:
    """The folder that holds the model. The Hub is asked only for what is not yet on this machine."""
    if find_spec("chronos") is None:
        raise missing_extra("chronos2", "pretrained")
    if Path(source).is_dir():
        if lacking := [name for name in _FILES if not (Path(source) / name).is_file()]:
            raise ConfigError(
                f"The folder {source} has no {' or '.join(lacking)}, so it is not a Chronos-2 model."
            )
        return Path(source)
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", source):
        raise ConfigError(
            f"model.source={source} is neither a folder nor a model on the Hub, such as {_DEFAULT}."
        )

    import huggingface_hub as hub

    cached = [hub.try_to_load_from_cache(source, name, revision=revision) for name in _FILES]
    if all(isinstance(path, str) for path in cached):
        return Path(str(cached[0])).parent
    if not download:
        raise ConfigError(
            f"The checkpoint names the model {source}, which is not on this machine. If you trust it, fetch "
            f"it with `hf download` at the revision {revision!r}."
        )
    size, cache = " (456 MB)" * (source == _DEFAULT), hub.constants.HF_HUB_CACHE
    print(f"Downloading {source}{size} from the Hugging Face Hub to {cache}.", file=sys.stderr)
    try:
        folder = Path(hub.hf_hub_download(source, _FILES[0], revision=revision)).parent
        return Path(hub.hf_hub_download(source, _FILES[1], revision=folder.name)).parent
    except Exception as error:  # the Hub's client has many kinds
        raise ConfigError(
            f"{source} is not on this machine, and could not be downloaded ({type(error).__name__}). "
            "Check the name and the connection, or set model.source to a folder that holds the model."
        ) from error


@lru_cache(maxsize=1)
def _pipeline(folder: Path, device: str = "cpu") -> Any:
    """Loaded once in each process, and shared by all forecasters."""
    from chronos.chronos2 import Chronos2Model, Chronos2Pipeline
    from transformers.utils import logging

    shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        return Chronos2Pipeline(Chronos2Model.from_pretrained(folder, use_safetensors=True).to(device))
    except Exception as error:
        raise ConfigError(f"The Chronos-2 model in {folder} cannot be loaded: {error}") from error
    finally:
        if shown:
            logging.enable_progress_bar()
