"""Mixing a network's forecast with those of the model `analogues`, which `model.blend=true` asks for."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mordred.data.splits import Origins
from mordred.distributions import Binned
from mordred.distributions.transformed import standardised
from mordred.errors import DataWarning
from mordred.models.analogues import sources
from mordred.models.analogues.mixture import SourceMixture
from mordred.models.analogues.sources import Sources
from mordred.models.analogues.weights import source_weights
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_LEAST_HISTORY = 1000  # observed values; with fewer, the network forecasts alone
_ENOUGH_WINDOWS = 8  # horizons that the sources are judged on, where the history has them
# `apply` follows `fit` on the same forecasts, and need not search again.
_SEARCHED: WeakKeyDictionary[Request, list[Sources]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Blend(SourceMixture, Adjustment):
    """Mixes the network with analogues and regressions, by their held-out CRPS at each step."""

    user_units, order = False, 30

    @property
    def memory(self) -> int:
        return sources.MEMORY

    @property
    def remarks(self) -> list[str]:
        return ["a blend of " + " + ".join(f"{share:.0%} {kind}" for kind, share in self.shares.items())]

    @classmethod
    def fit(cls, held_out: HeldOut) -> Blend | None:
        request, network, truth = held_out.request, held_out.prediction.distribution, held_out.truth
        if not getattr(request.model, "blends", False) or not isinstance(standardised(network)[0], Binned):
            return None
        if request.data.source.series[0].future:
            return _declined("with covariates that are known in advance, which its sources cannot read")
        if request.data.scalers[0].difference:
            return _declined("with transform=difference")
        names = sources.source_names(request.data, request.origins, request.model.task.stride)
        forecasts = list(_search(request, request.origins, names, truth.shape[1]))
        rows = [row for row, available in enumerate(forecasts) if available]
        if not np.isfinite(truth[rows]).any():
            return _declined(f"with fewer than {_LEAST_HISTORY} values of history")
        names, windows = (
            [n for n in names if all(n in forecasts[row] for row in rows)],
            held_out.windows.count,
        )
        losses = np.array([sources.crps(forecasts[row], truth[row], names) for row in rows])
        losses = np.concatenate([network.crps(truth)[rows, None], losses], axis=1)
        earlier = _earlier_losses(request, names, truth.shape[1], windows)
        weights = source_weights(["network", *names], losses, windows, earlier)
        if len(weights) == 1:
            return _declined("here, since validation gave all the weight to the network")
        _SEARCHED[request] = forecasts
        return cls(weights).tuned(network, forecasts, truth)

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        steps, searched = prediction.distribution.shape[1], _SEARCHED.pop(request, None)
        forecasts = searched or _search(request, request.origins, self.source_names, steps)
        return self.mixed(prediction, forecasts, request.generators("blend") if request.paths else None)


def _declined(reason: str) -> Blend | None:
    warnings.warn(f"model.blend=True has no effect {reason}.", DataWarning, stacklevel=2)
    return None


def _search(request: Request, origins: Origins, names: list[str], steps: int) -> Iterator[Sources]:
    return sources.forecasts(request.data, origins, request.model.task, names, steps, _LEAST_HISTORY)


def _earlier_losses(request: Request, names: list[str], steps: int, windows: float) -> np.ndarray:
    """The CRPS from origins half a horizon apart before validation: [origins, names, steps].

    The sources are not trained, so the training part can judge them where validation holds few `windows`.
    """
    index, first = request.origins.series[0], request.origins.seen[0]
    seen = first - (steps + 1) // 2 * np.arange(2, 2 + 2 * int(_ENOUGH_WINDOWS - windows))
    seen, values = seen[seen >= first // 2], request.data.series(index)
    forecasts = _search(request, Origins(np.full(len(seen), index), seen), names, steps)
    losses = [
        sources.crps(available, values[start : start + steps], names)
        for start, available in zip(seen, forecasts, strict=True)
        if len(available) == len(names)
    ]
    return np.reshape(losses, (-1, len(names), steps))
