"""Distributions of whole numbers, and of series that may stay at zero."""

from __future__ import annotations

import numpy as np

from mordred.distributions.base import Distribution

_MOST_TERMS = 32  # whole numbers that a mean sums over. Over a wider range, quadrature is as good
_TAIL = 1e-5
_LEAST_MASS = 1e-9  # a smaller difference of two CDFs is mostly rounding error


def nearest_whole(values: np.ndarray) -> np.ndarray:
    """A half goes down, so that it agrees with a CDF. Adding 0 turns -0 into 0."""
    return np.ceil(values - 0.5) + 0.0


class Rounded(Distribution):
    """The nearest whole number. Its `log_prob` is the log of that number's probability."""

    def __init__(self, base: Distribution) -> None:
        self.base, self.shape = base, base.shape

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.base.cdf(np.floor(y) + 0.5)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return nearest_whole(self.base.icdf(level))

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        whole = nearest_whole(y)
        mass = self.cdf(whole) - self.cdf(whole - 1)
        return np.where(mass > _LEAST_MASS, np.log(np.maximum(mass, _LEAST_MASS)), self.base.log_prob(y))

    def mean(self) -> np.ndarray:
        low, high = self.quantiles([_TAIL, 1 - _TAIL])
        narrow, mean = high - low <= _MOST_TERMS, low.copy()
        for above in range(int((high - low).max(where=narrow, initial=0))):
            mean += (1 - self.cdf(low + above)) * (low + above < high)
        return mean if narrow.all() else np.where(narrow, mean, super().mean())

    def part(self, rows: slice, steps: slice) -> Rounded:
        return Rounded(self.base.part(rows, steps))


class MostlyZero(Distribution):
    """The levels up to `share`, [rows, steps], are moved to 0. A share of 0 changes nothing."""

    def __init__(self, base: Distribution, share: np.ndarray) -> None:
        self.base, self.share, self.shape = base, share, base.shape

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where((y < 0) & (self.share > 0), 0.0, np.maximum(self.base.cdf(y), self.share))

    def icdf(self, level: np.ndarray) -> np.ndarray:
        values = self.base.icdf(level)
        return np.where((self.share > 0) & ((level <= self.share) | (values < 0)), 0.0, values)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        """A point mass has no density, so this is the base's."""
        return self.base.log_prob(y)

    def mean(self) -> np.ndarray:
        return np.where(self.share > 0, super().mean(), self.base.mean())

    def part(self, rows: slice, steps: slice) -> MostlyZero:
        return MostlyZero(self.base.part(rows, steps), self.share[rows, steps])
