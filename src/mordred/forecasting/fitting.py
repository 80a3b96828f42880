"""From data and settings to a Forecaster."""

import copy
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from mordred import configs
from mordred.data.description import Description
from mordred.data.durations import Horizon, in_steps, steps_if_known
from mordred.data.holidays import holiday_doubts
from mordred.data.panel import Panel
from mordred.data.reading import read, read_like
from mordred.data.reading.settings import listing
from mordred.data.splits import Split, split_panel
from mordred.data.wall_clock import keeps_wall_time, on_wall_clock, split_on_wall_clock
from mordred.errors import ConfigError, DataError, DataWarning, check_names
from mordred.forecasting import ensembling, fine_tuning, planning, steps, tracking
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.histories import kept_history, warn_of
from mordred.forecasting.loading import open_checkpoint
from mordred.forecasting.options import Options, Recipe
from mordred.forecasting.planning import Plan
from mordred.forecasting.predictor import Predictor
from mordred.forecasting.steps import Validated
from mordred.models import registry
from mordred.models.auto import Auto
from mordred.models.base import FitControl, Model
from mordred.validation import adjusting
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.dependence import Dependence, held_out_errors


@dataclass(frozen=True, eq=False)
class Fit:
    """What the five steps give for one group of series."""

    scored: Predictor  # has seen nothing past validation
    scores: dict[str, float]
    errors: pd.DataFrame | None  # of the held-out forecasts
    refitted: Predictor | None = None


