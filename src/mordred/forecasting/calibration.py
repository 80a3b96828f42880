"""What validation forecasts teach about a model's spread and about how its errors persist."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from mordred.distributions import Distribution
from mordred.models.base import Prediction

LEVEL = 0.9
_BLOCK_POINTS = 300  # neighbouring steps are pooled until a block has this many errors


@dataclass(frozen=True, eq=False)
class Calibration:
    widening: np.ndarray | None = None  # [steps]: each step is stretched about its median by this factor
    persistence: float = 0.0  # the correlation of neighbouring steps' normal scores

    def apply(self, prediction: Prediction) -> Prediction:
        if self.widening is None:
            return prediction
        median = prediction.distribution.quantiles([0.5])[0]
        factor = self.widening[np.minimum(np.arange(median.shape[1]), len(self.widening) - 1)][None]
        return prediction.affine(median * (1 - factor), np.broadcast_to(factor, median.shape))

    def draw_paths(self, distribution: Distribution, samples: int, seed: int) -> np.ndarray:
        """For a model that has only marginals: join its steps by a Gaussian AR(1) copula."""
        rows, steps = distribution.shape
        shocks = np.random.default_rng(seed).standard_normal((samples, rows, steps))
        shocks[..., 1:] *= np.sqrt(1 - self.persistence**2)
        levels = special.ndtr(signal.lfilter([1.0], [1.0, -self.persistence], shocks))
        return distribution.icdf(np.clip(levels, 1e-12, 1 - 1e-12)).transpose(1, 0, 2)


def fit_persistence(distribution: Distribution, truth: np.ndarray) -> float:
    scores = special.ndtri(np.clip(distribution.cdf(truth), 1e-3, 1 - 1e-3))
    pairs = np.stack([scores[:, :-1].ravel(), scores[:, 1:].ravel()])
    earlier, later = pairs[:, np.isfinite(pairs).all(0)]
    size = np.sqrt((earlier @ earlier) * (later @ later))
    return float(np.clip(earlier @ later / size, 0, 0.999)) if size > 0 else 0.0


def conformity(distribution: Distribution, truth: np.ndarray) -> np.ndarray:
    """By what factor each central interval would have to grow to just hold the truth."""
    low, median, high = distribution.quantiles([(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2])
    reach = np.where(truth > median, high - median, median - low)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(truth == median, 0.0, np.abs(truth - median) / reach)


def fit_widening(scores: np.ndarray) -> np.ndarray:
    """The split-conformal quantile of the scores, in blocks of steps that double in length."""
    steps = scores.shape[1]
    counts = np.concatenate([[0], np.cumsum(~np.isnan(scores).T, axis=0).sum(1)])
    widening, start = np.ones(steps), 0
    while start < steps:
        stop = max(int(np.searchsorted(counts, counts[start] + _BLOCK_POINTS)), 2 * start, start + 1)
        if stop >= steps or counts[-1] - counts[stop] < _BLOCK_POINTS:
            stop = steps
        block = np.sort(scores[:, start:stop][~np.isnan(scores[:, start:stop])])
        if len(block):
            factor = block[min(int(np.ceil((len(block) + 1) * LEVEL)), len(block)) - 1]
            # No stretch can open an interval of zero width.
            widening[start:stop] = max(factor, 0.05) if np.isfinite(factor) else 1.0
        start = stop
    return widening
