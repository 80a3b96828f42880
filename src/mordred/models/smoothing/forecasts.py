"""A weighted mean of many smoothing models, with a spread from their past errors.

Arrays have a row for each series. The series are equally long, and each starts with an observed value.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from mordred.data.summaries import carry_forward
from mordred.models.smoothing.components import long_run_slope, median, moving_average, seasonal_profile
from mordred.models.smoothing.intermittent import is_intermittent
from mordred.models.smoothing.regression import regress

LEVELS = np.array([0.01, 0.025, 0.05, *np.arange(2, 19) / 20, 0.95, 0.975, 0.99])
YEAR = 365  # days. This season keeps a fixed shape: each phase comes too seldom to be smoothed
_LONG = 250  # values: enough to tell a slow level from errors that persist for a while
_TRUST = 0.5  # the power of the likelihood in a model's weight: errors are not independent
MEAN_SIZE = 0.8  # of a standard normal value
# Each kind of trend lists its (slope gain, damping, share of the long-run slope).
_THETA = [(0.0, 0.0, 0.5)]
_DAMPED = [(0.0, 0.0, 0.0), (0.1, 0.9, 0.0), (0.3, 0.85, 0.0)]
_STEADY = [(0.0, 0.0, 1.0), (0.1, 0.9, 1.0)]
# The gains of the shorter and the longer season, by the number of seasons.
_SEASON_GAINS = (
    [(0.0, 0.0)],
    [(0.0, 0.0), (0.15, 0.0), (0.4, 0.0)],
    [(0.0, 0.0), (0.1, 0.0), (0.1, 0.2), (0.3, 0.2), (0.6, 0.1)],
)


@dataclass(frozen=True, eq=False)
class Frame:
    """What the series of a batch share."""

    seasons: tuple[int, ...]
    leads: np.ndarray  # the steps ahead at which past forecasts are judged
    horizon: int
    lag: int  # of the changes that the regression reads
    half_life: float = 8.0  # of an intermittent series' memory
    wakes: bool = False  # whether a series that sleeps for a season gets the spread of its waking times

    @staticmethod
    def of(length: int, seasons: tuple[int, ...], usual_horizon: int, horizon: int) -> Frame:
        leads = np.unique(np.clip([1, usual_horizon // 3, usual_horizon], 1, max(length // 3, 1)))
        lag = max((season for season in seasons if 6 * season <= length), default=1)
        return Frame(tuple(season for season in seasons if length >= 1.9 * season), leads, horizon, lag)


def forecast_quantiles(values: np.ndarray, regressors: np.ndarray, frame: Frame) -> np.ndarray:
    """[rows, horizon, levels]. `regressors`, [rows, time, columns], run on for the horizon."""
    quantiles = np.empty((len(values), frame.horizon, len(LEVELS)))
    low, high = np.nanmin(values, 1), np.nanmax(values, 1)
    still = is_intermittent(values, frame.seasons)
    if regressors.shape[2] and still.any():  # such as sales that come only with an offer
        effects = regress(values[still], regressors[still], 1).effect[:, : values.shape[1]]
        still[still] = np.nanvar(values[still] - effects, 1) >= np.nanvar(values[still], 1) / 2
    still |= low == high
    quantiles[still] = _recent_quantiles(values[still], frame.half_life)[:, None]
    if still.all():
        return quantiles
    loss = np.zeros(len(values))
    quantiles[~still], loss[~still] = _smooth(values[~still], regressors[~still], frame, logged=False)
    quantiles[low >= 0] = np.maximum(quantiles[low >= 0], 0)
    if (positive := ~still & (low > 0)).any():
        logged, log_loss = _smooth(np.log(values[positive]), regressors[positive], frame, logged=True)
        plain = quantiles[positive]
        share = special.expit(_TRUST * (loss[positive] - log_loss))[:, None, None]
        # Undoing a logarithm can blow a wide interval up.
        ceiling = np.maximum(3 * high[positive, None, None], 1.5 * plain[..., -1:])
        quantiles[positive] = share * np.exp(np.minimum(logged, np.log(ceiling))) + (1 - share) * plain
    return quantiles


def _recent_quantiles(values: np.ndarray, half_life: float) -> np.ndarray:
    """[rows, levels]: quantiles of the values, with the latest counting most."""
    seen = np.isfinite(values)
    age = seen[:, ::-1].cumsum(1)[:, ::-1]
    halves = (half_life / 2, half_life, 2 * half_life)
    quantiles = [_weighted_quantiles(values, seen * 0.5 ** (age / half), LEVELS) for half in halves]
    return np.median(quantiles, axis=0)


@cache
def _grid(seasons: int, long: bool) -> tuple[np.ndarray, np.ndarray]:
    """The parameters of `run_filter`, and which sets share a kind of trend, as [sets, kinds]."""
    levels = [(alpha, 0.0) for alpha in (0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0)]
    trends = [_THETA, _DAMPED, _STEADY]
    if long:
        levels += product((0.003, 0.02, 0.1), (0.6, 0.9, 0.97))
        trends = [_THETA + _DAMPED[:2] + _STEADY[:1]]
    rows = np.array(
        [
            (alpha, beta, short * (1 - alpha), far * (1 - alpha), damping, share, correlation, kind)
            for kind, trend in enumerate(trends)
            for (beta, damping, share), (alpha, correlation) in product(trend, levels)
            for short, far in _SEASON_GAINS[seasons]
        ]
    )
    return rows[:, :-1].copy(), np.eye(len(trends))[rows[:, -1].astype(int)]


@dataclass(frozen=True, eq=False)
class _Start:
    """What the filter starts from, in the units of the values."""

    fixed: np.ndarray  # [rows, time + horizon]: the first level, the regression and the year
    profiles: list[np.ndarray]  # of the seasons that are smoothed, at most two
    slope: np.ndarray  # [rows, 1]
    usual: np.ndarray  # [rows, 1]: the size of a change from one step to the next
    spent: np.ndarray  # [rows]: how many parameters the seasons took
    doubt: np.ndarray  # [rows, horizon]: the variance that blank covariates add


def _decompose(values: np.ndarray, regressors: np.ndarray, frame: Frame) -> _Start:
    rows, count = values.shape
    fixed, steps = np.zeros((rows, count + frame.horizon)), np.arange(count + frame.horizon)
    doubt = np.zeros((rows, frame.horizon))
    if regressors.shape[2]:
        regression = regress(values, regressors, frame.lag)
        fixed, doubt = regression.effect, regression.doubt[:, count:]
    rest, spent = values - fixed[:, :count], np.zeros(rows)
    profiles: list[np.ndarray] = []
    for season in frame.seasons:
        profile, parameters = seasonal_profile(rest, season)
        rest, spent = rest - profile[:, steps[:count] % season], spent + parameters
        if season == YEAR or len(profiles) == 2:
            fixed += profile[:, steps % season]
        else:
            profiles.append(profile)
    slope = long_run_slope(rest)
    usual = np.abs(np.diff(carry_forward(rest))).sum(1) / (np.isfinite(values).sum(1) - 1)
    usual += 1e-6 * (np.nanmax(values, 1) - np.nanmin(values, 1)) + 1e-100
    fixed += median((rest - slope * (steps[:count] + 1))[:, :3])[:, None]
    return _Start(fixed, profiles, slope, usual[:, None], spent, doubt)


def _smooth(
    values: np.ndarray, regressors: np.ndarray, frame: Frame, logged: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles, and a loss by which a fit to the logarithms compares with one to the values."""
    from mordred.models.smoothing.filter import run_filter  # numba is slow to import

    (rows, count), leads, start = values.shape, frame.leads, _decompose(values, regressors, frame)
    grid, kinds = _grid(len(start.profiles), count > _LONG)
    short, long, *_ = (
        np.ascontiguousarray(profile / start.usual) for profile in (*start.profiles, *np.zeros((2, rows, 1)))
    )
    forecasts = np.empty((rows, len(grid), frame.horizon))
    errors = np.zeros((rows, len(grid), len(leads), count), np.float32)
    scaled = np.ascontiguousarray((values - start.fixed[:, :count]) / start.usual)
    run_filter(scaled, short, long, (start.slope / start.usual)[:, 0], grid, leads, forecasts, errors)

    recency, effective = _recency(values, leads, 25)
    evidence = effective / leads**0.75 / len(leads)  # errors at a long lead overlap, and say less
    sizes = np.einsum("rslt,rlt->rsl", np.abs(errors), recency.astype(np.float32))
    losses = (np.log(sizes + 1e-6) * evidence[:, None]).sum(2)
    # A season that stays fixed has seen the values that it is judged on.
    losses += 0.5 * (start.spent / count * evidence.sum(1))[:, None] * np.exp(-5 * grid[:, 2:4].sum(1))
    weights = np.exp(-_TRUST * (losses - losses.min(1, keepdims=True))) + 1e-200
    # The past says little about which kind of trend will go on, so the kinds get more even shares.
    weights *= (weights @ kinds) ** -0.8 @ kinds.T
    weights /= weights.sum(1, keepdims=True)

    centre = np.einsum("rs,rsh->rh", weights, forecasts)
    disagreement = np.einsum("rs,rsh->rh", weights, (forecasts - centre[:, None]) ** 2)
    misses = np.abs(np.einsum("rs,rslt->rlt", weights.astype(np.float32), errors)).astype(np.float64)
    # How errors vary with the phase, and the shape of their distribution, change more slowly than their size.
    lasting, many = _recency(values, leads, 100)
    by_phase = np.ones((rows, count + frame.horizon))
    if start.profiles and count >= 8 * (season := short.shape[1]):
        by_phase = _by_phase(_winsorised(misses, lasting), lasting, many / season, season)
        by_phase = by_phase[:, np.arange(count + frame.horizon) % season]
    misses /= by_phase[:, None, :count]
    shape = _shape(misses, lasting, many / np.sqrt(leads[-1]))
    size = np.maximum.accumulate((_winsorised(misses, recency) * recency).sum(2) + 1e-6, axis=1)
    spread = np.sqrt(_spread(size, start.spent, count, frame) ** 2 + disagreement)
    spread *= by_phase[:, count:]
    if frame.wakes and frame.seasons and count < 8 * frame.seasons[-1]:
        raw_misses = misses[:, 0] * by_phase[:, :count]
        spread = np.maximum(spread, _waking_spread(values, raw_misses, frame.seasons[-1], frame.horizon))
    if start.doubt.any():
        spread = np.hypot(spread, MEAN_SIZE * np.sqrt(start.doubt) / start.usual)

    sizes = np.log(size * start.usual) + logged * (np.nan_to_num(values)[:, None] * recency).sum(2)
    quantiles = centre[..., None] + spread[..., None] * shape[:, None]
    return start.fixed[:, count:, None] + start.usual[..., None] * quantiles, (sizes * evidence).sum(1)


