"""The distribution of a set of sample paths."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from mordred.distributions.base import Distribution, count_up_to, pick


class Empirical(Distribution):
    """Equal mass on each path. Point masses have no density, so `log_prob` is a kernel estimate."""

    def __init__(self, paths: np.ndarray, resolution: np.ndarray | float = 0.0) -> None:
        """paths: [rows, samples, steps]. resolution: the narrowest kernel, a number or [rows, 1]."""
        self.paths = paths
        self.shape, self.count = (paths.shape[0], paths.shape[2]), paths.shape[1]
        self.resolution = np.broadcast_to(resolution, self.shape)

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(np.ascontiguousarray(self.paths.transpose(0, 2, 1), dtype=np.float64), axis=-1)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(y), np.nan, count_up_to(self._sorted, y) / self.count)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        rank = np.ceil(level * self.count - 1e-9).astype(np.int64)
        return pick(self._sorted, np.clip(rank - 1, 0, self.count - 1))

    @cached_property
    def _bandwidth(self) -> np.ndarray:
        """Silverman's rule, for a logistic kernel. Its tails forgive a miss better than a Gaussian's."""
        low, high = self.quantiles([0.25, 0.75])
        deviation = self._sorted.std(-1)
        spread = np.clip((high - low) / 1.349, deviation / 4, deviation)
        size = np.abs(low)
        floor = np.where(self.resolution > 0, self.resolution, np.where(size > 0, size * 1e-12, 1e-12))
        return np.maximum(0.9 * spread * self.count**-0.2 * np.sqrt(3) / np.pi, floor)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        z = np.abs(np.asarray(y)[..., None] - self._sorted) / self._bandwidth[..., None]
        kernels = -z - 2 * np.log1p(np.exp(-z))
        return special.logsumexp(kernels, axis=-1) - np.log(self.count * self._bandwidth)

    def mean(self) -> np.ndarray:
        return self._sorted.mean(-1)

    def crps(self, y: np.ndarray) -> np.ndarray:
        errors = y[..., None] - self._sorted
        levels = (np.arange(self.count) + 0.5) / self.count
        return 2 * ((levels - (errors < 0)) * errors).mean(-1)

    def affine(self, loc: np.ndarray, scale: np.ndarray) -> Empirical:
        # Moving the points themselves keeps ties exact, which undoing the map on y would not.
        return Empirical(loc[:, None] + scale[:, None] * self.paths, self.resolution * scale)

    def part(self, rows: slice, steps: slice) -> Empirical:
        return Empirical(self.paths[rows, :, steps], self.resolution[rows, steps])
