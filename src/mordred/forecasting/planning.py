"""The choices that are made before training: what is supported, and each setting left open."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mordred.data.clock import DAY, SECOND
from mordred.data.description import Description
from mordred.data.inference import (
    choose_transforms,
    exact_period,
    smooth_steps,
    strict_period,
    with_calendar_cycles,
)
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import LEAST_TRAINING, Split, enough_together
from mordred.errors import ConfigError, DataError, DataWarning, UnsupportedError, check_choice
from mordred.forecasting.options import Options, check_bounds, check_size
from mordred.forecasting.predictor import Predictor
from mordred.models.base import STRATEGIES, Capabilities, Model, Task
from mordred.models.bounds import Bounds, find_ceiling
from mordred.validation import adjusting
from mordred.validation.held_out import Windows

_LEAST_STRIDES = 8  # in the horizon and in the lookback
_STRIDES_BACK = 32  # in the default lookback


class Start(Protocol):
    """What planning reads of the `Forecaster` that a fit starts from."""

    options: Options

    @property
    def horizon(self) -> int: ...

    @property
    def strategy(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is settled before training."""

    task: Task
    pipeline: Pipeline
    bounds: Bounds
    panel: Panel  # up to the end of validation
    split: Split
    description: Description
    windows: Windows | None  # None if validation has nothing to score
    calibrate: bool | str
    adjustments: adjusting.Kinds = adjusting.BUILT_IN  # those that are tried, in order

    @staticmethod
    def of(
        task: Task,
        pipeline: Pipeline,
        panel: Panel,
        split: Split,
        description: Description,
        options: Options,
        able: Capabilities,
    ) -> Plan:
        bounds = Bounds(options.lower, options.upper, _never_negative(panel, pipeline.transforms, options))
        if able.keeps_habits and description.table:
            limits = [limit for limit in (options.lower, options.upper) if limit is not None]
            ceiling = find_ceiling(panel, description.counts) if options.upper is None else None
            whole = description.counts and all(float(limit).is_integer() for limit in limits)
            bounds = replace(bounds, ceiling=ceiling, whole=whole)
        effort = 4 if options.calibrate is True else 1
        windows = Windows.of(panel, split, task.horizon, task.lookback, effort, able.pretrained)
        return Plan(task, pipeline, bounds, panel, split, description, windows, options.calibrate)

    def predictor(self, model: Model) -> Predictor:
        """`model`, set to this plan's task, before any adjustment."""
        model.task = self.task
        return Predictor(model, self.pipeline, self.bounds)


