"""Mixing a network's rollout with forecasts from the long past."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from mordred.data.bins import Bins
from mordred.distributions import Binned
from mordred.distributions.copulas import moved
from mordred.distributions.transformed import standardised
from mordred.models.base import Prediction
from mordred.validation import long_past
from mordred.validation.adjustment import Adjustment
from mordred.validation.adjustments.hedge import smoothed
from mordred.validation.held_out import HeldOut, Request
from mordred.validation.long_past import Sources

# Validation chooses each of these fields in turn.
_CHOICES = {
    "drift": (0.0, 0.003, 0.006, 0.012),
    "smoothing": (0.0, 0.025, 0.05, 0.1, 0.2, 0.4),
    "sharpening": (0.0, 0.2, 0.4),
}
_SPEEDS = np.array([-1.3, -0.4, 0.4, 1.3])  # of a path's replays, in drifts from its own
_SPARE = 1.02  # the fastest replay needs a path this much longer than the horizon
_MARGIN = 0.2  # bins are added on each side, as a share of the network's
_COARSE = 50  # fewer bins than this are the levels of a count or a scale, and are not added to

# `apply` follows `fit` on the same forecasts, and need not search again.
_FOUND: WeakKeyDictionary[Request, list[Sources]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Blend(Adjustment):
    """Mixes the network with analogues and regressions, by their held-out CRPS at each step."""

    user_units, order = False, 30

    weights: dict[str, np.ndarray]  # [steps] for "network" and each source; later steps take the last
    smoothing: float = 0.0  # of the sources' histogram; see `smoothed`
    drift: float = 0.0  # the relative error of the sources' speed, which blurs their later peaks in time
    sharpening: float = 0.0  # a mixture of calibrated forecasts is too wide; see `sharpened`

    @property
    def memory(self) -> int:
        return long_past.MEMORY

    @classmethod
    def fit(cls, held_out: HeldOut) -> Blend | None:
        request, own, truth = held_out.request, held_out.prediction.distribution, held_out.truth
        first = request.data.source.series[0]
        # The sources know nothing of covariates, and marginals of differences say little about their sums.
        if first.past or first.future or request.data.scalers[0].difference:
            return None
        if not request.model.blends or not isinstance(standardised(own)[0], Binned):
            return None
        names, steps = long_past.source_names(request), truth.shape[1]
        found = list(_search(request, names, steps))
        rows = [row for row, sources in enumerate(found) if sources]
        if not np.isfinite(truth[rows]).any():
            return None
        names, windows = [n for n in names if all(n in found[row] for row in rows)], held_out.windows.count
        others = np.array([long_past.crps(found[row], names, truth[row]) for row in rows])
        losses = np.concatenate([own.crps(truth)[rows, None], others], axis=1)
        weights = long_past.weigh(losses, windows, long_past.earlier_losses(request, names, steps, windows))
        kept = {name: row for name, row in zip(["network", *names], weights, strict=True) if row.any()}
        if len(kept) == 1:
            return None
        _FOUND[request] = found
        return cls(kept).tuned(held_out.prediction, found, truth)

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        network, loc, scale = standardised(prediction.distribution)
        steps, rows = np.arange(network.shape[1]), []
        found = _FOUND.pop(request, None) or _search(request, list(self.weights)[1:], len(steps))
        paths = prediction.paths.copy() if prediction.paths is not None and request.paths else None
        generators = [] if paths is None else request.generators("blend")
        for row, mixture in enumerate(self.mixtures(prediction, found, steps)):
            rows.append(sharpened(mixture.probabilities(self.smoothing), self.sharpening))
            if paths is not None:
                own = (paths[row] - loc[row]) / scale[row]
                paths[row] = loc[row] + scale[row] * mixture.paths(own, rows[-1], generators[row])
        return Prediction(
            Binned(mixture.bins.low, mixture.bins.high, np.stack(rows)).affine(loc, scale), paths
        )

    def mixtures(
        self, prediction: Prediction, found: Iterable[Sources], steps: np.ndarray
    ) -> Iterator[_Mixture]:
        """Of each origin at these steps, in the units of the network's bins."""
        network, loc, scale = standardised(prediction.distribution)
        assert isinstance(network, Binned)
        # More bins like the network's let a growing swing leave the training range.
        added = int(_MARGIN * network.count) * (network.count >= _COARSE)
        bins = Bins(
            network.low - added * network.width,
            network.high + added * network.width,
            network.count + 2 * added,
        )
        replays = np.round((steps + 1) * (1 + self.drift * _SPEEDS[:, None])).astype(np.int64) - 1
        replays = replays if self.drift else replays[:1]
        loc, scale = (np.broadcast_to(one, network.shape)[:, steps] for one in (loc, scale))
        for row, sources in enumerate(found):
            names = [name for name in self.weights if name in sources]
            weights = np.array([self.weights[name].take(steps, mode="clip") for name in ("network", *names)])
            own = np.pad(network.probabilities[row, steps], ((0, 0), (added, added)))
            paths = [
                (sources[name][:, replays].reshape(-1, len(steps)) - loc[row]) / scale[row] for name in names
            ]
            yield _Mixture(
                bins, own, [one.clip(bins.low, bins.high) for one in paths], weights / weights.sum(0)
            )

    def tuned(self, prediction: Prediction, found: list[Sources], truth: np.ndarray) -> Blend:
        """By log CRPS + NLL, as the hedge is chosen. A thinned set of steps is enough for three numbers."""
        _, loc, scale = standardised(prediction.distribution)
        observed = np.flatnonzero(np.isfinite(truth).any(0))
        steps = observed[:: 1 + truth.size // 4000]
        values = ((truth - loc) / scale)[:, steps]

        @cache
        def drifted(drift: float) -> list[_Mixture]:
            return list(replace(self, drift=drift).mixtures(prediction, found, steps))

        def loss(blend: Blend) -> float:
            rows = drifted(blend.drift)
            masses = sharpened(
                np.stack([one.probabilities(blend.smoothing) for one in rows]), blend.sharpening
            )
            mixed = Binned(rows[0].bins.low, rows[0].bins.high, masses)
            return float(np.log(np.nanmean(mixed.crps(values))) - np.nanmean(mixed.log_prob(values)))

        best = replace(self, smoothing=0.1)
        for name, options in _CHOICES.items():
            best = min((replace(best, **{name: option}) for option in options), key=loss)  # type: ignore[arg-type]
        return best


@dataclass(frozen=True, eq=False)
class _Mixture:
    """The blend at one origin."""

    bins: Bins
    network: np.ndarray  # [steps, bins]
    sources: list[np.ndarray]  # each [paths, steps]
    weights: np.ndarray  # [1 + sources, steps], the network's first

    def probabilities(self, smoothing: float) -> np.ndarray:
        """[steps, bins]"""
        if not self.sources:
            return self.network
        steps, count = self.network.shape
        sizes = np.array([len(paths) for paths in self.sources])
        cells = self.bins.encode(np.concatenate(self.sources)) + count * np.arange(steps)
        masses = np.broadcast_to(np.repeat(self.weights[1:] / sizes[:, None], sizes, axis=0), cells.shape)
        others = np.bincount(cells.ravel(), masses.ravel(), steps * count).reshape(steps, count)
        others = (others / np.maximum(others.sum(-1, keepdims=True), 1e-300)).astype(np.float32)
        share = self.weights[0, :, None].astype(np.float32)
        return share * self.network + (1 - share) * smoothed(others, smoothing, robust=True)

    def paths(self, own: np.ndarray, target: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Whole paths, each from one source, moved onto the `target` probabilities.

        The sources share the paths by their mean weights, since a change of source would tear a path.
        """
        shares, sizes = self.weights.mean(1), np.array([len(paths) for paths in self.sources], dtype=np.int64)
        chances = np.append(np.repeat(shares[1:] / sizes, sizes), shares[0])
        places = generator.permutation(np.arange(len(own)) + generator.random()) / len(own)
        picks = np.searchsorted(chances.cumsum()[:-1], places)
        drawn = np.concatenate([*self.sources, own])[picks + (picks == sizes.sum()) * np.arange(len(own))]
        # A little smoothing keeps the move from following the gaps between single paths.
        source = replace(self, weights=shares[:, None]).probabilities(0.025)
        low, high = self.bins.low, self.bins.high
        return moved(drawn[None], Binned(low, high, source[None]), Binned(low, high, target[None]))[0]


def sharpened(probabilities: np.ndarray, share: float) -> np.ndarray:
    """This share of the mass follows the median of three draws: Ranjan and Gneiting's beta pool."""
    if not share:
        return probabilities
    below = probabilities.cumsum(-1).clip(max=1) - probabilities / 2
    # The difference of 3F² - 2F³ across each bin, in a form that keeps the precision of a small mass.
    return probabilities * (1 - share + share * (6 * below * (1 - below) - probabilities**2 / 2))


def _search(request: Request, names: list[str], steps: int) -> Iterator[Sources]:
    return long_past.forecasts(request, request.origins, names, int(_SPARE * steps) + 1)
