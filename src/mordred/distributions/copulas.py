"""Joining marginals into paths. Paths and levels are [rows, samples, steps]."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mordred.distributions.base import Distribution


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


def normal_scores(distribution: Distribution, y: np.ndarray) -> np.ndarray:
    """Where y lies in each marginal, as a standard normal value. A point mass counts from its middle."""
    level = (distribution.cdf(np.nextafter(y, -np.inf)) + distribution.cdf(y)) / 2
    return special.ndtri(np.clip(level, 1e-3, 1 - 1e-3))
