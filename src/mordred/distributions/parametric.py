"""Location-scale families, and mixtures of Gaussians."""

from __future__ import annotations

import numpy as np
from scipy import special

from mordred.distributions.base import Distribution


def gaussian_distance(gap: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """E|gap + scale * Z| for a standard normal Z."""
    z = gap / scale
    return gap * special.erf(z / np.sqrt(2)) + scale * np.sqrt(2 / np.pi) * np.exp(-z * z / 2)


class _LocationScale(Distribution):
    def __init__(self, *parameters: np.ndarray) -> None:
        self.parameters = np.broadcast_arrays(*(np.asarray(p, dtype=np.float64) for p in parameters))
        self.loc, scale = self.parameters[:2]
        # A constant series has no spread, but its density must stay finite.
        self.scale = np.maximum(scale, np.maximum(np.abs(self.loc) * 1e-15, 1e-100))
        self.shape = self.loc.shape

    def mean(self) -> np.ndarray:
        return self.loc.copy()

    def part(self, rows: slice, steps: slice) -> Distribution:
        return type(self)(*(parameter[rows, steps] for parameter in self.parameters))

    def _standard(self, y: np.ndarray) -> np.ndarray:
        return (y - self.loc) / self.scale


class Gaussian(_LocationScale):
    """Gaussian(mean, standard deviation)"""

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr(self._standard(y))

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self.loc + self.scale * special.ndtri(level)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        return -(self._standard(y) ** 2) / 2 - np.log(self.scale * np.sqrt(2 * np.pi))

    def crps(self, y: np.ndarray) -> np.ndarray:
        return gaussian_distance(y - self.loc, self.scale) - self.scale / np.sqrt(np.pi)


class Laplace(_LocationScale):
    """Laplace(mean, b), whose standard deviation is √2 b."""

    def cdf(self, y: np.ndarray) -> np.ndarray:
        z = self._standard(y)
        tail = np.exp(-np.abs(z)) / 2
        return np.where(z < 0, tail, 1 - tail)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self.loc - self.scale * np.sign(level - 0.5) * np.log(2 * np.minimum(level, 1 - level))

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        return -np.abs(self._standard(y)) - np.log(2 * self.scale)

    def crps(self, y: np.ndarray) -> np.ndarray:
        z = np.abs(self._standard(y))
        return self.scale * (z + np.exp(-z) - 0.75)


class StudentT(_LocationScale):
    """StudentT(mean, scale, degrees of freedom above 1)"""

    @property
    def freedom(self) -> np.ndarray:
        return self.parameters[2]

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.stdtr(self.freedom, self._standard(y))

    def icdf(self, level: np.ndarray) -> np.ndarray:
        return self.loc + self.scale * special.stdtrit(self.freedom, level)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        nu, z = self.freedom, self._standard(y)
        norm = special.betaln(0.5, nu / 2) + np.log(np.sqrt(nu) * self.scale)
        return -(nu + 1) / 2 * np.log1p(z * z / nu) - norm

    def crps(self, y: np.ndarray) -> np.ndarray:
        nu, z = self.freedom, self._standard(y)
        density = np.exp(self.log_prob(y)) * self.scale
        spread = np.sqrt(nu) * np.exp(special.betaln(0.5, nu - 0.5) - 2 * special.betaln(0.5, nu / 2))
        return self.scale * (z * (2 * self.cdf(y) - 1) + 2 * (density * (nu + z * z) - spread) / (nu - 1))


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
        quantiles = self.loc + self.scale * special.ndtri(level)[..., None]
        low, high = quantiles.min(-1), quantiles.max(-1)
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
