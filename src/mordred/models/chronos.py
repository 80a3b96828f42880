"""Chronos-2 and Chronos-3, pretrained transformers that forecast without training."""

import json
import re
import sys
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Quantiles
from mordred.errors import ConfigError, check_count, missing_extra
from mordred.models.base import PRETRAINED_CONTEXT, Capabilities, FitControl, Model, Prediction, Task
from mordred.models.libraries import quietly
from mordred.rollout.devices import find_device

_FILES = ("config.json", "model.safetensors")  # no pickles and no code
_BATCH_VALUES = 32_000  # series and covariates × steps. Larger batches are no quicker on a CPU


@dataclass(frozen=True)
class _Family:
    """A generation of Chronos. The library has a model class and a pipeline for each."""

    number: int
    download_size: str = ""

    def __str__(self) -> str:
        return f"Chronos-{self.number}"

    @property
    def name(self) -> str:
        return f"chronos{self.number}"

    @property
    def source(self) -> str:
        return f"amazon/chronos-{self.number}"

    @property
    def architecture(self) -> str:
        return f"Chronos{self.number}Model"


_SECOND, _THIRD = _Family(2, " (456 MB)"), _Family(3)


class _Chronos(Model):
    capabilities = Capabilities(covariates=("past", "future"), holidays=True, pretrained=True)
    least_training = 2
    device = "cpu"
    _family: ClassVar[_Family]
    _predict_options: ClassVar[dict[str, bool]] = {}

    @property
    def memory(self) -> int:
        return self.settings.context

    def use_device(self, device: str) -> None:
        self.device = str(find_device(device))

    def fit(self, data: Encoded, split: Split, task: Task, control: FitControl) -> None:
        self.use_device(_training_device(control.trainer))
        super().fit(data, split, task, control)

    def learn(self, data: Encoded, split: Split) -> None:
        if self.learnt:
            return
        path = Path(self.settings.source).expanduser()
        source = str(path.resolve()) if path.is_dir() else self.settings.source
        folder = _locate(source, self.settings.revision, True, self._family)
        _check_family(folder, self._family)
        self.learnt = {"source": source, "revision": None if path.is_dir() else folder.name}

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        source, family = self.learnt["source"], self._family
        # A checkpoint may come from anyone, so it cannot choose what is downloaded.
        folder = _locate(source, self.learnt["revision"], source == family.source, family)
        pipeline = _pipeline(folder, self.device, family)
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
                forecasts = pipeline.predict(
                    inputs, horizon, batch_size=size * variates, **self._predict_options
                )
            quantiles[batch] = [forecast[0].numpy().T for forecast in forecasts]
        quantiles = centre[..., None] + scale[..., None] * quantiles
        return Prediction(Quantiles(pipeline.quantiles, quantiles, data.resolution[origins.series, None]))


class Chronos2(_Chronos):
    """Chronos-2 (Ansari et al., 2025), used without training. It needs the extra `pretrained`.

    The checkpoint names the model and its revision, and holds no weights.
    """

    _family = _SECOND

    @dataclass(frozen=True)
    class Settings:
        """Which model is used, and how.

        Attributes:
            source: A model on the Hugging Face Hub, or a folder with `config.json` and `model.safetensors`.
            revision: A branch, tag or commit on the Hub. None takes the copy that is already downloaded, or
                else the latest.
            context: How many past values it reads. A forecast's time grows with it.
        """

        source: str = _SECOND.source
        revision: str | None = None
        context: int = PRETRAINED_CONTEXT

        def __post_init__(self) -> None:
            check_count("model.context", self.context)


class Chronos3(_Chronos):
    """Chronos-3, used without training. It needs the extra `pretrained`. Its accuracy here is unmeasured.

    The checkpoint names the model and its revision, and holds no weights.
    """

    _family = _THIRD
    # By default the rows of a batch inform each other, so a backtest's early origins would read its later
    # ones. Clipping and rounding would act on standardised values.
    _predict_options: ClassVar = {"cross_learning": False, "clip_nonnegative": False, "snap_integers": False}

    @dataclass(frozen=True)
    class Settings(Chronos2.Settings):
        source: str = _THIRD.source


def _training_device(trainer: dict[str, Any]) -> str:
    """Where a network would train under these settings of Lightning's, and then forecast."""
    import torch

    settings = {name: trainer[name] for name in ("accelerator", "devices") if trainer.get(name) is not None}
    accelerator = settings.get("accelerator", "auto")
    if accelerator == "cpu" or (accelerator == "auto" and not torch.cuda.is_available()):
        return "cpu"  # without the wait for Lightning
    from mordred.training.isolation import quiet_lightning
    from mordred.training.trainer import build_trainer

    with quiet_lightning():
        return str(build_trainer(settings).strategy.root_device)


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


def _locate(source: str, revision: str | None, download: bool = True, family: _Family = _SECOND) -> Path:
    """The folder that holds the model. The Hub is asked only for what is not yet on this machine."""
    if find_spec("chronos") is None:
        raise missing_extra(family.name, "pretrained")
    if Path(source).is_dir():
        if lacking := [name for name in _FILES if not (Path(source) / name).is_file()]:
            raise ConfigError(
                f"The folder {source} has no {' or '.join(lacking)}, so it is not a {family} model."
            )
        return Path(source)
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", source):
        raise ConfigError(
            f"model.source={source} is neither a folder nor a model on the Hub, such as {family.source}."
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
    size, cache = family.download_size * (source == family.source), hub.constants.HF_HUB_CACHE
    print(f"Downloading {source}{size} from the Hugging Face Hub to {cache}.", file=sys.stderr)
    try:
        folder = Path(hub.hf_hub_download(source, _FILES[0], revision=revision)).parent
        return Path(hub.hf_hub_download(source, _FILES[1], revision=folder.name)).parent
    except Exception as error:  # the Hub's client has many kinds
        raise ConfigError(
            f"{source} is not on this machine, and could not be downloaded ({type(error).__name__}). "
            "Check the name and the connection, or set model.source to a folder that holds the model."
        ) from error


def _check_family(folder: Path, family: _Family) -> None:
    """The library would load another family's file too, and leave the weights that it lacks random."""
    try:
        config = json.loads((folder / _FILES[0]).read_text(encoding="utf-8"))
        architecture = str((config.get("architectures") or ["model that names no architecture"])[0])
    except (OSError, ValueError, AttributeError, TypeError, KeyError) as error:
        raise ConfigError(f"{folder / _FILES[0]} is not a model's configuration: {error}") from error
    if architecture != family.architecture:
        other = next((other for other in (_SECOND, _THIRD) if other.architecture == architecture), None)
        advice = f"Use model={other.name}." if other else f"Set model.source to a {family} model."
        raise ConfigError(
            f"{family.name} needs a {family} model, and {folder} holds a "
            f"{f'{other} model' if other else architecture}. {advice}"
        )


@lru_cache(maxsize=2)
def _pipeline(folder: Path, device: str = "cpu", family: _Family = _SECOND) -> Any:
    """Loaded once in each process, and shared by all forecasters."""
    import chronos
    import torch
    from transformers.utils import logging

    _check_family(folder, family)
    shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        model, report = getattr(chronos, family.architecture).from_pretrained(
            folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True
        )
        if report["missing_keys"]:
            raise ValueError(f"its file lacks weights such as {min(report['missing_keys'])}")
        return getattr(chronos, f"Chronos{family.number}Pipeline")(model.to(device))
    except Exception as error:
        raise ConfigError(f"The {family} model in {folder} cannot be loaded: {error}") from error
    finally:
        if shown:
            logging.enable_progress_bar()
