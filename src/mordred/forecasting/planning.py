"""The choices that are made before training: what is supported, and each setting left open."""

from __future__ import annotations

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data.features import check_known_ahead
from mordred.data.inference import choose_transforms, exact_period, infer_seasons, smooth_steps, strict_period
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import LEAST_TRAINING, Split
from mordred.errors import ConfigError, DataError, DataWarning, UnsupportedError
from mordred.forecasting.forecaster import Forecaster, check_bounds
from mordred.forecasting.options import Options, check_size
from mordred.forecasting.predictor import Predictor
from mordred.models.base import Model, Task

# The settings that shape neither the network nor its inputs, and so may change in fine-tuning.
_TUNABLE = (
    *("steps", "batch_size", "epoch_batches", "patience", "min_delta", "averaging", "bfloat16"),
    *("optimizer", "learning_rate", "momentum", "schedule", "l2", "clip_norm"),
    *("dropout", "mc_dropout", "dropout_sites", "shared_masks", "feedback"),
    *("blur", "warm_noise", "loss", "loss_scaling", "hedge"),
)
_LEAST_STRIDES = 8  # in the horizon and in the lookback
_STRIDES_BACK = 32  # in the default lookback


def resolve(
    options: Options, model: Model, name: str, panel: Panel, start: Forecaster | None = None
) -> Options:
    """Settle the strategy and the horizon, which the split depends on, and refuse what cannot be done."""
    strategy = model.choose_strategy(options.strategy or (start.strategy if start else None), name)
    horizon = options.horizon or (start.horizon if start else None)
    if strategy == "one_step":
        if (options.horizon or 1) > 1:
            message = f"strategy=one_step forecasts one step, so the horizon is 1 and not {options.horizon}."
            warnings.warn(message, DataWarning, stacklevel=3)
        horizon = 1
    elif horizon is None:
        seasons = panel.series[0].clock.seasons
        horizon = int(np.clip(panel.lengths.max() // 10, 1, max(seasons[0], 12) if seasons else 100))
    check_size(options.samples, len(panel), horizon)
    for bound in ("lower", "upper"):
        if start and getattr(options, bound) is None:
            options = replace(options, **{bound: getattr(start._options, bound)})
    check_bounds(panel, options)
    _check_support(model, name, panel, options)
    return replace(options, strategy=strategy, horizon=horizon)


def _check_support(model: Model, name: str, panel: Panel, options: Options) -> None:
    able, first = model.capabilities, panel.series[0]
    for kind, columns in (("past", first.past), ("future", first.future), ("static", first.static)):
        if columns and kind not in able.covariates:
            raise UnsupportedError(
                f"{name} does not take {kind} covariates ({', '.join(map(repr, columns))}). Leave them out, "
                "or choose a model that does: see `mordred list`."
            )
    if len(panel) > 1 and not (able.several_series or options.per_series):
        raise UnsupportedError(f"{name} fits one series at a time. Set per_series=true.")
    if isinstance(options.transform, tuple) and "window" in options.transform and not able.window_scaling:
        raise UnsupportedError(f"{name} does not support transform=window. Try transform=difference.")


def check_future(panel: Panel, horizon: int) -> None:
    """A run ends with a forecast past the data, so find out now if covariates do not reach that far."""
    for series in panel.series:
        check_known_ahead(series, series.future, len(series) + horizon)


def plan(model: Model, panel: Panel, split: Split, options: Options) -> Predictor:
    """An unfitted predictor. `panel` ends where validation ends."""
    assert options.horizon and options.strategy
    if split.final:
        raise DataError(
            f"Series {panel.ids[0]!r} is too short for a model of its own: it needs {LEAST_TRAINING} "
            "training values and a validation part. Leave it out, or set per_series=false."
        )
    able = model.capabilities
    seasons = infer_seasons(panel, split)
    clock_seasons = panel.series[0].clock.seasons
    # Where the data keeps its own time, the calendar only offers coincidences to learn.
    own_time = bool(clock_seasons and seasons and not set(seasons) & set(clock_seasons))
    if options.season:
        seasons = (options.season, *(n for n in seasons if n > options.season and n % options.season == 0))
    period = exact_period(panel.series[0].clock, seasons[0]) if seasons else 1.0

    if isinstance(options.transform, tuple):
        transforms = options.transform
        if "season" in transforms and not 1 < period <= split.train_end.max() / 2:
            raise ConfigError(
                "transform=season needs two whole seasons of training data, and none was found. Set season."
            )
    else:
        transforms = model.adapt_transforms(choose_transforms(panel, split, period)) if able.scaled else ()
        # No calendar feature tells the phase of such a cycle.
        uncharted = able.scaled and not transforms and seasons and (own_time or not clock_seasons)
        if uncharted and (strict := strict_period(panel, split, seasons[0])):
            transforms, period = ("season",), strict

    fixed_seasons = bool(options.season or set(seasons) & set(clock_seasons))
    first, stride = panel.series[0], 1
    # Covariates and seasonal lags bear on single steps, which a stride would pass over.
    if options.strategy == "autoregressive" and not (fixed_seasons or first.past or first.future):
        stride = max(
            min(smooth_steps(panel, split, transforms, period), options.horizon // _LEAST_STRIDES), 1
        )
        stride = min(stride, max((options.lookback or options.horizon) // _LEAST_STRIDES, 1))
    stride = model.choose_stride(stride) if options.strategy == "autoregressive" else 1
    longest = int(split.train_end.max())
    usual = max(model.default_lookback(options.horizon, seasons), _STRIDES_BACK * stride * (stride > 1))
    lookback = options.lookback or min(usual, longest // 3)
    if options.lookback and lookback >= longest:
        raise DataError(
            f"lookback={lookback} needs at least {lookback + 1} training values, and the longest series has "
            f"{longest}. Lower the lookback or give more data."
        )
    model.task = Task(
        options.horizon,
        lookback,
        options.strategy,
        seasons,
        options.samples,
        options.seed,
        "window" in transforms,
        fixed_seasons,
        stride,
    )
    calendar = options.calendar and able.calendar and not own_time
    pipeline = Pipeline.fit(panel, split, transforms, period, able.scaled, calendar)
    return Predictor(
        model, pipeline, options.lower, options.upper, _never_negative(panel, transforms, options)
    )


def _never_negative(panel: Panel, transforms: tuple[str, ...], options: Options) -> bool:
    """Counts, sales and rain touch zero and never cross it."""
    if options.upper is not None and options.upper <= 0:
        return False
    if any((series.values < 0).any() for series in panel.series):
        return False
    zeros = sum(int((series.values == 0).sum()) for series in panel.series)
    return "asinh" in transforms or bool(zeros >= max(3, 0.01 * panel.lengths.sum()))


def check_covariates(panel: Panel, start: Forecaster) -> None:
    old, new = start._history.schema, panel.schema
    added = {*new.past, *new.future, *new.static} - {*old.past, *old.future, *old.static}
    if added:
        raise ConfigError(
            f"The checkpoint's network has no input for {', '.join(map(repr, sorted(added)))}. Leave those "
            "covariates out, or train without init_from."
        )


def continued(start: Forecaster, wanted: Model, panel: Panel, split: Split, options: Options) -> Predictor:
    """A copy of a trained predictor, ready for fine-tuning on `panel`."""
    assert options.horizon
    owners = dict(zip(start._history.ids, start._predictors, strict=False))
    old = owners.get(panel.ids[0], start._predictors[0])
    task = old.model.task
    if type(wanted) is not type(old.model) or not wanted.neural:
        raise ConfigError(
            f"init_from needs a neural model of the same kind, and the checkpoint holds {start.name}."
        )
    # Each is the checkpoint's value, and the one asked for.
    pairs: dict[str, tuple[Any, Any]] = {
        "strategy": (task.strategy, options.strategy),
        "horizon": (task.horizon if task.strategy == "mimo" else options.horizon, options.horizon),
        "lookback": (task.lookback, options.lookback or task.lookback),
        "season": (task.season, options.season or task.season),
        "transform": (
            old.pipeline.transforms,
            old.pipeline.transforms if options.transform == "auto" else options.transform,
        ),
    }
    asked = wanted.resolved_settings()
    pairs |= {
        f"model.{k}": (v, asked[k]) for k, v in old.model.resolved_settings().items() if k not in _TUNABLE
    }
    for name, (kept, given) in pairs.items():
        if kept != given:
            raise ConfigError(f"init_from keeps the checkpoint's {name}, {kept}, so it cannot be {given}.")
    model = copy.deepcopy(old.model)
    model.settings = wanted.settings
    model.task = replace(task, horizon=options.horizon, samples=options.samples, seed=options.seed)
    counts = _never_negative(panel, old.pipeline.transforms, options)
    return Predictor(model, old.pipeline.adapted(panel, split), options.lower, options.upper, counts)
