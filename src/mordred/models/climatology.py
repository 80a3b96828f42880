"""The histogram of past values, the same at every step."""

from typing import Any

import numpy as np

from mordred.data.bins import fit_bins
from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import observed
from mordred.distributions import Binned, Distribution, Joined
from mordred.models.base import Model, Prediction

PSEUDO_COUNT = 1.0  # spread over all bins, so that an empty one is unlikely and not impossible


class Climatology(Model):
    """The histogram of a series' training values at every step, or of its history if the series is new."""

    least_training = 4

    @property
    def memory(self) -> int:
        return 5000

    @property
    def wanted_history(self) -> int:
        return 1

    def learn(self, data: Encoded, split: Split) -> None:
        self.learnt = {
            name: _histogram(data.series(index)[: split.train_end[index]], data.resolution[index])
            for index, name in enumerate(data.ids)
        }

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        marginals: list[Distribution] = []
        for row, index in enumerate(origins.series):
            if data.is_new(index):
                histogram = _histogram(
                    data.history(origins[row : row + 1], self.memory), data.resolution[index]
                )
            else:
                histogram = self.learnt[data.ids[index]]
            counts = np.broadcast_to(histogram["counts"], (1, horizon, len(histogram["counts"])))
            unit = Binned(0.0, 1.0, counts)
            marginals.append(unit.affine(np.array([[histogram["low"]]]), np.array([[histogram["span"]]])))
        return Prediction(Joined(marginals, axis=0))


def _histogram(values: np.ndarray, resolution: float) -> dict[str, Any]:
    seen = observed(values)
    centre = float(np.median(seen))
    unit = max(float(np.abs(seen - centre).mean()), resolution)
    scaled = (seen - centre) / unit
    bins = fit_bins(scaled, 300)
    if bins.count * 5 > len(np.unique(seen)) > len(seen) / 2:
        # A few distinct values cannot fill many bins.
        bins = fit_bins(scaled, int(np.clip(len(seen) // 5, 4, 300)))
    counts = np.bincount(bins.encode(scaled), minlength=bins.count) + PSEUDO_COUNT / bins.count
    return {"low": centre + unit * bins.low, "span": unit * (bins.high - bins.low), "counts": counts}
