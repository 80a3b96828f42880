"""Errors of a quick linear forecast through the whole history, lined up in time across the series.

Held-out forecasts cover one or two horizons of most tables, too few to tell which series move together.
"""

from collections.abc import Sequence

import numpy as np

from mordred.data.panel import Panel, Series
from mordred.data.ridge import ridge
from mordred.models.base import Task

_TIMES = 512  # the most that are kept
_CHUNK = 100_000  # values that are regressed at once
_LEAST_ERRORS = 8
_OUTLIER = 3.0  # deviations


def lags_behind(panel: Panel) -> np.ndarray:
    """How many steps each series ends before the last one does.

    Unless most end on one date they do not run side by side, and are lined up by their ends, as in a total.
    """
    clock = panel.series[0].clock
    starts = [clock.steps_to(series.clock) for series in panel.series]
    if clock.timed and None not in starts:
        ends = np.array(starts) + panel.lengths
        if np.unique(ends, return_counts=True)[1].max() > len(panel) / 2:
            return ends.max() - ends
    return np.zeros(len(panel), dtype=np.int64)


def past_errors(panel: Panel, seen: np.ndarray, task: Task, covariates: Sequence[str]) -> np.ndarray:
    """[series, times], of unit size and NaN where unknown. Only the first `seen` values of each are read."""
    ends = panel.lengths + lags_behind(panel)
    ends = ends - (ends - seen).min()
    wanted = max(_TIMES, 20 * task.horizon, 4 * max(task.seasons, default=1))
    length = int(min(wanted, ends.max()))
    times = np.arange(length - 1, -1, -max(length // _TIMES, 1) | 1)[:_TIMES][::-1]
    errors, size = np.empty((len(panel), len(times)), np.float32), max(_CHUNK // length, 1)
    for first in range(0, len(panel), size):
        rows = slice(first, first + size)
        spans = zip(panel.series[rows], seen[rows], ends[rows], strict=True)
        columns = np.stack([_columns(series, covariates, n, end - length, end) for series, n, end in spans])
        errors[rows] = _errors(columns[..., 0], columns[..., 1:], task, times)
    return errors


def _columns(series: Series, covariates: Sequence[str], seen: int, start: int, stop: int) -> np.ndarray:
    """The values and the covariates from `start` to `stop`, [steps, 1 + covariates]."""
    table, first = np.full((stop - start, 1 + len(covariates)), np.nan), max(start, 0)
    for index, column in enumerate([series.values, *(series.future[name] for name in covariates)]):
        readable = column[first : min(seen, stop)]
        table[first - start : first - start + len(readable), index] = readable
    return table


def _errors(values: np.ndarray, covariates: np.ndarray, task: Task, times: np.ndarray) -> np.ndarray:
    """Each series is regressed on its recent levels. The times take turns at a near, middle and far lead."""
    positive = ~(values <= 0).any(1)
    values[positive] = np.log(values[positive])
    season = max((period for period in task.seasons if 3 * period <= values.shape[1]), default=1)
    targets = _standardised(values) if season == 1 else _without_season(_standardised(values), season)
    levels = np.stack([_running_mean(targets, decay) for decay in (0.01, 0.7, 0.95)], axis=-1)
    errors, known = np.full(values.shape, np.nan), np.nan_to_num(_standardised(covariates))
    for turn, share in enumerate((1 / 6, 1 / 2, 5 / 6)):
        lead, lead_times = int(share * min(task.horizon, values.shape[1] // 3)) + 1, times[turn::3]
        target = targets[:, lead:, None]
        inputs = np.concatenate([np.ones_like(target), levels[:, :-lead], known[:, lead:]], axis=-1)
        usable = np.isfinite(target) & np.isfinite(inputs).all(-1, keepdims=True)
        inputs, target = np.where(usable, inputs, 0), np.where(usable, target, 0)
        left = target - inputs @ ridge(inputs.mT @ inputs, inputs.mT @ target, 1e-3)
        usable &= usable.sum(1, keepdims=True) >= _LEAST_ERRORS + covariates.shape[-1]
        lead_times = lead_times[lead_times >= lead]
        errors[:, lead_times] = _standardised(np.where(usable, left, np.nan)[..., 0])[:, lead_times - lead]
    return errors[:, times].clip(-_OUTLIER, _OUTLIER)


def _running_mean(values: np.ndarray, decay: float) -> np.ndarray:
    """Exponentially weighted, over the values that were observed."""
    from scipy import signal  # slow to import, and only a fit needs it

    total, weight = signal.lfilter([1], [1, -decay], [np.nan_to_num(values), np.isfinite(values)])
    return total / np.where(weight > 1e-200, weight, np.nan)


def _without_season(values: np.ndarray, season: int) -> np.ndarray:
    """The values less each phase's mean departure from the average of the last cycle."""
    sums, counts = (np.cumsum(terms, axis=1) for terms in (np.nan_to_num(values), np.isfinite(values)))
    counts = counts[:, season:] - counts[:, :-season]
    level = (sums[:, season:] - sums[:, :-season]) / np.where(counts > season / 2, counts, np.nan)
    padding = (0, 0), (0, -values.shape[1] % season)
    laps = np.pad(values[:, season:] - level, padding, constant_values=np.nan)
    laps = laps.reshape(len(values), -1, season)
    profile = np.nansum(laps, axis=1) / np.maximum(np.isfinite(laps).sum(1), 1)
    return values - profile[:, np.arange(values.shape[1]) % season]


def _standardised(values: np.ndarray) -> np.ndarray:
    """Along the second axis. NaN where nothing varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        count = np.isfinite(values).sum(1, keepdims=True)
        mean = np.nansum(values, 1, keepdims=True) / count
        spread = np.sqrt(np.nansum((values - mean) ** 2, 1, keepdims=True) / count)
        return (values - mean) / np.where(spread > 1e-12 * np.abs(mean), spread, np.nan)