def resolve(options: Options, model: Model, name: str, panel: Panel, start: Start | None = None) -> Options:
    """Settle the horizon, which the split depends on, and refuse what cannot be done."""
    if start and options.strategy not in (None, start.strategy):
        raise ConfigError(
            f"init_from keeps the checkpoint's strategy, {start.strategy}, so it cannot be "
            f"{options.strategy}."
        )
    strategy = options.strategy or (start.strategy if start else None)
    check_strategy(model, name, strategy)
    horizon = options.horizon or (start.horizon if start else None)
    if (strategy or model.capabilities.strategies[0]) == "one_step":
        if (options.horizon or 1) > 1:
            message = f"strategy=one_step forecasts one step, so the horizon is 1 and not {options.horizon}."
            warnings.warn(message, DataWarning, stacklevel=3)
        horizon = 1
    elif horizon is None:
        seasons = panel.series[0].clock.seasons
        horizon = int(np.clip(panel.lengths.max() // 10, 1, max(seasons[0], 12) if seasons else 100))
    check_size(options.samples, len(panel), horizon)
    for setting in ("lower", "upper", "holidays"):
        if start and getattr(options, setting) is None:
            options = replace(options, **{setting: getattr(start.options, setting)})
    check_bounds(panel, options)
    _check_support(model, name, panel, options)
    return replace(options, strategy=strategy, horizon=horizon)


def check_strategy(model: Model, name: str, strategy: str | None) -> None:
    if strategy is not None:
        check_choice("strategy", strategy, STRATEGIES)
    if strategy not in (None, *(supported := model.capabilities.strategies)):
        raise UnsupportedError(f"{name} does not support strategy={strategy}. Use {' or '.join(supported)}.")


def with_strategy(options: Options, model: Model, description: Description) -> Options:
    """With the model's own strategy for such data, unless the user chose one."""
    return replace(options, strategy=options.strategy or model.capabilities_for(description).strategies[0])


def _check_support(model: Model, name: str, panel: Panel, options: Options) -> None:
    able, first = model.capabilities, panel.series[0]
    for kind, columns in (("past", first.past), ("future", first.future), ("static", first.static)):
        if columns and kind not in able.covariates:
            raise UnsupportedError(
                f"{name} does not take {kind} covariates ({', '.join(map(repr, columns))}). Leave them out, "
                "or choose a model that does: see `mordred list`."
            )
    if options.holidays and not able.takes_holidays:
        raise UnsupportedError(f"{name} does not take holidays. Leave them out, or use model=auto.")
    if len(panel) > 1 and not (able.several_series or options.per_series):
        raise UnsupportedError(f"{name} fits one series at a time. Set per_series=true.")
    if isinstance(options.transform, tuple) and "window" in options.transform and not able.window_scaling:
        raise UnsupportedError(f"{name} does not support transform=window. Try transform=difference.")


def plan(model: Model, panel: Panel, split: Split, options: Options, description: Description) -> Plan:
    """Settle what the user left open, and set the model's capabilities. `panel` ends with validation."""
    model.capabilities, options = (
        model.capabilities_for(description),
        with_strategy(options, model, description),
    )
    assert options.horizon and options.strategy
    _check_length(model, panel, split)
    seasons = description.seasons
    if options.season:
        seasons = (options.season, *(n for n in seasons if n > options.season and n % options.season == 0))
    if model.capabilities.decomposes:
        seasons = with_calendar_cycles(seasons, panel)
    fixed_seasons = bool(options.season or set(seasons) & set(description.calendar_seasons))
    transforms, period = _transforms(model, panel, split, options, seasons, description)
    # Covariates and seasonal lags bear on single steps, which a stride would pass over.
    stepwise = (
        fixed_seasons or panel.series[0].future or (panel.series[0].past and not model.capabilities.patches)
    )
    stride = 1
    if options.strategy == "autoregressive":
        most = min(options.horizon, options.lookback or options.horizon) // _LEAST_STRIDES
        smooth = 1 if stepwise or most <= 1 else min(smooth_steps(panel, split, transforms, period), most)
        stride = model.choose_stride(smooth)
    task = Task(
        horizon=options.horizon,
        lookback=_lookback(model, split, options, seasons, stride),
        strategy=options.strategy,
        seasons=seasons,
        samples=options.samples,
        seed=options.seed,
        window_scaling="window" in transforms,
        fixed_seasons=fixed_seasons,
        stride=stride,
        table=description.table,
    )
    able = model.capabilities
    # Where the data keeps its own time, the calendar only offers coincidences to learn.
    calendar = options.calendar and able.calendar and not description.keeps_own_time
    pipeline = Pipeline.fit(
        panel, split, transforms, period, able.scaled, calendar, able.dates, options.holidays
    )
    if able.patches and description.table and _year_misleads(panel, seasons):
        pipeline = pipeline.without_year()
    if able.keeps_habits and description.table:
        pipeline = pipeline.with_closures(panel.head(split.train_end))
    return Plan.of(task, pipeline, panel, split, description, options, able)


def _year_misleads(panel: Panel, seasons: tuple[int, ...]) -> bool:
    """Whether a network would only memorise what happened at each time of year.

    On days a date marks a festival, and on months it is the season. Hours have too few years to learn from,
    and weeks have their year in the base forecast, once they span two.
    """
    days = (panel.series[0].clock.step_seconds or 0) * SECOND / DAY
    return 0 < days < 1 or (5 <= days < 20 and any(season * days > 350 for season in seasons))


def _check_length(model: Model, panel: Panel, split: Split) -> None:
    lengths = split.train_end if model.capabilities.pools_series else split.train_end.max(keepdims=True)
    if split.final or not enough_together(lengths, model.least_training):
        raise DataError(
            f"Series {panel.ids[split.train_end.argmax()]!r} is too short for this model: it needs "
            f"{model.least_training} training values and a validation part. Give more data, lower the "
            "horizon, or use model=auto."
        )


def _transforms(
    model: Model,
    panel: Panel,
    split: Split,
    options: Options,
    seasons: tuple[int, ...],
    description: Description,
) -> tuple[tuple[str, ...], float]:
    """The transforms, and the exact length of the season that they take out."""
    period = exact_period(panel.series[0].clock, seasons[0]) if seasons else 1.0
    if isinstance(options.transform, tuple):
        if "season" in options.transform and not 1 < period <= split.train_end.max() / 2:
            raise ConfigError(
                "transform=season needs two whole seasons of training data, and none was found. Set season."
            )
        return options.transform, period
    if model.capabilities.scaled and model.capabilities.decomposes:
        return (("asinh",) if description.positive else ()), period
    if not model.capabilities.scaled or split.train_end.max() < LEAST_TRAINING:
        return (), period
    transforms = model.adapt_transforms(choose_transforms(panel, split, period))
    if options.lookback and options.lookback < model.capabilities.least_scaled_window:
        transforms = tuple(name for name in transforms if name != "window")
    # No calendar feature tells the phase of such a cycle.
    undated = description.keeps_own_time or not description.calendar_seasons
    if undated and seasons and not transforms and (strict := strict_period(panel, split, seasons[0])):
        return ("season",), strict
    return transforms, period


def _lookback(model: Model, split: Split, options: Options, seasons: tuple[int, ...], stride: int) -> int:
    assert options.horizon
    longest = int(split.train_end.max())
    if options.lookback and options.lookback >= longest:
        raise DataError(
            f"lookback={options.lookback} needs at least {options.lookback + 1} training values, and the "
            f"longest series has {longest}. Lower the lookback or give more data."
        )
    usual = max(model.default_lookback(options.horizon, seasons), _STRIDES_BACK * stride * (stride > 1))
    most = int(split.validation_end.max()) if model.capabilities.decomposes else longest // 3
    return options.lookback or max(min(usual, most), 1)


def _never_negative(panel: Panel, transforms: tuple[str, ...], options: Options) -> bool:
    """Counts, sales and rain touch zero and never cross it."""
    if options.upper is not None and options.upper <= 0:
        return False
    if any((series.values < 0).any() for series in panel.series):
        return False
    zeros = sum(int((series.values == 0).sum()) for series in panel.series)
    return "asinh" in transforms or bool(zeros >= max(3, 0.01 * panel.lengths.sum()))
