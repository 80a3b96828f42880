"""Intervals for a model that gives only a point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.data.summaries import without_outliers
from mordred.distributions import Gaussian
from mordred.distributions.transformed import standardised
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request


@dataclass(frozen=True, eq=False)
class ErrorSpread(Adjustment):
    """A Gaussian about each point, as wide as the held-out errors of its step or its dropout spread."""

    user_units, order = False, 10

    spread: np.ndarray  # [steps], in units of each window's scale

    @classmethod
    def fit(cls, held_out: HeldOut) -> ErrorSpread | None:
        if not getattr(held_out.request.model, "lacks_intervals", False):
            return None
        points, loc, scale = standardised(held_out.prediction.distribution)
        errors = (held_out.truth - loc) / scale - points.mean()
        return cls(np.maximum(_root_mean_square(errors), held_out.request.data.resolution.min()))

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        points, loc, scale = standardised(prediction.distribution)
        assert isinstance(points, Gaussian)
        spread = np.maximum(points.scale, self.at_steps(points.shape[1]))
        return Prediction(Gaussian(points.loc, spread).affine(loc, scale))

    def rescaled(self, factor: float) -> ErrorSpread:
        return ErrorSpread(factor * self.spread)

    def at_steps(self, steps: int) -> np.ndarray:
        """Past the validated steps, errors keep growing as they did, but no faster than a random walk's."""
        spread, known = self.spread, len(self.spread)
        half = (known + 1) // 2
        rate = np.log(spread[-1] / spread[half - 1]) / np.log(known / half) if known > 1 else 0.5
        later = spread[-1] * (np.arange(known + 1, steps + 1) / known) ** np.clip(rate, 0, 0.5)
        return np.append(spread, later)[:steps]


def _root_mean_square(errors: np.ndarray) -> np.ndarray:
    """By step of [origins, steps] errors, pooled over neighbouring steps."""
    steps = errors.shape[1]
    seen = np.isfinite(errors)
    if not seen.any():
        return np.ones(1)
    totals = np.append(0, np.nansum(without_outliers(errors.ravel()).reshape(errors.shape) ** 2, 0).cumsum())
    counts = np.append(0, seen.sum(0).cumsum())
    step = np.arange(steps)
    reach = np.maximum(step // 8, 10 // len(errors))
    low, high = np.maximum(step - reach, 0), np.minimum(step + reach + 1, steps)
    usable = counts[high] > counts[low]
    spread = np.sqrt((totals[high] - totals[low])[usable] / (counts[high] - counts[low])[usable])
    return np.interp(step[: step[usable][-1] + 1], step[usable], spread)
