"""Recalibration by split conformal prediction."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mordred.distributions import Distribution
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_COVERAGE = 0.9
_PRIOR_WINDOWS = 10  # held-out horizons that earn half of a correction, where it is shrunk
_BLOCK_POINTS = 300  # neighbouring steps are pooled until a block has this many errors


@dataclass(frozen=True, eq=False)
class Widening(Adjustment):
    """Stretches each step about its median, until the 90% interval holds 90% of the held-out values."""

    factors: np.ndarray  # [steps]; later steps take the last

    @classmethod
    def fit(cls, held_out: HeldOut) -> Widening | None:
        if held_out.calibrate is False:
            return None
        widening = cls(_conformal_factors(_conformity(held_out.unrounded.marginals, held_out.truth)))
        if held_out.calibrate is True:
            return widening
        model, count = held_out.request.model, held_out.windows.count
        if model.capabilities.decomposes or model.capabilities.patches:
            # Its widths follow each window's own errors, so one odd stretch of validation says little.
            widening = cls(widening.factors ** (count / (count + _PRIOR_WINDOWS)))
        if model.capabilities.patches and not model.task.table:
            widening = cls(widening.factors.clip(min=1))  # a recording's calm stretch does not last
        return widening if widening._helps(held_out) else None

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        median = prediction.distribution.quantiles([0.5])[0]
        factor = self.factors[np.minimum(np.arange(median.shape[1]), len(self.factors) - 1)][None]
        return prediction.affine(median * (1 - factor), np.broadcast_to(factor, median.shape))

    def _helps(self, held_out: HeldOut) -> bool:
        before = held_out.scores
        enough = held_out.windows.count >= 3 and np.isfinite(held_out.truth).sum() >= 100
        # A blend was weighted on these same forecasts, so it holds fewer of the later values.
        widest = 0.98 if getattr(held_out.request.model, "blends", False) else 0.95
        if not enough or 0.85 <= before["coverage_90"] <= widest:
            return False
        if held_out.request.model.capabilities.observed_values:
            return False
        after = replace(held_out, prediction=self.apply(held_out.prediction, held_out.request)).scores
        # Narrowing a heavy-tailed forecast can please the CRPS and still hide its rare events.
        safe = before["coverage_90"] < 0.85 or after["nll"] < before["nll"]
        return safe and after["crps"] < before["crps"]


def _conformity(distribution: Distribution, truth: np.ndarray) -> np.ndarray:
    """By what factor each central interval would have to grow to just hold the truth."""
    low, median, high = distribution.quantiles([(1 - _COVERAGE) / 2, 0.5, (1 + _COVERAGE) / 2])
    reach = np.where(truth > median, high - median, median - low)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(truth == median, 0.0, np.abs(truth - median) / reach)


def _conformal_factors(scores: np.ndarray) -> np.ndarray:
    """The split-conformal quantile of the scores, in blocks of steps that double in length."""
    steps = scores.shape[1]
    counts = np.concatenate([[0], np.cumsum(~np.isnan(scores).T, axis=0).sum(1)])
    factors, start = np.ones(steps), 0
    while start < steps:
        stop = max(int(np.searchsorted(counts, counts[start] + _BLOCK_POINTS)), 2 * start, start + 1)
        if stop >= steps or counts[-1] - counts[stop] < _BLOCK_POINTS:
            stop = steps
        block = np.sort(scores[:, start:stop][~np.isnan(scores[:, start:stop])])
        if len(block):
            factor = block[min(int(np.ceil((len(block) + 1) * _COVERAGE)), len(block)) - 1]
            # No stretch can open an interval of zero width.
            factors[start:stop] = max(factor, 0.05) if np.isfinite(factor) else 1.0
        start = stop
    return factors
