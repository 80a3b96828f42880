"""A fitted model as the user holds it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from mordred.data import blank_ends
from mordred.data.durations import Horizon, in_steps
from mordred.data.panel import Panel
from mordred.data.reading import exclusion, joining, read_like
from mordred.data.splits import Origins
from mordred.errors import ConfigError, DataError, DataWarning
from mordred.forecasting import adopting, cautions, explanation, selection, surprise, uncertainty, updating
from mordred.forecasting.batches import ForecastsFolders
from mordred.forecasting.forecast import Forecast, Provenance
from mordred.forecasting.histories import ends_of, kept_history, planned, stored_steps, warn_of
from mordred.forecasting.options import Options, Recipe, check_bounds, check_seed, check_size
from mordred.forecasting.predictor import Predictor
from mordred.forecasting.revisions import Revisions, versions
from mordred.forecasting.stream import Stream
from mordred.models import storage
from mordred.models.base import Prediction, join
from mordred.rollout.devices import check_device_name
from mordred.validation.dependence import Dependence


@dataclass(eq=False, repr=False)
class Forecaster(ForecastsFolders):
    """A fitted model with the end of its data. Made by `mordred.fit`, `mordred.load` and `from_module`.

    Attributes:
        name: The model's name, as `model=` takes it.
        validation: The scores on the validation part, from before any recalibration.
        record: How many `values` have been scored by `update` since the fit, and how many of them the 90%
            interval `covered`.
    """

    name: str
    options: Options
    predictors: list[Predictor]  # one for all series, or one for each
    history: Panel
    validation: dict[str, float] = field(default_factory=dict)
    stopped: dict[str, Any] | None = None  # the training state, while the fit is unfinished
    before_refit: list[Predictor] | None = None  # as they were scored, so that a backtest can be honest
    dependence: Dependence | None = None  # None if it was fitted on one series, or by the first release
    record: updating.Record = field(default_factory=updating.Record)
    recipe: Recipe = field(default_factory=Recipe)
    dropped: tuple[str, ...] = ()  # by `update`, so that a list of them may be given night after night
    revisions: Revisions = field(default_factory=Revisions)

    def __repr__(self) -> str:
        return f"Forecaster({self.summary})"

    @property
    def horizon(self) -> int:
        """The steps ahead that it was fitted for."""
        return self.options.horizon or self.predictors[0].model.task.horizon

    @property
    def lookback(self) -> int:
        """The length of a window of history, as given or inferred."""
        return self.predictors[0].model.task.lookback

    @property
    def strategy(self) -> str:
        """`autoregressive`, `mimo` or `one_step`."""
        return self.predictors[0].model.task.strategy

    @property
    def least_memory(self) -> int:
        """A forecast needs an observed value within this many steps."""
        return min(predictor.least_memory for predictor in self.predictors)

    @property
    def summary(self) -> str:
        """One line: the settings that were given or inferred, and all that is mixed into the forecast."""
        return f"{self.name}, {self.predictors[0].summary(self.horizon, len(self.predictors) > 1)}"

    @property
    def choices(self) -> list[dict[str, Any]]:
        """What `auto` chose and why: one entry, or with `per_series` one a series. Otherwise empty."""
        return [choice for predictor in self.predictors for choice in predictor.choices]

    @property
    def module(self) -> Any:
        """The LightningModule of a neural model."""
        model = self.predictors[0].stages[0].model
        if not model.neural:
            raise ConfigError(f"{self.name} is not a neural model, so it has no LightningModule.")
        if len(self.predictors) > 1:
            raise ConfigError("With per_series=true there is one module for each series, not a single one.")
        return model

    def forecast(
        self,
        history: Any = None,
        horizon: Horizon = None,
        samples: int | None = None,
        seed: int | None = None,
        *,
        future: Any = None,
        ids: Any = None,
        on_error: str = "raise",
        mc_dropout: bool | None = None,
    ) -> Forecast:
        """Forecast what follows a history. Nothing is trained.

        Args:
            history: Data like that of the fit, read the same way. The default is the data that it holds.
            horizon: Steps ahead, or a duration such as `2s`. Most models can go past the fitted horizon,
                which is the default.
            samples: The number of sample paths. The default is that of the fit.
            seed: The same seed gives the same paths. The default is that of the fit.
            future: A plan: a file or frame of the ids, the times and the covariates that are known in
                advance. It takes the place of the stored values for this call alone.
            ids: The series to forecast, in this order. The default is all.
            on_error: With "skip", a series that cannot be forecast is left out and named in a warning.
                `Forecast.skipped` has the reasons.
            mc_dropout: Turns Monte Carlo dropout on or off for this call. The default is the model's setting.
        """
        forecaster = self._with_dropout(mc_dropout)
        panel = self.history if history is None else self.read(history)
        horizon = in_steps(horizon, panel.series[0].clock, self.history.series[0].clock)
        rows, skipped = selection.asked_for(panel.ids, ids, on_error)
        horizon, samples, seed = self.resolve(horizon, samples, seed, len(rows))
        if future is not None:
            named = None if ids is None else panel.select(rows).ids
            panel, unknown = planned(panel, future, horizon, named, self.least_memory)
            skipped |= selection.without_history([x for x in unknown if x not in self.dropped], on_error)

        def predict(group: Panel) -> Prediction:
            return join(list(forecaster.predict(group, ends_of(group), horizon, samples, seed)))

        prediction, panel, failed = selection.predicted(predict, panel.select(rows), horizon, on_error)
        doubts = selection.doubts(skipped := skipped | failed)
        doubts += cautions.below_zero(prediction.distribution, panel, self.options.lower)
        doubts += cautions.above_full_scale(prediction.distribution, panel, self.options.upper)
        doubts += cautions.of_inputs(self.groups(panel, ends_of(panel)), panel, self.history, horizon)
        for message in doubts:
            warnings.warn(message, DataWarning, stacklevel=2)
        forecast = self.as_forecast(prediction, panel, skipped)
        forecast.provenance = Provenance(forecaster, panel, samples, seed, doubts)
        return forecast

    def explain(
        self,
        history: Any = None,
        horizon: Horizon = None,
        samples: int | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Why the forecast is what it is: `unique_id`, `ds`, `mean`, `base`, and a column for each cause.

        `base` is the mean with every covariate at its usual value and no holiday. Each cause, a covariate or
        `holidays`, gets its Shapley value, so `base` and the causes add up to `mean`.

        Args:
            history: As in `forecast`.
            horizon: As in `forecast`.
            samples: As in `forecast`.
            seed: As in `forecast`.
            **options: `future`, and the other keywords of `forecast`.
        """
        forecaster = self._with_dropout(options.pop("mc_dropout", None))
        panel = self.history if history is None else self.read(history)
        forecast = forecaster.forecast(None if history is None else panel, horizon, samples, seed, **options)
        _, samples, seed = self.resolve(1, samples, seed, 1)
        return explanation.explain(forecaster, forecast, panel, samples, seed)

    def _with_dropout(self, active: bool | None) -> Forecaster:
        """A copy that shares the weights, so that other threads' forecasts stay as they are."""
        if active is None:
            return self
        if not isinstance(active, bool | np.bool_):
            raise ConfigError(f"mc_dropout must be True or False, not {active!r}.")
        if active and not any(predictor.has_dropout for predictor in self.predictors):
            message = f"mc_dropout=True has no effect, since this {self.name} has no Monte Carlo dropout."
            warnings.warn(message, DataWarning, stacklevel=3)
        switched = [p.with_networks(lambda model: model.with_dropout(bool(active))) for p in self.predictors]
        return replace(self, predictors=switched)

    def uncertainty(
        self,
        history: Any = None,
        horizon: Horizon = None,
        masks: int = 64,
        seed: int | None = None,
        *,
        mc_dropout: bool | None = None,
    ) -> pd.DataFrame:
        """A network's variance at each coming step: `unique_id`, `ds`, `aleatoric` and `epistemic`.

        The first is the noise that it expects, and the second how far its dropout masks disagree. They add
        up to its variance in the data's units, before any hedge, blend or recalibration.

        Args:
            history: Data like that of the fit, read the same way. The default is the data that it holds.
            horizon: Steps ahead. The default is that of the fit.
            masks: How many sets of dropout masks are drawn. More are slower and steadier.
            seed: The same seed gives the same table. The default is that of the fit.
            mc_dropout: Turns Monte Carlo dropout on or off for this call. The default is the model's setting.
        """
        panel = self.history if history is None else self.read(history)
        horizon, _, seed = self.resolve(horizon, None, seed, 1)
        groups = self._with_dropout(mc_dropout).groups(panel, ends_of(panel))
        return uncertainty.split(self.name, groups, horizon, masks, seed)

    def surprise(self, data: Any = None, samples: int | None = None, seed: int | None = None) -> pd.DataFrame:
        """Each value under its one-step forecast: `unique_id`, `ds`, `y`, `nll` and `p`.

        `nll` is the negative log density, and `p` the two-sided chance of a value so far out. A missing
        value has no row, and nor has one with nothing to forecast it from, such as the first.

        Args:
            data: Data like that of the fit, read the same way. The default is the data that it holds.
            samples: The number of draws in each forecast. The default is that of the fit.
            seed: Decides those draws. The default is that of the fit.
        """
        panel = self.history if data is None else self.read(data)
        _, samples, seed = self.resolve(1, samples, seed, 1)
        groups = self.groups(panel, surprise.every_value(panel))
        return surprise.score(groups, samples, seed).reset_index(drop=True)

    def stream(self) -> Stream:
        """A `Stream` that goes on from the stored history. This forecaster does not change."""

        def forecast_from(history: Panel, *arguments: Any, **options: Any) -> Forecast:
            return replace(self, history=history).forecast(None, *arguments, **options)

        return Stream(
            self.history, stored_steps(self.predictors), self.predictors, self.options, forecast_from
        )

    def as_forecast(self, prediction: Prediction, histories: Panel, skipped: Any = None) -> Forecast:
        """What the user is given for a prediction with one row for each series."""
        joint = self.dependence is not None
        return Forecast(prediction, histories.series, histories.schema.id_columns, joint, skipped)

    def update(self, new_rows: Any = None, *, drop: Any = None, **settings: Any) -> Forecaster:
        """A forecaster whose history also has these rows. Nothing is trained, and this one does not change.

        The new values are first scored against their forecasts, and a warning says when the intervals have
        stopped holding.

        Args:
            new_rows: A file or frame like the training data. Where it overlaps the history, it replaces it.
                It may bring new series, or only a plan.
            drop: The ids of series that have ended. They leave the history, and their new rows are ignored.
            **settings: How `mordred.read` should read it, such as `decimal`, if not as in training.
                An `exclude` adds to that of the training data, and holds from then on.
        """
        if new_rows is None and drop is None and "exclude" not in settings:
            raise ConfigError("An update needs new rows, series to drop or periods to exclude.")
        drop = [] if drop is None else selection.as_ids("drop", drop)
        joined = joining.join(self.history, new_rows, settings, drop, self.dropped)
        predictors, earlier = self.predictors, self.before_refit
        if self.options.per_series:
            predictors = selection.serving(joined.ids, predictors, self.history.ids)
            earlier = earlier and selection.serving(joined.ids, earlier, self.history.ids)
        check_bounds(joined, self.options)
        warn_of(joined)
        predict = partial(self.predict, samples=self.options.samples, seed=self.options.seed, paths=False)
        seen = joining.seen_lengths(self.history, joined)
        record, alarm = updating.score(self.record, predict, joined, seen, self.horizon, self.least_memory)
        doubts = cautions.of_new_rows(self.groups(joined, ends_of(joined)), joined, self.history)
        for message in filter(None, [*doubts, alarm]):
            warnings.warn(message, DataWarning, stacklevel=2)
        newer = replace(
            self, predictors=predictors, before_refit=earlier, history=kept_history(joined, predictors)
        )
        dropped, revisions = tuple(dict.fromkeys([*self.dropped, *drop])), self.revisions.after_update()
        return replace(newer, record=record.of_series(set(joined.ids)), dropped=dropped, revisions=revisions)

    def datamodule(self, data: Any, validation: float = 0.15) -> Any:
        """A `DataModule` whose windows suit `module`, for a Lightning Trainer of your own.

        Args:
            data: Data like that of the fit.
            validation: The end of each series that is held out: a share, or a number of steps.
        """
        task, pipeline, panel = self.module.task, self.predictors[0].stages[0].pipeline, self.read(data)
        return adopting.windows_for(task, pipeline, self.options, panel, validation)

    @classmethod
    def from_module(cls, module: Any, windows: Any, *, calibrate: bool | str | None = None) -> Forecaster:
        """The forecaster of a network that a Trainer of your own has trained. It holds a copy of the module.

        Nothing is trained. As in `mordred.fit`, forecasts of the validation part give the scores and set the
        intervals. It goes on from the end of the data, the test part included.

        Args:
            module: A network of `mordred.models`, or of a subclass, perhaps from `load_from_checkpoint`.
            windows: The `DataModule` that it was trained on, or one that was made in the same way.
            calibrate: As in `mordred.fit`. The default is `auto`, or that of the fit that made the windows.
        """
        adopted = adopting.adopt(module, windows, calibrate)
        predictors, panel = [adopted.predictor], windows.data.source
        warn_of(panel)
        history = kept_history(panel, predictors)
        return cls(
            adopted.name, adopted.options, predictors, history, adopted.scores, dependence=adopted.dependence
        )

    def to(self, device: str | torch.device) -> Forecaster:
        """Move its networks, and return this forecaster. A model without a network stays as it is.

        Args:
            device: "cpu", "cuda" or "cuda:N".
        """
        check_device_name(device)
        for predictor in [*self.predictors, *(self.before_refit or ())]:
            predictor.use_device(str(device))
        return self

    def as_scored(self) -> Forecaster:
        """The models as they were before the refit, which have not seen the validation or test rows."""
        return replace(self, predictors=self.before_refit or self.predictors, before_refit=None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, which `mordred.load` opens. It contains the end of your data.

        Args:
            path: The file. One that exists is replaced. An update is refused if the file that it came from
                has changed since, as saving would undo that change.
        """
        content: dict[str, Any] = {
            "versions": versions(),
            "name": self.name,
            "options": asdict(self.options),
            "predictors": [predictor.get_state() for predictor in self.predictors],
            "before_refit": self.before_refit and [earlier.get_state() for earlier in self.before_refit],
            "history": self.history.get_state(),
            "validation": self.validation,
            "stopped": self.stopped,
            "dependence": self.dependence and asdict(self.dependence),
            "record": asdict(self.record),
            "recipe": asdict(self.recipe),
            "dropped": self.dropped,
        }
        with self.revisions.saving(path, self.history):
            storage.write(path, content)

    def read(self, source: Any, **settings: Any) -> Panel:
        """`settings` of the reader take the place of those that the training data was read with."""
        schema = self.history.schema
        panel = read_like(source, exclusion.with_settings(schema, settings))
        check_bounds(panel, self.options)
        warn_of(panel)
        return blank_ends.filled(panel, self.least_memory, self.horizon)

    def resolve(
        self, horizon: Horizon, samples: int | None, seed: int | None, series: int
    ) -> tuple[int, ...]:
        steps = self.horizon if horizon is None else in_steps(horizon, self.history.series[0].clock)
        samples = self.options.samples if samples is None else samples
        seed = self.options.seed if seed is None else seed
        check_size(samples, series, steps)
        check_seed(seed)
        return int(steps), int(samples), int(seed)

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        """Chunks of rows, in the order of `origins`, which must be sorted by series."""
        for predictor, group, group_origins in self.groups(panel, origins):
            ids = [group.series[index].id for index in group_origins.series]
            for prediction in predictor.predict(group, group_origins, horizon, samples, seed, paths):
                count = prediction.distribution.shape[0]
                rows, ids = ids[:count], ids[count:]
                if self.dependence and paths:
                    reorder = partial(self.dependence.apply, ids=rows, seed=seed % 2**32)
                    prediction = prediction.with_paths(reorder)
                yield prediction

    def groups(self, panel: Panel, origins: Origins) -> Iterator[tuple[Predictor, Panel, Origins]]:
        """Each predictor, with the series that it serves and their origins."""
        if not self.options.per_series or (len(self.history) == 1 and not self.dropped):
            yield self.predictors[0], *origins.within(panel)
            return
        owners = dict(zip(self.history.ids, self.predictors, strict=False))
        for index in np.unique(origins.series).tolist():
            name, seen = panel.series[index].id, origins.seen[origins.series == index]
            if name not in owners:
                raise DataError(
                    f"There is one model for each training series, and none for {name!r}. Train with "
                    "per_series=false to forecast new series."
                )
            yield owners[name], panel.select([index]), Origins(np.zeros_like(seen), seen)
