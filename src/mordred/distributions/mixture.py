"""A few Gaussians at each step."""

from __future__ import annotations

import numpy as np
from scipy import special

from mordred.distributions.base import Distribution
from mordred.distributions.parametric import gaussian_distance


class GaussianMixture(Distribution):
    def __init__(self, weights: np.ndarray, loc: np.ndarray, scale: np.ndarray) -> None:
        """Each is [rows, steps, components]; weights sum to 1, and scales are positive."""
        self.weights, self.loc, self.scale = weights, loc, scale
        self.shape = loc.shape[:2]

    def _standard(self, y: np.ndarray) -> np.ndarray:
        return (np.asarray(y)[..., None] - self.loc) / self.scale

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return (self.weights * special.ndtr(self._standard(y))).sum(-1)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            heights = np.log(self.weights / (self.scale * np.sqrt(2 * np.pi)))
        return special.logsumexp(heights - self._standard(y) ** 2 / 2, axis=-1)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        # The mixture's quantile lies between its components' quantiles.
        own = self.loc + self.scale * special.ndtri(level)[..., None]
        low, high = own.min(-1), own.max(-1)
        for _ in range(36):
            middle = (low + high) / 2
            short = self.cdf(middle) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def mean(self) -> np.ndarray:
        return (self.weights * self.loc).sum(-1)

    def crps(self, y: np.ndarray) -> np.ndarray:
        miss = (self.weights * gaussian_distance(y[..., None] - self.loc, self.scale)).sum(-1)
        pairs = gaussian_distance(
            self.loc[..., :, None] - self.loc[..., None, :],
            np.hypot(self.scale[..., :, None], self.scale[..., None, :]),
        )
        return miss - np.einsum("...i,...ij,...j->...", self.weights, pairs, self.weights) / 2

    def part(self, rows: slice, steps: slice) -> GaussianMixture:
        return GaussianMixture(self.weights[rows, steps], self.loc[rows, steps], self.scale[rows, steps])
