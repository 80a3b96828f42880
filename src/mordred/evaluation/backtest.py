"""`mordred.backtest`: which origins to forecast from, with which model, and beside whom."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data.clock import shown
from mordred.data.durations import Horizon, in_steps
from mordred.data.panel import Panel
from mordred.data.reading.forecasts import PointForecasts, read_cutoffs, read_forecasts
from mordred.data.reading.settings import listing
from mordred.errors import ConfigError, DataError, DataWarning, check_choice, check_count, check_type
from mordred.evaluation.cutoffs import Cutoffs, latest_times, locate
from mordred.evaluation.incumbents import Incumbent, align
from mordred.evaluation.origins import check_points, choose_origins, earliest_fair, learnt_rows
from mordred.evaluation.result import SIMPLE_BASELINES, Backtest, run, run_cutoffs, run_level
from mordred.evaluation.totals import CommonOrigins, Level
from mordred.forecasting.aggregation import check_blocks
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.retraining import retrained

__all__ = ["Backtest", "backtest", "choose_origins", "run"]

_RETRAINED_ORIGINS = 3  # each costs a fit


def backtest(
    forecaster: Forecaster,
    data: Any,
    horizon: Horizon = None,
    origins: int | str | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    total: str | Sequence[str] | None = None,
    resample: int | None = None,
    cutoffs: Any = None,
    retrain: bool = False,
    against: Mapping[str, Any] | None = None,
) -> Backtest:
    """Forecast from past origins in each series, and score the results.

    Without `cutoffs` the origins are evenly spaced, and lie after the rows that the model was fitted on. If
    they cannot, the model is used as it was before its refit, and a warning says if that has seen them too.
    Undated data is recognised only if it holds the first fitted values, or overlaps the last 5000.

    Args:
        forecaster: From `mordred.fit` or `mordred.load`.
        data: Whole histories, like the data of the fit.
        horizon: Steps ahead, or a duration such as `2s`. The default is that of the fit.
        origins: How many forecasts in each series, or "all". The default is 3 to 1000, fewer for long
            horizons and many series.
        samples: Sample paths in each forecast. The default is that of the fit.
        seed: Decides the paths. The default is that of the fit.
        total: Score sums over the series: "all", or what `Forecast.total` takes as `by`.
        resample: Score the sums of blocks of this many steps.
        cutoffs: The last time that each forecast sees, in the place of `origins`. The default with `against`
            is its cutoffs, and with `retrain` the start of each of the last 3 horizons, or of `origins`.
        retrain: Fit the model afresh at each cutoff, with the same settings, on the data up to there.
        against: Other systems' forecasts by name, each a file or frame with `unique_id`, `ds`, `cutoff` and
            `mean`. Only the values that all of them forecast are scored.
    """
    check_type("forecaster", forecaster, "Forecaster")
    panel = forecaster.read(data)
    horizon = in_steps(horizon, panel.series[0].clock, forecaster.history.series[0].clock)
    horizon, samples, seed = forecaster.resolve(horizon, samples, seed, len(panel))
    if panel.lengths.max() <= horizon + 1:
        raise DataError(
            f"A backtest at horizon={horizon} needs at least {horizon + 2} values, and the longest series "
            f"has {panel.lengths.max()}. Give more data or lower the horizon."
        )
    level = Level(total, 1 if resample is None else resample)
    check_blocks(level.steps, "sum", horizon)
    check_choice("retrain", retrain, [True, False])
    if cutoffs is None and not retrain and against is None:
        return _evenly_spaced(forecaster, panel, origins, level, horizon, samples, seed)

    rivals = _read_rivals(against, panel, level)
    chosen = _choose_cutoffs(panel, cutoffs, origins, rivals, horizon // level.steps * level.steps)
    _check_whole_blocks(chosen, level)
    aligned = {name: align(name, theirs, chosen, panel) for name, theirs in rivals.items()}
    doubts = [remark for _, remarks in aligned.values() for remark in remarks]
    if retrain:
        chosen = replace(chosen, forecasters=_retrained(forecaster, panel, chosen))
    else:
        if _overlap(forecaster, chosen):
            forecaster = forecaster.as_scored()
        doubts += _overlap(forecaster, chosen)
        chosen = replace(chosen, forecasters=(forecaster,) * len(chosen.times))
    doubts += chosen.without_model()
    if level == Level():
        result = run_cutoffs(chosen, samples, seed)
    else:
        result = run_level(chosen.common(samples, seed), level)
    if rivals:
        result = _beside(result, chosen, {name: means for name, (means, _) in aligned.items()}, doubts)
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    times = [shown(time) for time in chosen.times]
    span = f"the cutoff {times[0]}" if len(times) == 1 else f"{len(times)} cutoffs, {times[0]} to {times[-1]}"
    how = f"The model was {'trained afresh for' if retrain else 'not retrained for'} {span}."
    return replace(result, remarks=(how, *doubts))


def _evenly_spaced(
    forecaster: Forecaster,
    panel: Panel,
    origins: int | str | None,
    level: Level,
    horizon: int,
    samples: int,
    seed: int,
) -> Backtest:
    count = 1 if origins is None or origins == "all" else origins
    check_count("origins", count)
    first, overlapping = earliest_fair(forecaster, panel, horizon, int(count))
    if overlapping and forecaster.before_refit:
        forecaster = forecaster.as_scored()
        first, overlapping = earliest_fair(forecaster, panel, horizon, int(count))
    if overlapping:
        warnings.warn(
            f"The backtest of {overlapping[0]!r} covers rows that the model was trained or validated on, so "
            "its scores are optimistic. For honest scores give data that goes on past them, or retrain.",
            DataWarning,
            stacklevel=3,
        )
    chosen = choose_origins(panel, first, horizon, origins)
    if level == Level():
        return run(forecaster, panel, chosen, horizon, samples, seed)
    count = int(np.bincount(chosen.series, minlength=1).max())
    common = CommonOrigins(forecaster, panel, horizon, samples, seed)
    return run_level(common.spread(first, count, level.steps), level)


def _read_rivals(against: Any, panel: Panel, level: Level) -> dict[str, PointForecasts]:
    if against is None:
        return {}
    if not isinstance(against, Mapping) or not all(name and isinstance(name, str) for name in against):
        raise ConfigError('against gives each table of forecasts a name, as in against={"old": table}.')
    if taken := set(against) & set(SIMPLE_BASELINES):
        raise ConfigError(f"{min(taken)!r} is the name of a simple baseline. Give against another name.")
    if against and level != Level():
        raise ConfigError(
            "against compares single series and steps, so leave out total and resample. `by_group` (by= on "
            "the command line) compares the sums over groups."
        )
    return {name: read_forecasts(source, panel) for name, source in against.items()}


def _choose_cutoffs(
    panel: Panel, cutoffs: Any, origins: Any, rivals: dict[str, PointForecasts], horizon: int
) -> Cutoffs:
    if origins is not None and (cutoffs is not None or rivals):
        raise ConfigError("cutoffs and against both say where forecasts start, so leave out origins.")
    if cutoffs is not None:
        times = read_cutoffs(cutoffs, panel)
    elif rivals:
        times = next(iter(rivals.values())).cutoffs.unique().sort_values()
    else:
        check_count("With retrain, origins", _RETRAINED_ORIGINS if origins is None else origins)
        times = latest_times(panel, horizon, origins or _RETRAINED_ORIGINS)
    check_points(len(times) * len(panel), horizon, "Give fewer cutoffs.")
    return Cutoffs.of(times, panel, horizon, strict=cutoffs is not None)


def _check_whole_blocks(cutoffs: Cutoffs, level: Level) -> None:
    if (np.diff(cutoffs.seen, axis=0) % level.steps).any():
        raise ConfigError(f"With resample={level.steps}, the cutoffs must lie whole blocks of steps apart.")


def _retrained(forecaster: Forecaster, panel: Panel, cutoffs: Cutoffs) -> tuple[Forecaster, ...]:
    """Each learns from every series that has begun, also from those that are not scored."""
    forecasters = []
    for number, time in enumerate(cutoffs.times):
        seen, _ = locate(panel, np.arange(len(panel)), cutoffs.times[[number] * len(panel)])
        past = panel.head(np.clip(seen, 0, panel.lengths))
        begun = [index for index, series in enumerate(past.series) if series.has_value(0, len(series))]
        try:
            forecasters.append(retrained(forecaster, past.select(begun)))
        except DataError as error:
            raise DataError(
                f"The model cannot be trained on the data up to {shown(time)}. {error}"
            ) from error
    return tuple(forecasters)


def _overlap(forecaster: Forecaster, cutoffs: Cutoffs) -> list[str]:
    """A warning if the model has learnt from rows after a cutoff."""
    learnt = np.array([ends[1] if ends else np.inf for ends in learnt_rows(forecaster, cutoffs.panel)])
    early = ((cutoffs.seen > 0) & (cutoffs.seen < learnt)).any(1)
    if not early.any():
        return []
    return [
        f"The model was trained or validated on rows after the cutoff{'s' * int(early.sum() > 1)} "
        f"{listing([shown(time) for time in cutoffs.times[early]], 3)}, so its scores are optimistic, and no "
        "fair comparison. Set retrain=True (retrain=true on the command line), or give later cutoffs."
    ]


def _beside(result: Backtest, cutoffs: Cutoffs, means: dict[str, np.ndarray], doubts: list[str]) -> Backtest:
    """The backtest of the values that everyone forecast. What is left out is added to `doubts`."""

    def of_rows(backtest: Backtest, name: str) -> np.ndarray:
        return means[name][cutoffs.numbers(backtest.origins), backtest.origins.series]

    observed = np.isfinite(result.outcomes.y)
    shared = observed.copy()
    for name in means:
        lacking = observed & np.isnan(of_rows(result, name))
        shared &= ~lacking
        if lacking.any():
            ids = np.array(result.panel.ids)[np.unique(result.origins.series[lacking.any(1)])]
            doubts.append(
                f"{name!r} has no forecast for {lacking.sum():,} of the {observed.sum():,} values, in "
                f"{listing(ids, 3)}. They are left out of every score."
            )
    if not shared.any():
        raise DataError(f"There is no value that the model and {listing(means)} all forecast.")
    result = result.only(shared)
    return replace(
        result, incumbents={name: Incumbent.beside(result, of_rows(result, name)) for name in means}
    )