@dataclass
class Fitter:
    """One fit. Only the refit reads what lies past `split.validation_end`."""

    panel: Panel
    split: Split
    description: Description
    model: Model  # a template, which stays as it is
    name: str
    options: Options
    control: FitControl = field(default_factory=FitControl)
    refit: bool = False
    start: Forecaster | None = None  # to fine-tune
    stopped: Forecaster | None = None  # to go on with
    # Now and then during training it is given a function that makes a resumable Forecaster.
    on_snapshot: Callable[[Callable[[], Forecaster]], None] | None = None
    announce: Callable[[str], None] = lambda _: None
    adjustments: adjusting.Kinds = field(default_factory=adjusting.listed)

    def run(self) -> Forecaster:
        for message in holiday_doubts(self.options.holidays, self.panel):
            warnings.warn(message, DataWarning, stacklevel=3)
        self._check_each_is_long_enough()
        fits: list[Fit] = []
        for group in self._groups():
            fits.append(self._fit(group, [fit.scored for fit in fits]))
        names = sorted({name for fit in fits for name in fit.scores})
        means = {name: float(np.mean([f.scores[name] for f in fits if name in f.scores])) for name in names}
        scored, refitted = [fit.scored for fit in fits], [fit.refitted for fit in fits if fit.refitted]
        forecaster = self._forecaster(refitted or scored)
        forecaster = replace(forecaster, validation=means, before_refit=scored if refitted else None)
        return replace(forecaster, dependence=self._dependence(fits) if len(self.panel) > 1 else None)

    def _check_each_is_long_enough(self) -> None:
        """Before any is trained."""
        unsplit = (self.split.train_end > 0) & (self.split.validation_end == self.split.train_end)
        if self.options.per_series and not self.start and unsplit.any():
            raise DataError(
                f"The history of {listing(np.array(self.panel.ids)[unsplit].tolist(), 3)} is too short for a "
                "model of its own. Leave those rows out, or train with per_series=false."
            )

    def _dependence(self, fits: list[Fit]) -> Dependence:
        """It spans the groups, so it is no predictor's own adjustment."""
        first, errors = fits[0].scored, [fit.errors for fit in fits if fit.errors is not None]
        covariates = list(first.pipeline.features.future)
        panel, split = self._as_modelled
        return Dependence.fit(panel, split.validation_end, first.model.task, covariates, errors)

    @cached_property
    def _as_modelled(self) -> tuple[Panel, Split]:
        """The data and its split, on the wall clock if its seasons follow that."""
        if earlier := self.start or self.stopped:
            wall = earlier.predictors[0].pipeline.keeps_wall_time
        else:
            seen = self.panel.head(self.split.validation_end)
            wall = not self.description.keeps_own_time and keeps_wall_time(seen)
        if not wall:
            return self.panel, self.split
        return on_wall_clock(self.panel), split_on_wall_clock(self.panel, self.split)

    def _fit(self, group: list[int], done: list[Predictor]) -> Fit:
        """The five steps: plan, train, hold out, adjust, refit."""
        if isinstance(self.model, Auto) and not self.start:
            plan, validated = self._fit_ensemble(self.model, group, done)
        else:
            plan, validated = self._fit_model(group, done)
        several, final = len(self.panel) > 1, validated.marginals
        errors = held_out_errors(plan.windows, final) if several and plan.windows and final else None
        refitted = self._refit([*done, validated.predictor], group) if self.refit else None
        return Fit(validated.predictor, validated.scores, errors, refitted)

    def _fit_model(self, group: list[int], done: list[Predictor]) -> tuple[Plan, Validated]:
        model, plan, control = self._start(group, len(done))
        plan = replace(plan, adjustments=self.adjustments)
        predictor = plan.predictor(model)
        self._announce_model(predictor, done)
        said = predictor.remarks
        if control is not None:
            steps.train(predictor, plan, replace(control, on_pause=self._saver([*done, predictor])))
        validated = steps.adjust(predictor, plan, steps.hold_out(predictor, plan))
        if not done and (remarks := [text for text in validated.predictor.remarks if text not in said]):
            self.announce(f"Forecast: {', '.join(remarks)}.")
        return plan, validated

    def _fit_ensemble(self, auto: Auto, group: list[int], done: list[Predictor]) -> tuple[Plan, Validated]:
        auto, untransformed = (
            copy.deepcopy(auto),
            replace(self.options, transform=()),
        )  # members have their own
        plan = replace(self._plan(auto, group, untransformed), adjustments=self.adjustments)
        validated = ensembling.fit(auto, plan, self.options, self._shared_control, self.refit, self.announce)
        self._announce_model(validated.predictor, done)
        return plan, validated

    def _announce_model(self, predictor: Predictor, done: list[Predictor]) -> None:
        if not done:
            self.announce(f"Model: {Forecaster(self.name, self.options, [predictor], self.panel).summary}.")

    @property
    def _shared_control(self) -> FitControl:
        return replace(self.control, budget_share=1 / len(self._groups()))

    def _groups(self) -> list[list[int]]:
        everything = np.flatnonzero(self.split.train_end).tolist()
        return [[index] for index in everything] if self.options.per_series else [everything]

    def _data(self, group: list[int]) -> tuple[Panel, Split, Description]:
        """Up to the end of validation, so that nothing is chosen by what comes after."""
        split = self._as_modelled[1].select(group)
        panel = self._as_modelled[0].select(group).head(split.validation_end)
        whole = len(group) == len(self.panel)
        return panel, split, self.description if whole else self.description.of_group(panel, split)

    def _plan(self, model: Model, group: list[int], options: Options) -> Plan:
        panel, split, description = self._data(group)
        return planning.plan(model, panel, split, options, description)

    def _start(self, group: list[int], index: int) -> tuple[Model, Plan, FitControl | None]:
        """The model, its plan, and how to train it: None if a resumed run had finished that."""
        earlier = (self.stopped.before_refit or self.stopped.predictors) if self.stopped else []
        if self.stopped and index < len(earlier) and self.model.neural:
            model, state = earlier[index].model, self.stopped.stopped if index == len(earlier) - 1 else None
            pipeline = earlier[index].pipeline
            plan = Plan.of(model.task, pipeline, *self._data(group), self.options, model.capabilities)
            return model, plan, replace(self.control, resume=state, warm=True) if state else None
        if self.start:
            model, plan = fine_tuning.continued(self.start, self.model, *self._data(group), self.options)
            return model, plan, replace(self.control, warm=True)
        model = copy.deepcopy(self.model)
        return model, self._plan(model, group, self.options), self.control

    def _refit(self, scored: list[Predictor], group: list[int]) -> Predictor:
        if len(scored) == 1:
            self.announce("Fitting again on all the data.")
        # A stop during the refit keeps the first fit, and the refit starts again.
        save = self._saver(scored)
        control = replace(
            self._shared_control, warm=self.start is not None, on_pause=save and (lambda _: save({}))
        )
        if not self.options.per_series:  # a series that the first fit left out joins now
            group = [
                index for index, series in enumerate(self.panel.series) if series.has_value(0, len(series))
            ]
        return scored[-1].refitted(self._as_modelled[0].select(group), control)

    def _saver(self, predictors: list[Predictor]) -> Callable[[dict[str, Any]], None] | None:
        save = self.on_snapshot
        return save and (lambda state: save(lambda: replace(self._forecaster(predictors), stopped=state)))

    def _forecaster(self, predictors: list[Predictor]) -> Forecaster:
        return Forecaster(self.name, self.options, predictors, kept_history(self.panel, predictors))


