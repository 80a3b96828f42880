"""The LightningDataModule of every neural model."""

from __future__ import annotations

import math
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from lightning.pytorch import LightningDataModule

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.reading import read
from mordred.data.splits import Origins, Split, split_panel
from mordred.data.windows import Batch, WindowIndex, WindowShape, cut
from mordred.errors import DataWarning, check_choice, check_count
from mordred.settings import STRATEGIES

_VALIDATION_TARGETS, _VALIDATION_OVERLAP = 40_000, 4
_BATCH_TARGETS = 4096  # in a validation batch; the logits of more would not stay in the cache
_RECENT_SHARE = 0.2  # of a series counts as its end
_UNSEEN_SHARE = 0.1  # of training windows hide their categories, so that a new series can be forecast


class DataModule(LightningDataModule):
    """Sliding windows over chronological splits, for a Lightning Trainer of your own.

    Values are standardised on the training part. The model sets the windows' shape and the batch size when
    Lightning sets it up. `Forecaster.from_module` then turns the trained module into a forecaster.

    Args:
        data: Anything that `mordred.read` takes or returns.
        horizon: Steps ahead.
        lookback: Past steps in a window.
        validation: The part before the test part: a share of each series, or a number of steps.
        test: The end of each series, likewise.
        seed: Decides the order of the windows.
        strategy: `autoregressive`, `mimo` or `one_step`, as in `mordred.fit`. The default is the model's own.
    """

    def __init__(
        self,
        data: Any,
        horizon: int = 1,
        lookback: int = 100,
        validation: float | Split = 0.15,
        test: float = 0.0,
        seed: int = 0,
        strategy: str | None = None,
    ) -> None:
        super().__init__()
        check_count("horizon", horizon)
        check_count("lookback", lookback)
        if strategy is not None:
            check_choice("strategy", strategy, STRATEGIES)
        if strategy == "one_step" and horizon > 1:
            message = f"strategy=one_step forecasts one step, so the horizon is 1 and not {horizon}."
            warnings.warn(message, DataWarning, stacklevel=2)
            horizon = 1
        self.horizon, self.lookback, self.seed, self.strategy = horizon, lookback, seed, strategy
        self.pipeline: Pipeline | None = None  # None within `mordred.fit`, which keeps its own
        self.fit_options: dict[str, Any] = {}  # of the forecaster that made these windows, if one did
        if isinstance(data, Encoded) and isinstance(validation, Split):
            self.data, self.split = data, validation
        else:
            panel = read(data)
            self.split = split_panel(panel, horizon, validation, test, shared=False, pooled=True)  # type: ignore[arg-type]
            self._encode(panel, standardise=True)
        self.batches_done, self.last_batch = 0, math.inf
        self.favour_recent = False  # whether half of each batch comes from the end of its series
        self.stretch = 0.0  # training windows are replayed up to this much faster or slower
        self.epoch_limit: int | None = None  # cuts an epoch short, whatever `configure` says
        self.configure(WindowShape(lookback, horizon), 64, None)

    def _encode(self, panel: Panel, standardise: bool) -> None:
        self.pipeline = Pipeline.fit(panel, self.split, (), 1.0, standardise, calendar=False)
        self.data = self.pipeline.encode(
            panel, self.pipeline.place(panel, self.split.train_end), self.horizon
        )

    def standardise(self, wanted: bool) -> None:
        """A head for counts needs the values as they are. Windows that a fit encoded stay as it had them."""
        if self.pipeline and not self.fit_options and self.pipeline.standardise != wanted:
            self._encode(self.data.source, wanted)

    def training_checksum(self) -> int:
        """Of the training values, by which a module knows the windows that it learnt from."""
        training = [self.data.series(index)[:end] for index, end in enumerate(self.split.train_end)]
        # Single precision hides the last bits of the scaling, which may differ between machines.
        return zlib.crc32(np.nan_to_num(np.concatenate(training)).astype(np.float32).tobytes())

    def configure(self, shape: WindowShape, batch_size: int, epoch_batches: int | None) -> None:
        """`epoch_batches` caps an epoch, which otherwise passes once over all windows."""
        self.shape, self.index = shape, WindowIndex(self.split.train_end, shape)
        self.batch_size, self._most_batches = batch_size, epoch_batches

    def epoch_batches(self, processes: int = 1) -> int:
        whole = math.ceil(len(self.index) / (self.batch_size * processes))
        usual = whole if self._most_batches is None else min(max(whole, 10), self._most_batches)
        return min(usual, self.epoch_limit or usual)

    def training_batch(self, number: int, rank: int = 0, processes: int = 1) -> Batch:
        """A function of its arguments and the seed alone, so a resumed run sees the same batches."""
        epoch, place = divmod(number, self.epoch_batches(processes))
        order = self._order(epoch, self.epoch_batches(processes) * self.batch_size * processes)
        numbers = order[place * self.batch_size * processes :][: self.batch_size * processes]
        rank_numbers = numbers[rank::processes] if len(numbers) >= processes else numbers
        origins, rng = self.index.origins(rank_numbers), np.random.default_rng([self.seed, number, rank])
        if self.favour_recent:
            origins = self._half_recent(origins, rng)
        speeds = np.exp(rng.uniform(-self.stretch, self.stretch, len(origins))) if self.stretch else None
        batch = cut(self.data, origins, self.shape, self.shape.steps, self.split.train_end, speeds)
        batch["categories"].numpy()[rng.random(batch["categories"].shape) < _UNSEEN_SHARE] = 0
        return batch

    def batch_seed(self, rank: int) -> int:
        """For the dropout of the latest training batch, so that a resumed run draws the same masks."""
        return int(np.random.SeedSequence([self.seed, self.batches_done, rank]).generate_state(1)[0])

    def _half_recent(self, origins: Origins, rng: np.random.Generator) -> Origins:
        """These windows may run past the end, or the last values would hardly ever be targets."""
        ends = self.split.train_end[origins.series]
        recent = (ends * (1 - _RECENT_SHARE * rng.random(len(ends)))).astype(np.int64).clip(1, ends - 1)
        return Origins(origins.series, np.where(rng.random(len(ends)) < 0.5, recent, origins.seen))

    def _order(self, epoch: int, wanted: int) -> np.ndarray:
        key = (epoch, wanted, len(self.index))
        if getattr(self, "_order_key", None) != key:
            rng, count = np.random.default_rng([self.seed, epoch]), len(self.index)
            passes = 1 if self._most_batches is None else math.ceil(wanted / count)
            orders = [rng.choice(count, min(wanted, count), False) for _ in range(passes)]
            self._shuffled = np.concatenate(orders)
            self._order_key = key
        return self._shuffled

    def state_dict(self) -> dict[str, Any]:
        return {"batches_done": self.batches_done}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.batches_done = state_dict["batches_done"]

    def train_dataloader(self) -> _Epochs:
        epochs = _Epochs(self)
        # A user's Trainer measures an epoch once, so it must not start on the rest of an unfinished one.
        if self.pipeline:
            self.batches_done += -self.batches_done % self.epoch_batches(epochs.processes)
        return epochs

    def val_dataloader(self) -> _Windows:
        values = int((self.split.validation_end - self.split.train_end).sum())
        # Windows overlap, and scoring a value many times over says no more than scoring it a few times.
        targets = min(_VALIDATION_TARGETS, _VALIDATION_OVERLAP * self.shape.stride * values)
        most = int(np.clip(targets // self.shape.steps, 64, 2048))
        origins = self.split.validation_origins(self.shape.steps, most)
        return _Windows(self, origins, self.shape.steps, self.split.validation_end)

    def test_dataloader(self) -> _Windows:
        tested = Split(self.split.validation_end, self.data.lengths)
        origins = tested.validation_origins(self.shape.steps, 2048)
        return _Windows(self, origins, self.shape.steps, self.data.lengths)

    def predict_dataloader(self) -> _Windows:
        return _Windows(self, Origins(np.arange(len(self.data)), self.data.lengths), self.horizon, None)


class _Epochs:
    """Each pass serves the batches up to the end of the current epoch."""

    def __init__(self, module: DataModule) -> None:
        self.module = module
        self.rank = module.trainer.global_rank if module.trainer else 0
        self.processes = module.trainer.world_size if module.trainer else 1

    def __len__(self) -> int:
        module, size = self.module, self.module.epoch_batches(self.processes)
        return int(np.clip(module.last_batch - module.batches_done, 0, size - module.batches_done % size))

    def __iter__(self) -> Iterator[Batch]:
        for _ in range(len(self)):
            self.module.batches_done += 1
            yield self.module.training_batch(self.module.batches_done - 1, self.rank, self.processes)


class _Windows:
    def __init__(self, module: DataModule, origins: Origins, steps: int, ends: np.ndarray | None) -> None:
        self.module, self.steps, self.ends = module, steps, ends
        self.chunks = list(origins.chunks(int(np.clip(_BATCH_TARGETS // steps, 16, 256))))

    def __len__(self) -> int:
        return len(self.chunks)

    def __iter__(self) -> Iterator[Batch]:
        for chunk in self.chunks:
            yield cut(self.module.data, chunk, self.module.shape, self.steps, self.ends)
