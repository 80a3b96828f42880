"""Descriptions of a series that tolerate gaps and outliers."""

import numpy as np

# Enough to see any cycle that a model can use, and it bounds the cost on very long series.
RECENT = 200_000
# What would mislead a model of a table. Networks apply these in torch, so that they can be exported.
SPIKE, LEAST_CHANGES = 4, 12  # a lone jump of this many times the largest other change, of at least so many
SHORT_BLANK = 14  # steps of a blank covariate, or three seasons if that is more


def observed(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def latest_observed(values: np.ndarray, count: int) -> np.ndarray:
    """The last `count` observed values, at a cost that does not grow with what lies before them."""
    reach = count
    while len(latest := observed(values[-reach:])) < count and reach < len(values):
        reach *= 4
    return latest[-count:].copy()


def are_counts(values: np.ndarray) -> bool:
    """Whether every observed value is a whole number, and none is negative."""
    return not ((values < 0) | (values > np.floor(values))).any()


def robust_range(values: np.ndarray) -> tuple[float, float]:
    """The least and greatest value, leaving out the few that lie far from all the others."""
    seen = observed(values)
    skip = min(max(1, len(seen) // 2000), (len(seen) - 1) // 2)
    ordered = np.partition(seen, [skip, len(seen) - 1 - skip])
    low, high = ordered[skip], ordered[len(seen) - 1 - skip]
    if low < high:
        seen = seen[(seen >= low - 3 * (high - low)) & (seen <= high + 3 * (high - low))]
    return float(seen.min()), float(seen.max())


def without_outliers(values: np.ndarray) -> np.ndarray:
    return np.clip(values, *robust_range(values))


def padded(column: np.ndarray, length: int, value: float = np.nan) -> np.ndarray:
    """Cut or filled up to `length`."""
    return np.pad(column[:length], (0, max(length - len(column), 0)), constant_values=value)


def carry_forward(values: np.ndarray) -> np.ndarray:
    """Fill each gap with the value before it, along the last axis. Leading gaps stay."""
    index = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.maximum.accumulate(index, axis=-1), axis=-1)


def linear_trend(values: np.ndarray) -> tuple[float, float]:
    """The least-squares intercept, and slope for each step."""
    steps = np.flatnonzero(~np.isnan(values))
    level, middle = values[steps].mean(), steps.mean()
    centred = steps - middle
    slope = centred @ (values[steps] - level) / max(centred @ centred, 1e-12)
    return float(level - slope * middle), float(slope)


def autocorrelation(values: np.ndarray) -> np.ndarray:
    """Of the detrended recent values, at every lag. All zeros if nothing varies."""
    recent = values[-RECENT:]
    if len(observed(recent)) < 3:
        return np.zeros(len(recent))
    recent = without_outliers(recent)
    intercept, slope = linear_trend(recent)
    rest = np.nan_to_num(recent - intercept - slope * np.arange(len(recent)))
    if np.abs(rest).max() <= 1e-13 * np.nanmax(np.abs(recent)):
        return np.zeros(len(recent))
    covariance = _lagged_products(rest / np.abs(rest).max())
    if np.isnan(recent).any():
        # Gaps leave some lags with fewer pairs than others, which would move the peaks.
        pairs, possible = _lagged_products(np.isfinite(recent) * 1.0), np.arange(len(rest), 0, -1)
        covariance *= possible / np.maximum(pairs, 0.1 * possible)
    return covariance / covariance[0]


def _lagged_products(values: np.ndarray) -> np.ndarray:
    return np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[: len(values)]


def dominant_period(values: np.ndarray) -> int | None:
    """The first clear peak of the autocorrelation that is nearly as high as any, or None."""
    from scipy.signal import find_peaks

    correlation = autocorrelation(values)
    least = max(0.2, 4 / np.sqrt(max(len(correlation), 1)))
    peaks, _ = find_peaks(correlation[: min(len(correlation) // 3 + 2, 2000)], height=least, prominence=0.25)
    if not len(peaks):
        return None
    return int(peaks[correlation[peaks] >= 0.8 * correlation[peaks].max()][0])
