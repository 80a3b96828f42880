"""A fitted model as the user holds it, and its checkpoint."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from mordred.data.panel import Panel
from mordred.data.reading import read_like
from mordred.data.reading.settings import listing
from mordred.data.splits import Origins, split_panel
from mordred.errors import CheckpointError, ConfigError, DataError, DataWarning
from mordred.events.rhythm import HISTORY
from mordred.forecasting.forecast import Forecast, join
from mordred.forecasting.options import Options, check_seed, check_size
from mordred.forecasting.pool import predictor_from_state
from mordred.forecasting.predictor import Predictor
from mordred.models import storage
from mordred.models.base import Prediction


def versions() -> dict[str, str]:
    packages = {"mordred": "mordred-forecast", "torch": "torch", "lightning": "lightning", "numpy": "numpy"}
    return {name: version(package) for name, package in packages.items()}


@dataclass(eq=False, repr=False)
class Forecaster:
    """Made by `mordred.fit` and `mordred.load`."""

    name: str
    _options: Options
    _predictors: list[Predictor]  # one for all series, or one for each
    _history: Panel
    validation: dict[str, float] = field(default_factory=dict)
    _stopped: dict[str, Any] | None = None  # the training state, while the fit is unfinished

    def __repr__(self) -> str:
        return f"Forecaster({self.summary})"

    @property
    def horizon(self) -> int:
        return self._predictors[0].model.task.horizon

    @property
    def lookback(self) -> int:
        return self._predictors[0].model.task.lookback

    @property
    def strategy(self) -> str:
        return self._predictors[0].model.task.strategy

    @property
    def summary(self) -> str:
        """One line: the settings that were given or inferred."""
        first = self._predictors[0]
        parts = [self.name, self.strategy, f"horizon {self.horizon}"]
        if first.choice:
            own = "a choice for each series" if len(self._predictors) > 1 else _explained(first.choice)
            return f"{', '.join(parts)}; {own}"
        if first.model.capabilities.scaled or first.model.neural:
            parts.append(f"lookback {self.lookback}")
        if first.model.task.seasons:
            parts.append(f"season {first.model.task.season}")
        parts.append(f"transform {'+'.join(first.pipeline.transforms) or 'none'}")
        if first.counts and first.lower is None:
            parts.append("never below 0")
        return ", ".join(parts)

    @property
    def choices(self) -> list[dict[str, Any]]:
        """What `auto` chose and why: one entry, or with `per_series` one a series. Otherwise empty."""
        return [copy.deepcopy(predictor.choice) for predictor in self._predictors if predictor.choice]

    @property
    def module(self) -> Any:
        """The LightningModule of a neural model."""
        model = self._predictors[0].model
        if not model.neural or self.choices:
            raise ConfigError(f"{self.name} is not a neural model, so it has no LightningModule.")
        if len(self._predictors) > 1:
            raise ConfigError("With per_series=true there is one module for each series, not a single one.")
        return model

    def forecast(
        self,
        history: Any = None,
        horizon: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
    ) -> Forecast:
        """Continue `history`, or the data that the model was fitted on."""
        panel = self._history if history is None else self._read(history)
        horizon, samples, seed = self._resolve(horizon, samples, seed, len(panel))
        origins = Origins(np.arange(len(panel)), panel.lengths)
        prediction = join(list(self._predict(panel, origins, horizon, samples, seed)))
        for predictor, part, _ in self._groups(panel, origins):
            for message in [*self._short_histories(predictor, part), *predictor.range_warnings(part)]:
                warnings.warn(message, DataWarning, stacklevel=2)
        return Forecast(prediction, panel.series)

    def datamodule(self, data: Any, validation: float = 0.15) -> Any:
        """Windows of `data`, encoded as `module` expects, for a Lightning Trainer of your own."""
        from mordred.data.datamodule import DataModule

        task, pipeline, panel = self.module.task, self._predictors[0].pipeline, self._read(data)
        split = split_panel(panel, task.horizon, validation)
        encoded = pipeline.encode(panel, pipeline.place(panel, split.train_end), task.horizon)
        return DataModule(encoded, task.horizon, task.lookback, split, seed=task.seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        storage.write(
            path,
            {
                "versions": versions(),
                "name": self.name,
                "options": asdict(self._options),
                "predictors": [predictor.get_state() for predictor in self._predictors],
                "history": self._history.get_state(),
                "validation": self.validation,
                "stopped": self._stopped,
            },
        )

    def _read(self, source: Any, **settings: Any) -> Panel:
        """`settings` of the reader take the place of those that the training data was read with."""
        schema = self._history.schema
        panel = read_like(source, replace(schema, options=schema.options | settings))
        check_bounds(panel, self._options)
        warn_of(panel)
        return panel

    def _short_histories(self, predictor: Predictor, panel: Panel) -> Iterator[str]:
        wanted = max(model.wanted_history for model in predictor.models)
        fitted = dict(zip(self._history.ids, self._history.lengths, strict=True))
        short = [one for one in panel.series if len(one) < min(wanted, fitted.get(one.id, wanted))]
        if short:
            yield (
                f"The history of {listing([one.id for one in short], 3)} has only {len(short[0])} values, "
                f"and the model reads {wanted}. Give the earlier rows too: a history is not joined to the "
                "training data."
            )

    def _resolve(
        self, horizon: int | None, samples: int | None, seed: int | None, series: int
    ) -> tuple[int, ...]:
        horizon = self.horizon if horizon is None else horizon
        samples = self._options.samples if samples is None else samples
        seed = self._options.seed if seed is None else seed
        check_size(samples, series, horizon)
        check_seed(seed)
        return int(horizon), int(samples), int(seed)

    def _predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        """Chunks of rows, in the order of `origins`, which must be sorted by series."""
        for predictor, part, own in self._groups(panel, origins):
            yield from predictor.predict(part, own, horizon, samples, seed, paths)

    def _groups(self, panel: Panel, origins: Origins) -> Iterator[tuple[Predictor, Panel, Origins]]:
        if not self._options.per_series or len(self._history) == 1:
            yield self._predictors[0], *origins.within(panel)
            return
        owners = dict(zip(self._history.ids, self._predictors, strict=False))
        for index in np.unique(origins.series).tolist():
            name, seen = panel.series[index].id, origins.seen[origins.series == index]
            if name not in owners:
                raise DataError(
                    f"There is one model for each training series, and none for {name!r}. Train with "
                    "per_series=false to forecast new series."
                )
            yield owners[name], panel.select([index]), Origins(np.zeros_like(seen), seen)


def _explained(choice: dict[str, Any]) -> str:
    weights = choice["weights"]
    chosen = " + ".join(name if share == 1 else f"{share:.0%} {name}" for name, share in weights.items())
    if choice["crps"] is None:
        return f"took {chosen}, since validation has no value to score"
    rivals = sorted((crps, name) for name, crps in choice["candidates"].items() if [name] != list(weights))
    against = ", ".join(f"{name} {crps:.4g}" for crps, name in rivals[:3])
    return f"chose {chosen} for its validation CRPS of {choice['crps']:.4g}" + f", against {against}" * bool(
        rivals
    )


def ending(panel: Panel, predictors: list[Predictor]) -> Panel:
    """A copy of as much of each series' end as a forecast and its events need."""
    keep = max([HISTORY, *(predictor.memory for predictor in predictors)])
    tails = tuple(series.cut(max(len(series) - keep, 0), len(series)) for series in panel.series)
    return Panel.from_state(storage.unpack(storage.pack(replace(panel, series=tails).get_state())))


