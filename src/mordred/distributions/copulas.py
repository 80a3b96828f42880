"""Joining marginals into paths. Paths and levels are [rows, samples, steps]."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mordred.distributions.base import Distribution

_NODES = 8  # of the quadrature over a range of levels
_STRAYS = 1e-3  # the share of pairs that may follow no copula, so that one cannot decide it


def paths_at(distribution: Distribution, levels: np.ndarray) -> np.ndarray:
    """The paths that run through these quantile levels of the marginals."""
    return distribution.icdf(np.clip(levels, 1e-12, 1 - 1e-12).transpose(1, 0, 2)).transpose(1, 0, 2)


def moved(paths: np.ndarray, source: Distribution, target: Distribution) -> np.ndarray:
    """Paths of continuous marginals, carried level for level onto other marginals."""
    return paths_at(target, source.cdf(paths.transpose(1, 0, 2)).transpose(1, 0, 2))


def rank_levels(paths: np.ndarray, generators: Sequence[np.random.Generator]) -> np.ndarray:
    """Uniform levels that keep the paths' order at every step. A path keeps its place within a rank."""
    ranks = paths.argsort(axis=1, kind="stable").argsort(axis=1)
    offsets = np.stack([generator.random((paths.shape[1], 1)) for generator in generators])
    return (ranks + offsets) / paths.shape[1]


def autoregressive_levels(
    correlation: float, samples: int, steps: int, generators: Sequence[np.random.Generator]
) -> np.ndarray:
    """Levels from a Gaussian AR(1) copula, with one generator a row."""
    scores = np.stack([generator.standard_normal((steps, samples)) for generator in generators])
    for step in range(1, steps):
        scores[:, step] = correlation * scores[:, step - 1] + np.sqrt(1 - correlation**2) * scores[:, step]
    return special.ndtr(scores).transpose(0, 2, 1)


def tied_correlation(below: np.ndarray, up_to: np.ndarray) -> float:
    """The likeliest correlation of neighbouring steps' normal scores, when each is only known to a range.

    A value on a point mass may have any level within it. Taking the middle would make a slow seller's errors
    seem to persist less than they do. `below` and `up_to` are [rows, steps], and NaN without a value.
    """
    from scipy.optimize import minimize_scalar

    low, high = np.clip(below, 1e-3, 1 - 3e-3), np.clip(up_to, 3e-3, 1 - 1e-3)
    high = np.maximum(high, low + 2e-3)
    paired = np.isfinite(low[:, :-1] + low[:, 1:])
    if not paired.any():
        return 0.0
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    earlier = special.ndtri(low[:, :-1][paired] + (nodes[:, None] + 1) / 2 * (high - low)[:, :-1][paired])
    later = special.ndtri(np.stack([low[:, 1:][paired], high[:, 1:][paired]]))[:, None]
    by_chance = (high - low)[:, 1:][paired]

    def loss(correlation: float) -> float:
        ends = special.ndtr((later - correlation * earlier) / np.sqrt(1 - correlation**2))
        return -float(np.log(weights / 2 @ (ends[1] - ends[0]) + _STRAYS * by_chance).sum())

    return float(minimize_scalar(loss, bounds=(0, 0.99), options={"xatol": 0.005}).x)


def normal_scores(distribution: Distribution, y: np.ndarray) -> np.ndarray:
    """Where y lies in each marginal, as a standard normal value. A point mass counts from its middle."""
    level = (distribution.cdf(np.nextafter(y, -np.inf)) + distribution.cdf(y)) / 2
    return special.ndtri(np.clip(level, 1e-3, 1 - 1e-3))