def _recency(values: np.ndarray, leads: np.ndarray, half_life: float) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each past error, [rows, leads, time], and how many errors that amounts to, [rows, 1]."""
    steps, half_life = np.arange(values.shape[1]), half_life * max(1, leads[-1] / 6)
    weights = 0.5 ** (steps[::-1] / half_life) * np.isfinite(values)[:, None] * (steps >= leads[:, None])
    weights /= np.maximum(weights.sum(2, keepdims=True), 1e-300)
    return weights, 1 / (weights[:, 0] ** 2).sum(1, keepdims=True)


def _spread(size: np.ndarray, spent: np.ndarray, count: int, frame: Frame) -> np.ndarray:
    """The mean error at each step, from that at each lead. It never grows faster than the step does."""
    leads, steps = frame.leads, np.arange(1, frame.horizon + 1)
    between = np.array([np.interp(np.log(steps), np.log(leads), basis) for basis in np.eye(len(leads))])
    growth = np.full((len(size), 1), 0.5)
    if len(leads) > 1:
        growth = np.clip(np.log(size[:, -1:] / size[:, :1]) / np.log(leads[-1]), 0.1, 0.8)
    spread = np.exp(np.log(size) @ between) * np.maximum(steps / leads[-1], 1) ** growth
    # Past errors flatter a model whose seasons and slope were estimated from the same values.
    return spread * np.minimum(1 + (spent[:, None] + 2 + 2 * steps * growth) / count, 2)


def _waking_spread(values: np.ndarray, misses: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """[rows, horizon]: the mean error around each step's phase, where a series that is asleep used to sell.

    Its latest errors are all 0, and say nothing of those that will come.
    """
    count, width = values.shape[1], max(season // 24, 3)
    asleep = ~(np.abs(values[:, -max(width, horizon // 4) :]) > 0).all(1) & (np.nanmean(values == 0, 1) > 0.3)
    active = np.abs(values) > 0
    steps, laps = count + np.arange(horizon), np.arange(1, (count + horizon) // season + 1)
    earlier = steps[:, None] - season * laps
    inside, earlier = (earlier >= 0) & (earlier < count), earlier.clip(0, count - 1)
    sizes = moving_average(np.where(active, misses, np.nan), width)[:, earlier]
    # The season's shape has seen these values, and so flatters the errors.
    seen_laps = np.maximum(inside.sum(1), 2)
    flattery = np.sqrt((seen_laps + 1) / (seen_laps - 1))
    return (
        asleep[:, None]
        * flattery
        * (sizes * active[:, earlier] * inside).sum(2)
        / np.maximum(inside.sum(1), 1)
    )


def _winsorised(misses: np.ndarray, recency: np.ndarray) -> np.ndarray:
    return np.minimum(misses, 6 * (misses * recency).sum(2, keepdims=True))


def _shape(misses: np.ndarray, recency: np.ndarray, count: np.ndarray) -> np.ndarray:
    """[rows, levels]: the quantiles of an error of mean size 1: Student's t, until the errors are many."""
    sizes = misses / ((_winsorised(misses, recency) * recency).sum(2, keepdims=True) + 1e-6)
    flat = (len(misses), -1)
    empirical = _weighted_quantiles(sizes.reshape(flat), recency.reshape(flat), np.abs(2 * LEVELS - 1))
    trust = count / (count + 50)
    return trust * np.sign(LEVELS - 0.5) * empirical + (1 - trust) * special.stdtrit(5, LEVELS)


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """[rows, levels]"""
    order = np.argsort(values, axis=1)
    mass = np.take_along_axis(weights, order, 1).cumsum(1)
    places = (mass[:, None] < levels[:, None] * mass[:, None, -1:]).sum(2)
    return np.take_along_axis(values, np.take_along_axis(order, places, 1), 1)


def _by_phase(misses: np.ndarray, recency: np.ndarray, laps: np.ndarray, season: int) -> np.ndarray:
    """[rows, phases]: how much larger than usual the errors are at each phase, as by day and by night."""
    misses = misses / ((misses * recency).sum(2, keepdims=True) + 1e-6)
    total, weight = (
        np.pad(terms.sum(1), ((0, 0), (0, -terms.shape[2] % season))).reshape(len(terms), -1, season).sum(1)
        + 1e-12
        for terms in (misses * recency, recency)
    )
    return 1 + laps / (laps + 10) * (total / weight - 1)