def warn_of(panel: Panel) -> None:
    for message in panel.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)


def check_bounds(panel: Panel, options: Options) -> None:
    for name, bound, sign in (("lower", options.lower, 1), ("upper", options.upper, -1)):
        for series in panel.series if bound is not None else ():
            broken = np.flatnonzero(sign * (series.values - bound) < 0)
            if len(broken):
                raise DataError(
                    f"Series {series.id!r} is {series.values[broken[0]]:g} at "
                    f"{series.clock.at(broken[:1])[0]}, past {name}={bound:g}. Correct it or move the bound."
                )


def open_checkpoint(path: str | os.PathLike[str]) -> Forecaster:
    content = storage.read(path)
    if "pytorch-lightning_version" in content:
        raise CheckpointError(f"{path} is a Trainer's own checkpoint. Open it with load_from_checkpoint.")
    with storage.interpreting(path):
        return Forecaster(
            content["name"],
            Options(**content["options"]),
            [predictor_from_state(state) for state in content["predictors"]],
            Panel.from_state(content["history"]),
            content["validation"],
            content["stopped"],
        )


def load(path: str | os.PathLike[str]) -> Forecaster:
    """Open a checkpoint, or the one in a run folder. No code in the file is run."""
    forecaster = open_checkpoint(path)
    if forecaster._stopped is not None:
        message = f"{path} is from a run that did not finish. `mordred train resume=RUN` completes it."
        warnings.warn(message, DataWarning, stacklevel=2)
    return forecaster
