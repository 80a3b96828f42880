"""Distributions carried back to the user's units."""

from __future__ import annotations

import numpy as np

from mordred.data.warps import Warp
from mordred.distributions.base import Affine, Distribution


def standardised(distribution: Distribution) -> tuple[Distribution, np.ndarray, np.ndarray]:
    """The distribution before any window scaling was undone, with that scaling's loc and scale."""
    if isinstance(distribution, Affine):
        return distribution.base, distribution.loc, distribution.scale
    return distribution, np.zeros(distribution.shape), np.ones(distribution.shape)


class Warped(Distribution):
    """The distribution of Y, given that of `warp.forward(Y / unit)`. unit: [rows, 1]."""

    def __init__(self, base: Distribution, warp: Warp, unit: np.ndarray) -> None:
        self.base, self.warp, self.unit, self.shape = base, warp, unit, base.shape

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.base.cdf(self.warp.forward(y / self.unit))

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self.unit * self.warp.inverse(self.base.icdf(level))

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        x = y / self.unit
        return self.base.log_prob(self.warp.forward(x)) + self.warp.log_slope(x) - np.log(self.unit)

    def part(self, rows: slice, steps: slice) -> Warped:
        return Warped(self.base.part(rows, steps), self.warp, self.unit[rows])


class Clipped(Distribution):
    """Mass past a bound sits on the bound. A point mass has no density, so `log_prob` is the base's.

    Where the bounds meet, the one value that is left has a `log_prob` of 0.
    """

    def __init__(self, base: Distribution, lower: np.ndarray, upper: np.ndarray) -> None:
        """lower, upper: [rows, steps] or [rows, 1]"""
        self.base, self.shape = base, base.shape
        self.lower, self.upper = np.broadcast_to(lower, base.shape), np.broadcast_to(upper, base.shape)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < self.lower, 0.0, np.where(y >= self.upper, 1.0, self.base.cdf(y)))

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return np.clip(self.base.icdf(level), self.lower, self.upper)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        return np.where((self.lower == y) & (y == self.upper), 0.0, self.base.log_prob(y))

    def mean(self) -> np.ndarray:
        return np.clip(super().mean(), self.lower, self.upper)

    def part(self, rows: slice, steps: slice) -> Clipped:
        return Clipped(self.base.part(rows, steps), self.lower[rows, steps], self.upper[rows, steps])
