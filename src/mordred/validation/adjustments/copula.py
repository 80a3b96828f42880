"""Paths for a model that gives only marginals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mordred.distributions.copulas import autoregressive_levels, normal_scores, paths_at
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request


@dataclass(frozen=True)
class Copula(Adjustment):
    """Joins the steps by a Gaussian AR(1) copula, whose errors persist as the held-out ones did."""

    user_units, order = False, 90

    correlation: float = 0.0  # of neighbouring steps' normal scores

    @classmethod
    def fit(cls, held_out: HeldOut) -> Copula:
        if held_out.request.data.scalers[0].difference:
            return cls()  # summing the differences makes errors persist
        scores = normal_scores(held_out.prediction.distribution, held_out.truth)
        pairs = np.stack([scores[:, :-1].ravel(), scores[:, 1:].ravel()])
        earlier, later = pairs[:, np.isfinite(pairs).all(0)]
        size = np.sqrt((earlier @ earlier) * (later @ later))
        return cls(float(np.clip(earlier @ later / size, 0, 0.999)) if size > 0 else 0.0)

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        if prediction.paths is not None or not request.paths:
            return prediction
        steps = prediction.distribution.shape[1]
        levels = autoregressive_levels(self.correlation, request.samples, steps, request.generators("copula"))
        return replace(prediction, paths=paths_at(prediction.distribution, levels))
