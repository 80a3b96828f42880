"""Forecasts for a series that has stopped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.distributions.counts import MostlyZero
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_MEMORY = 5000  # past values, which every checkpoint keeps
_LEAST_ZEROS = 12  # a shorter run may be an empty shelf
_CHANCE = 1e-3  # of so long a run, at the series' earlier share of zeros
_LONGER = 1.5  # times its longest earlier run, which may be a season's sleep


@dataclass(frozen=True)
class Dormancy(Adjustment):
    """A series that has been 0 for far longer than ever before is likely to stay so.

    After `run` zeros, step `h` is 0 with a chance of at least `run / (run + waking * h)`.
    """

    order = 70

    waking: float = 0.25

    @classmethod
    def fit(cls, held_out: HeldOut) -> Dormancy | None:
        model = held_out.request.model
        return cls() if model.task.table and model.capabilities.keeps_habits else None

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        data, origins, marginals = request.data, request.origins, prediction.distribution
        runs = np.zeros((len(origins), 1))
        for row, (index, seen) in enumerate(zip(origins.series, origins.seen, strict=True)):
            past = data.source.series[index].values[: data.skipped[index] + seen][-_MEMORY:]
            if not np.abs(past[-1]) > 0:
                # The zeros of closed days are missing for the model, and say nothing here either.
                encoded = data.series(index)[:seen][-_MEMORY:]
                open_days = np.r_[np.ones(len(past) - len(encoded), bool), np.isfinite(encoded)]
                runs[row] = dormant_steps(past[open_days & np.isfinite(past)])
        if not runs.any():
            return prediction
        share = runs / (runs + self.waking * np.arange(1, marginals.shape[1] + 1))
        paths = prediction.paths
        if paths is not None:
            highest = np.maximum(marginals.icdf(share.clip(min=1e-9)), 0)
            paths = np.where((runs[:, None] > 0) & (paths <= highest[:, None]), 0.0, paths)
        return Prediction(MostlyZero(marginals, share), paths, prediction.sources)


def dormant_steps(values: np.ndarray) -> int:
    """How many zeros end the values, if neither chance nor an earlier pause explains them. Otherwise 0."""
    sales = np.flatnonzero(values)
    if not len(sales) or (values < 0).any():
        return 0
    run, pauses = len(values) - 1 - int(sales[-1]), np.diff(sales) - 1
    zero_share = (pauses.sum() + 1) / (sales[-1] - sales[0] + 2)
    unheard_of = run >= max(_LEAST_ZEROS, _LONGER * pauses.max(initial=0)) and zero_share**run < _CHANCE
    return run * bool(unheard_of)
