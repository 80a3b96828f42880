"""What is new in each value of a series: the part of its change that its earlier changes did not foretell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mordred.data.ridge import ridge

MOST_LAGS = 12
_VALUES_PER_LAG = 16
_LEAST_LAPS = 4  # of a season, for it to have lags
_OUTLIER = 6.0  # deviations
_PENALTY = 5.0  # as many values as this say that a lag has no weight
_COUNT_UNIT = 20.0  # smaller counts change mostly by chance, which a logarithm would magnify
_CHUNK = 100_000  # values that are regressed at once


@dataclass(frozen=True, eq=False)
class Whitening:
    """An autoregression on the changes of each series. Every array but `lags` has a row for each series.

    Attributes:
        proportional: Whether its changes are read as proportions, through asinh.
        unit: asinh is linear below this size.
        drift: The mean change.
        spread: The changes' deviation.
        lags: The steps back that are read.
        weights: [series, lags].
        noise: The innovations' deviation, as a share of `spread`.
    """

    proportional: np.ndarray
    unit: np.ndarray
    drift: np.ndarray
    spread: np.ndarray
    lags: np.ndarray
    weights: np.ndarray
    noise: np.ndarray

    @staticmethod
    def fit(values: np.ndarray, seasons: Sequence[int]) -> Whitening:
        """values: [series, times], NaN where missing. Each series must have changes that vary."""
        times = values.shape[1]
        seasonal = [lag for n in seasons if _LEAST_LAPS * n <= times for lag in (n - 1, n, n + 1, 2 * n)]
        lags = np.unique([*range(1, np.clip(times // _VALUES_PER_LAG, 2, MOST_LAGS) + 1), *seasonal])
        proportional = np.logical_not((values < 0).any(1))
        unit = np.array([np.quantile(row[row > 0], 0.1) / 2 for row in np.abs(values)])
        counts = (np.nan_to_num(values) % 1 == 0).all(1)
        unit = np.where(counts, np.maximum(unit, _COUNT_UNIT), unit)
        changes = _changes(values, proportional, unit)
        drift, spread = np.nanmean(changes, 1), np.maximum(np.nanstd(changes, 1), 1e-300)
        changes = ((changes - drift[:, None]) / spread[:, None]).clip(-_OUTLIER, _OUTLIER)
        chunks = np.array_split(changes, min(-(-changes.size // _CHUNK), len(changes)))
        weights = np.concatenate([_autoregression(chunk, lags) for chunk in chunks])
        noise = np.maximum(np.sqrt(np.nanmean(_residuals(changes, lags, weights) ** 2, 1)), 1e-3)
        return Whitening(proportional, unit, drift, spread, lags, weights, noise)

    @property
    def memory(self) -> int:
        """How many values an innovation reads, its own included."""
        return int(self.lags[-1]) + 2

    def innovations(self, values: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Of unit size and NaN where unknown, for the [series, times] values of these series."""
        changes = _changes(values, self.proportional[series], self.unit[series])
        changes = ((changes - self.drift[series, None]) / self.spread[series, None]).clip(-_OUTLIER, _OUTLIER)
        return _residuals(changes, self.lags, self.weights[series]) / self.noise[series, None]

    def responses(self, series: np.ndarray, steps: int) -> np.ndarray:
        """[series, steps]: how far an innovation of 1 moves each later value, perhaps as a proportion."""
        changes, weights = np.zeros((len(series), steps)), self.weights[series]
        changes[:, 0] = 1
        for step in range(1, steps):
            reached = self.lags <= step
            # An autoregression on few values may be unstable.
            changes[:, step] = (
                (weights[:, reached] * changes[:, step - self.lags[reached]]).sum(1).clip(-2, 2)
            )
        return changes.cumsum(1) * (self.spread * self.noise)[series, None]


def delayed(values: np.ndarray, lag: int) -> np.ndarray:
    """[series, times], `lag` steps later. What is unknown is 0."""
    later = np.zeros(values.shape)
    later[:, lag:] = values[:, : max(values.shape[1] - lag, 0)]
    return np.where(np.isnan(later), 0, later)


def _changes(values: np.ndarray, proportional: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.diff(
        np.where(proportional[:, None], np.arcsinh(values / unit[:, None]), values), prepend=np.nan
    )


def _autoregression(changes: np.ndarray, lags: np.ndarray) -> np.ndarray:
    inputs = np.stack([delayed(changes, lag) for lag in lags], axis=-1) * np.isfinite(changes)[..., None]
    return ridge(inputs.mT @ inputs, inputs.mT @ np.nan_to_num(changes)[..., None], _PENALTY)[..., 0]


def _residuals(changes: np.ndarray, lags: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return changes - sum(weights[:, [index]] * delayed(changes, lag) for index, lag in enumerate(lags))
