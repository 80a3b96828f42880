"""Paths for a model that gives only marginals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mordred.distributions import Rounded
from mordred.distributions.copulas import autoregressive_levels, normal_scores, paths_at, tied_correlation
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_TIED = 0.1  # a point mass this large, under this share of the values, calls for the estimate from ranges


@dataclass(frozen=True)
class Copula(Adjustment):
    """Joins the steps by a Gaussian AR(1) copula, whose errors persist as the held-out ones did."""

    user_units, order = False, 90

    correlation: float = 0.0  # of neighbouring steps' normal scores

    @classmethod
    def fit(cls, held_out: HeldOut) -> Copula:
        if held_out.request.data.scalers[0].difference:
            return cls()  # summing the differences makes errors persist
        if held_out.request.model.task.table and (ranges := _tied_levels(held_out)):
            return cls(tied_correlation(*ranges))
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


def _tied_levels(held_out: HeldOut) -> tuple[np.ndarray, np.ndarray] | None:
    """The range of levels that each held-out value stands for, if zeros or counts make many of them wide."""
    marginals, truth = held_out.inverse_transform().marginals, held_out.windows.truth
    seen = np.isfinite(truth)
    if (truth == truth.round())[seen].all():
        marginals = Rounded(marginals)
    below, up_to = (np.where(seen, marginals.cdf(y), np.nan) for y in (np.nextafter(truth, -np.inf), truth))
    return (below, up_to) if ((up_to - below)[seen] > _TIED).mean() > _TIED else None
