"""Intervals for a series that is too new to show how much it moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.data.summaries import latest_observed
from mordred.distributions import Distribution, Gaussian, Joined
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_FEW = 3  # observed values
_ONE_DEVIATION = (0.1587, 0.5, 0.8413)


@dataclass(frozen=True, eq=False)
class Newcomers(Adjustment):
    """A series of very few values is at least as uncertain as the others' changes, relative to its level."""

    order = 60

    spread: np.ndarray  # [steps], as a share of the level; later steps take the last
    level: float  # the others' usual size, for a series that stands at 0

    @classmethod
    def fit(cls, held_out: HeldOut) -> Newcomers | None:
        windows = held_out.windows
        pairs = zip(windows.origins.series, windows.origins.seen, strict=True)
        pasts = [windows.panel.series[index].values[:seen] for index, seen in pairs]
        recent = [latest_observed(past, 100) for past in pasts]
        last, levels = np.array([(values[-1], np.abs(values).mean()) for values in recent]).T
        changes = np.abs(held_out.truth - last[:, None])[levels > 0] / levels[levels > 0, None]
        spread = [np.quantile(step[np.isfinite(step)], 0.68) for step in changes.T if np.isfinite(step).any()]
        if not any(spread):
            return None
        return cls(np.maximum.accumulate(spread), float(np.median(levels[levels > 0])))

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        data, origins, old = request.data, request.origins, prediction.distribution
        ends = origins.seen + data.skipped[origins.series]
        pasts = (
            data.source.series[index].values[:end] for index, end in zip(origins.series, ends, strict=True)
        )
        # A model that copies observed values does so as long as it has a choice.
        few = 1 if request.model.capabilities.observed_values else _FEW
        rows = [row for row, past in enumerate(pasts) if np.isfinite(past).sum() <= few]
        if not rows:
            return prediction
        spread = self.spread[np.minimum(np.arange(old.shape[1]), len(self.spread) - 1)]
        paths = None if prediction.paths is None else prediction.paths.copy()
        marginals: list[Distribution] = [old.row(row) for row in range(old.shape[0])]
        generators = request.generators("newcomers")
        for row in rows:
            low, median, high = marginals[row].quantiles(_ONE_DEVIATION)
            deviation = np.maximum(spread * (abs(median[0, 0]) or self.level), (high - low) / 2)
            if (deviation > (high - low) / 2).any():
                marginals[row] = Gaussian(median, np.maximum(deviation, 1e-3 * deviation.max()))
                if paths is not None:
                    walks = generators[row].standard_normal(paths.shape[1:]).cumsum(1)
                    paths[row] = median + deviation * walks / np.sqrt(np.arange(1, old.shape[1] + 1))
        return Prediction(Joined(marginals, axis=0), paths, prediction.sources)
