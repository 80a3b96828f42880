"""Intervals and tests. Each gives NaN where the data cannot support it."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, stats

CONFIDENCE = 0.95
# More would add little power, and would miss slow drifts in the difference between two models.
_MOST_DEGREES = 30


def t_margin(values: np.ndarray) -> float:
    """Half the width of Student's interval for the mean of independent values."""
    if len(values) < 2:
        return np.nan
    if np.ptp(values) == 0:
        return 0.0
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
    return float(quantile * np.std(values, ddof=1) / np.sqrt(len(values)))


def diebold_mariano(differences: np.ndarray, origins: Sequence[Sequence[int]], horizon: int) -> float:
    """The two-sided p-value of equal accuracy, from loss differences listed series by series.

    Series may move together, so they are averaged origin by origin, counting from their ends. Forecasts that
    overlap share errors, so the variance comes from the slowest cosine components alone, which that
    dependence leaves nearly flat. With all the components, this is the paired t-test.
    """
    from_end = np.concatenate([np.arange(len(series))[::-1] for series in origins])
    scored = np.isfinite(differences)
    counts = np.bincount(from_end[scored])
    totals = np.bincount(from_end[scored], weights=differences[scored])
    pooled = totals[counts > 0] / counts[counts > 0]
    # A gap counts for at most a horizon, so that a few long ones do not hide the overlap of the rest.
    gaps = [np.minimum(np.diff(series), horizon) for series in origins if len(series) > 1]
    spacing = min(map(np.mean, gaps), default=horizon)
    degrees = len(pooled) - 1 if spacing >= horizon else int(len(pooled) * spacing / (2 * horizon))
    degrees = min(degrees, _MOST_DEGREES)
    if degrees < 2:
        return np.nan
    if np.ptp(pooled) == 0:
        return float(pooled[0] == 0)
    variance = np.mean(fft.dct(pooled, norm="ortho")[1 : degrees + 1] ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = pooled.mean() / np.sqrt(variance / len(pooled))
    return float(2 * stats.t.sf(abs(statistic), degrees))


def holm(p_values: np.ndarray, family: int) -> np.ndarray:
    """Holm's adjustment of some of the p-values of a family of tests. NaN stays NaN."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * (family - np.arange(len(order)))), 1)
    return adjusted


def ranks(losses: np.ndarray) -> np.ndarray:
    """1 for the lowest. Losses that differ only by rounding share their mean rank, and NaN has none."""
    rounded = np.array([float(f"{loss:.10g}") for loss in losses])
    result = np.full(len(losses), np.nan)
    result[np.isfinite(rounded)] = stats.rankdata(rounded[np.isfinite(rounded)])
    return result


def critical_difference(contenders: int, tasks: int) -> float:
    """Nemenyi's least significant difference between two mean ranks."""
    if tasks < 2:
        return np.nan
    quantile = stats.studentized_range.ppf(CONFIDENCE, contenders, np.inf) / np.sqrt(2)
    return float(quantile * np.sqrt(contenders * (contenders + 1) / (6 * tasks)))