def fit(
    data: Any,
    model: str | Model | None = None,
    horizon: Horizon = None,
    *,
    seed: int = 0,
    trainer: dict[str, Any] | None = None,
    progress: bool | None = None,
    validation: float = 0.15,
    refit: bool = True,
    init_from: str | os.PathLike[str] | None = None,
    adjustments: Sequence[type[Adjustment]] | None = None,
    **options: Any,
) -> Forecaster:
    """Fit a model, and return the `Forecaster` that continues the data.

    Args:
        data: An array, a list, a pandas Series or DataFrame, a path, or the result of `mordred.read`.
        model: A model's name or an instance from `mordred.models`. The default is `mordred`.
        horizon: Steps ahead, or a duration such as `2s`, `36h` or `4W`. The default is a season (at least 12
            steps) or else 100, and at most a tenth of the data.
        seed: Decides training, and is the default for forecasts.
        trainer: Arguments of Lightning's Trainer, for a network.
        progress: Whether to show progress. The default is yes in a terminal or a notebook.
        validation: The end of each series that is held out for stopping, scores and calibration: a share, or
            a number of steps.
        refit: Whether the model then learns from the held-out rows too.
        init_from: A checkpoint whose network is fine-tuned.
        adjustments: Subclasses of `mordred.Adjustment` to try, beside the built-in ones.

    Keyword Args:
        lookback (int): Past steps that the model reads. For most models the default is 48 to 200, from
            the season and the horizon, and at most a third of the training part.
        strategy (str): `autoregressive` feeds each step into the next, `mimo` gives all steps at once, and
            `one_step` has a horizon of 1. The default is the model's own.
        samples (int): Sample paths in a forecast; 100 by default.
        season (int): Steps in a cycle. By default it comes from the frequency or the values.
        transform (str): `log`, `asinh`, `trend`, `season`, `difference` or `window`, several joined by `+`,
            or `none`. The default, `auto`, chooses from the data.
        calendar (bool): Whether models read features of the date and time. True by default.
        holidays (str | list | dict): A country or region, such as `FR` or `US-CA`, or a list of ISO dates.
            A dict gives them by a series' id, or by a part of it. A list of codes serves ids that hold them.
        lower (float): A bound that no path or quantile goes below.
        upper (float): A bound that none goes above.
        calibrate (bool | str): Whether intervals are stretched to hold 90% of the validation values. The
            default, `auto`, does so where they are clearly off and it helps.
        per_series (bool): Fit a model for each series. By default one model learns from them all.
    """
    if reading := [name for name in options if name in signature(read).parameters]:
        raise ConfigError(
            f"{reading[0]} says how to read the data. Give fit mordred.read(data, {reading[0]}=...)."
        )
    check_names(options, [option.name for option in fields(Options)])
    settings = Options(horizon=steps_if_known(horizon), seed=seed, **options)
    start = None if init_from is None else open_checkpoint(init_from)
    name, template = _template(model, start)
    if start and isinstance(data, Panel):
        fine_tuning.check_covariates(data, start)
    panel = read_like(data, start.history.schema) if start else read(data)
    warn_of(panel)
    settings = replace(settings, horizon=in_steps(horizon, panel.series[0].clock))
    settings = planning.resolve(settings, template, name, panel, start)
    assert settings.horizon is not None
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    if not isinstance(trainer or {}, dict):
        raise ConfigError(f"trainer must be a dict, such as {{'max_steps': 50}}, not {trainer!r}.")
    pooled = template.capabilities.pools_series and not settings.per_series
    split = split_panel(panel, settings.horizon, validation, least=template.least_training, pooled=pooled)
    control = FitControl(tracking.with_listed_loggers(trainer or {}), progress)
    description = Description.of(panel, split)
    settings = planning.with_strategy(settings, template, description)
    fitter = Fitter(panel, split, description, template, name, settings, control, refit, start)
    fitter.adjustments = adjusting.listed(adjustments)
    if progress:
        fitter.announce = partial(print, file=sys.stderr)
        fitter.announce(panel.summary)
    forecaster = replace(fitter.run(), recipe=Recipe(validation, control.trainer))
    tracking.log_fit(control.trainer, forecaster, {"refit": refit, "dataset.split.validation": validation})
    return forecaster


def _template(model: str | Model | None, start: Forecaster | None) -> tuple[str, Model]:
    if start is not None and (model is None or model == start.name):
        return start.name, start.predictors[0].model
    if isinstance(model, Model):
        return registry.name_of(model), model
    if model is not None and not isinstance(model, str):
        raise ConfigError(f"model must be a name such as 'mordred' or a model instance, not {model!r}.")
    name = "mordred" if model is None else model
    return name, registry.from_config(configs.load("model", name))
