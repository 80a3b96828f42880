"""The sources' paths, mixed into a binned forecast: a network's in the blend, or else a plain histogram."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from mordred.data.bins import Bins
from mordred.distributions import Binned, Distribution
from mordred.distributions.combining import combine
from mordred.distributions.copulas import moved
from mordred.distributions.reshaping import sharpened, smoothed
from mordred.distributions.transformed import standardised
from mordred.models.analogues.sources import Sources
from mordred.models.base import Prediction

# Validation chooses each of these fields in turn.
_CHOICES = {
    "drift": (0.0, 0.003, 0.006, 0.012),
    "smoothing": (0.0, 0.025, 0.05, 0.1, 0.2, 0.4),
    "sharpening": (0.0, 0.2, 0.4),
}
_SPEEDS = np.array([-1.3, -0.4, 0.4, 1.3])  # of a path's replays, in drifts from its own
_MARGIN = 0.2  # bins are added on each side, as a share of the base's
_COARSE = 50  # fewer bins than this are the levels of a count or a scale, and are not added to


@dataclass(frozen=True, eq=False)
class SourceMixture:
    """How the sources join a base forecast."""

    weights: dict[str, np.ndarray]  # [steps] for the base, and then each source; later steps take the last
    smoothing: float = 0.0  # of the sources' histogram; see `smoothed`
    drift: float = 0.0  # the relative error of the sources' speed, which blurs their later peaks in time
    sharpening: float = 0.0  # a mixture of calibrated forecasts is too wide; see `sharpened`

    @property
    def source_names(self) -> list[str]:
        return list(self.weights)[1:]

    @property
    def shares(self) -> dict[str, float]:
        """The mean weights of the base and of each kind of source, the base's first."""
        shares: dict[str, float] = {}
        for name, weights in self.weights.items():
            kind = name.split()[-1].replace("auto", "")
            shares[kind] = shares.get(kind, 0.0) + float(weights.mean())
        return shares

    def mixed(
        self, base: Prediction, sources: Iterable[Sources], generators: Sequence[np.random.Generator] | None
    ) -> Prediction:
        """The forecast from each origin. It has paths if `base` has, and there are `generators`."""
        binned, loc, scale = standardised(base.distribution)
        paths = None if base.paths is None or generators is None else base.paths.copy()
        masses = []
        for row, origin in enumerate(self._origins(base.distribution, sources, np.arange(binned.shape[1]))):
            masses.append(sharpened(origin.probabilities(self.smoothing), self.sharpening))
            if paths is not None and generators is not None:
                base_paths = (paths[row] - loc[row]) / scale[row]
                paths[row] = loc[row] + scale[row] * origin.paths(base_paths, masses[-1], generators[row])
        return Prediction(
            Binned(origin.bins.low, origin.bins.high, np.stack(masses)).affine(loc, scale), paths
        )

    def tuned(self, base: Distribution, sources: list[Sources], truth: np.ndarray) -> Self:
        """By log CRPS + NLL, as the hedge is chosen. A thinned set of steps is enough for three numbers."""
        _, loc, scale = standardised(base)
        steps = np.flatnonzero(np.isfinite(truth).any(0))[:: 1 + truth.size // 4000]
        values = ((truth - loc) / scale)[:, steps]

        @cache
        def drifted(drift: float) -> list[_Origin]:
            return list(replace(self, drift=drift)._origins(base, sources, steps))  # noqa: SLF001

        def loss(mixture: SourceMixture) -> float:
            origins = drifted(mixture.drift)
            masses = np.stack([origin.probabilities(mixture.smoothing) for origin in origins])
            mixed = Binned(origins[0].bins.low, origins[0].bins.high, sharpened(masses, mixture.sharpening))
            return float(np.log(np.nanmean(mixed.crps(values))) - np.nanmean(mixed.log_prob(values)))

        best = replace(self, smoothing=0.1)
        for name, options in _CHOICES.items():
            best = min((replace(best, **{name: option}) for option in options), key=loss)  # type: ignore[arg-type]
        return best

    def _origins(
        self, base: Distribution, sources: Iterable[Sources], steps: np.ndarray
    ) -> Iterator[_Origin]:
        """Each origin at these steps, in the units of the base's bins."""
        binned, loc, scale = standardised(base)
        assert isinstance(binned, Binned)
        # More bins like the base's let a growing swing leave its range.
        added = int(_MARGIN * binned.count) * (binned.count >= _COARSE)
        margin = added * binned.width
        bins = Bins(binned.low - margin, binned.high + margin, binned.count + 2 * added)
        replays = np.round((steps + 1) * (1 + self.drift * _SPEEDS[:, None])).astype(np.int64) - 1
        replays = replays if self.drift else replays[:1]
        loc, scale = (np.broadcast_to(array, binned.shape)[:, steps] for array in (loc, scale))
        for row, available in enumerate(sources):
            names = [name for name in self.source_names if name in available]
            weighed = [next(iter(self.weights)), *names]
            weights = np.array([self.weights[name].take(steps, mode="clip") for name in weighed])
            replayed = (available[name][:, replays].reshape(-1, len(steps)) for name in names)
            paths = [((values - loc[row]) / scale[row]).clip(bins.low, bins.high) for values in replayed]
            masses = np.pad(binned.probabilities[row, steps], ((0, 0), (added, added)))
            yield _Origin(bins, masses, paths, weights / weights.sum(0))


@dataclass(frozen=True, eq=False)
class _Origin:
    """The mixture at one origin."""

    bins: Bins
    base: np.ndarray  # [steps, bins]
    sources: list[np.ndarray]  # each [paths, steps]
    weights: np.ndarray  # [1 + sources, steps], the base's first

    def probabilities(self, smoothing: float) -> np.ndarray:
        """[steps, bins]"""
        if not self.sources:
            return self.base
        steps, count = self.base.shape
        sizes = np.array([len(paths) for paths in self.sources])
        cells = self.bins.encode(np.concatenate(self.sources)) + count * np.arange(steps)
        masses = np.broadcast_to(np.repeat(self.weights[1:] / sizes[:, None], sizes, axis=0), cells.shape)
        histogram = np.bincount(cells.ravel(), masses.ravel(), steps * count).reshape(steps, count)
        histogram = (histogram / np.maximum(histogram.sum(-1, keepdims=True), 1e-300)).astype(np.float32)
        members = [self._binned(self.base), self._binned(smoothed(histogram, smoothing, robust=True))]
        mixed = combine(members, np.stack([self.weights[0], 1 - self.weights[0]]))
        assert isinstance(mixed, Binned)
        return mixed.probabilities[0]

    def paths(self, base_paths: np.ndarray, target: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Whole paths, each from one source, moved onto the `target` probabilities.

        A change of source would tear a path, so each source gives as many as its mean weight calls for.
        """
        shares, sizes = self.weights.mean(1), np.array([len(paths) for paths in self.sources], dtype=np.int64)
        chances, samples = np.append(np.repeat(shares[1:] / sizes, sizes), shares[0]), len(base_paths)
        places = generator.permutation(np.arange(samples) + generator.random()) / samples
        picks = np.searchsorted(chances.cumsum()[:-1], places)
        drawn = np.concatenate([*self.sources, base_paths])[
            picks + (picks == sizes.sum()) * np.arange(samples)
        ]
        # A little smoothing keeps the move from following the gaps between single paths.
        source = replace(self, weights=shares[:, None]).probabilities(0.025)
        return moved(drawn[None], self._binned(source), self._binned(target))[0]

    def _binned(self, masses: np.ndarray) -> Binned:
        return Binned(self.bins.low, self.bins.high, masses[None])
