"""The way from a panel in the user's units to a model's input, and from its output back."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mordred.data.features import check_known_ahead
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline, Placement
from mordred.data.splits import Origins
from mordred.data.summaries import are_counts, carry_forward
from mordred.data.warps import WARPS
from mordred.distributions import Clipped, Distribution, Empirical, Joined, Rounded, Warped
from mordred.distributions.counts import nearest_whole
from mordred.errors import DataError
from mordred.models.base import Prediction
from mordred.models.bounds import Bounds

_HABIT = 1000  # latest values, any of which can break a ceiling or a run of whole numbers
_HEADROOM = 5  # how far past its extremes a warped series may be forecast, as a factor


class View:
    """The stretch of a panel that some origins need, encoded once.

    Args:
        pipeline: The fitted transforms and features.
        panel: The data. Every series must have an origin.
        origins: Where forecasts start. `self.origins` are the same places in `self.data`.
        horizon: The steps to make room for.
        memory: How many past values the model reads.
        keep: How many past values to encode, if adjustments read more.
    """

    def __init__(
        self, pipeline: Pipeline, panel: Panel, origins: Origins, horizon: int, memory: int, keep: int = 0
    ) -> None:
        self.pipeline = pipeline
        self.memory = memory + 1  # a difference needs one value more
        first, last = panel.lengths, np.zeros(len(panel), dtype=np.int64)
        np.minimum.at(first, origins.series, origins.seen)
        np.maximum.at(last, origins.series, origins.seen)
        skipped = np.maximum(first - max(memory, keep) - 1, 0)
        placements = pipeline.place(panel, first)
        for series, seen in zip(panel.series, last, strict=True):
            check_known_ahead(series, pipeline.features.future, int(seen) + horizon)
        cuts = zip(panel.series, skipped.tolist(), last.tolist(), strict=True)
        self.panel = replace(panel, series=tuple(series.cut(a, b) for series, a, b in cuts))
        self.placements = [place.shifted(n) for place, n in zip(placements, skipped.tolist(), strict=True)]
        self.origins = Origins(origins.series, origins.seen - skipped[origins.series])
        encoded = pipeline.encode(self.panel, self.placements, horizon)
        self.data = replace(encoded, source=panel, skipped=skipped)

    def check_history(self, origins: Origins) -> None:
        for index, seen in zip(origins.series, origins.seen, strict=True):
            series = self.panel.series[index]
            if not series.has_value(seen - self.memory + 1, seen):
                raise DataError(
                    f"Series {series.id!r} has no observed value in the {self.memory - 1} steps up to "
                    f"{series.clock.time_at(seen - 1)}. Give a history that ends in values."
                )

    def encoded_truth(self, steps: int) -> np.ndarray:
        """What followed each origin, [origins, steps] in the model's units. Only validation may read it."""
        truth = np.full((len(self.origins), steps), np.nan)
        for row, (index, seen) in enumerate(zip(self.origins.series, self.origins.seen, strict=True)):
            placed, start = self.placements[index], self.data.skipped[index] + seen - 1
            values = self.data.source.series[index].values[start : start + steps + 1]
            truth[row, : len(values) - 1] = placed.scaler.encode(values, placed.offset + seen - 1)[1:]
        return np.where(self._closed(self.origins, steps), np.nan, truth)

    def inverse_transform(self, prediction: Prediction, origins: Origins) -> Prediction:
        """From the model's units to the user's."""
        placed = [self.placements[index] for index in origins.series]
        scalers = [placement.scaler for placement in placed]
        scale = np.array([[scaler.scale] for scaler in scalers])
        centre = np.array([[scaler.centre] for scaler in scalers])
        if (scale != 1).any() or centre.any():
            prediction = prediction.affine(centre, scale)
        if scalers[0].difference:
            resolution = self.data.resolution[origins.series, None] * scale
            prediction = _accumulated(prediction, self._last_levels(origins), resolution)
        if any(scaler.positional for scaler in scalers):
            steps = np.arange(prediction.distribution.shape[1])
            lines = [
                p.scaler.baseline(p.offset + n + steps) for p, n in zip(placed, origins.seen, strict=True)
            ]
            prediction = prediction.affine(np.array(lines), np.ones_like(scale))
        if scalers[0].warp:
            warp, unit = WARPS[scalers[0].warp], np.array([[scaler.unit] for scaler in scalers])
            paths = None if prediction.paths is None else unit[:, None] * warp.inverse(prediction.paths)
            prediction = Prediction(Warped(prediction.distribution, warp, unit), paths, prediction.sources)
        return prediction

    def clip(self, prediction: Prediction, origins: Origins, bounds: Bounds) -> Prediction:
        """Keep a forecast in the user's units to the bounds, and at 0 on closed days."""
        prediction = self._limited(prediction, origins, replace(bounds, whole=False))
        if not bounds.whole:
            return prediction
        whole = np.array([are_counts(history) for history in self._histories(origins)])
        marginals, paths = prediction.distribution, prediction.paths
        edges = [0, *(np.flatnonzero(np.diff(whole)) + 1).tolist(), len(whole)]
        runs = (
            [marginals.part(slice(*ends), slice(None)) for ends in pairwise(edges)]
            if edges[2:]
            else [marginals]
        )
        runs = [Rounded(run) if whole[start] else run for run, start in zip(runs, edges, strict=False)]
        paths = None if paths is None else np.where(whole[:, None, None], nearest_whole(paths), paths)
        return Prediction(Joined(runs, axis=0) if runs[1:] else runs[0], paths, prediction.sources)

    def _limited(self, prediction: Prediction, origins: Origins, bounds: Bounds) -> Prediction:
        base, warped = prediction.distribution, self.placements[0].scaler.warp is not None
        closed = self._closed(origins, base.shape[1])
        if bounds == Bounds() and not warped and not closed.any():
            return prediction
        unlimited = np.full((2, *base.shape), [[[-np.inf]], [[np.inf]]])
        lower, upper = self._plausible(origins, base.shape[1]) if warped else unlimited
        if bounds.non_negative and bounds.lower is None:
            pairs = zip(origins.series, origins.seen, strict=True)
            unbroken = [not (self.panel.series[index].values[:seen] < 0).any() for index, seen in pairs]
            lower[unbroken] = np.maximum(lower[unbroken], 0.0)
        if bounds.ceiling:
            unbroken = [not (history > bounds.ceiling).any() for history in self._histories(origins)]
            lower[unbroken], upper[unbroken] = (
                np.minimum(end[unbroken], bounds.ceiling) for end in (lower, upper)
            )
        lower[closed] = upper[closed] = 0.0
        if bounds.lower is not None or bounds.upper is not None:
            lower, upper = (np.clip(limit, bounds.lower, bounds.upper) for limit in (lower, upper))
        paths = prediction.paths
        paths = None if paths is None else np.clip(paths, lower[:, None], upper[:, None])
        if isinstance(base, Empirical):
            clipped = Empirical(np.clip(base.paths, lower[:, None], upper[:, None]), base.resolution)
            return Prediction(clipped, paths, prediction.sources)
        return Prediction(Clipped(base, lower, upper), paths, prediction.sources)

    def _histories(self, origins: Origins) -> Iterator[np.ndarray]:
        """The latest values before each origin, in the user's units."""
        for index, seen in zip(origins.series, origins.seen, strict=True):
            yield self.data.source.series[index].values[: self.data.skipped[index] + seen][-_HABIT:]

    def _closed(self, origins: Origins, steps: int) -> np.ndarray:
        """[origins, steps]. A series that has opened on a closed day before an origin has none after it."""
        closed = np.zeros((len(origins), steps), dtype=bool)
        for row, (index, seen) in enumerate(zip(origins.series, origins.seen, strict=True)):
            if (placed := self.placements[index]).closures:
                series, known = self.panel.series[index], self.data.known[self.data.starts[index] :]
                flags = self.pipeline.closed(series, placed, known[: seen + steps])
                closed[row] = flags[seen:] & ~(np.abs(series.values[:seen][flags[:seen]]) > 0).any()
        return closed

    def _residuals(self, origins: Origins) -> Iterator[tuple[Placement, int, np.ndarray]]:
        """For each origin: its series' placement, its position since training began, and recent residuals."""
        for index, seen in zip(origins.series, origins.seen, strict=True):
            placed, start = self.placements[index], max(seen - self.memory, 0)
            recent = self.panel.series[index].values[start:seen]
            yield placed, placed.offset + seen, placed.scaler.residual(recent, placed.offset + start)

    def _last_levels(self, origins: Origins) -> np.ndarray:
        """What the differences start from: the last value, moved on by the mean drift over any gap."""
        levels = [
            carry_forward(recent)[-1] + placed.scaler.drift * np.isnan(recent[::-1]).argmin()
            for placed, _, recent in self._residuals(origins)
        ]
        return np.array(levels)[:, None]

    def _plausible(self, origins: Origins, horizon: int) -> np.ndarray:
        """Limits well past all that was seen, [2, origins, horizon].

        Undoing a logarithm turns a thin tail into values so large that they would rule the mean.
        """
        scalers, steps = [self.placements[index].scaler for index in origins.series], np.arange(horizon)
        reach, lines = np.empty((2, len(origins), 1)), np.empty((len(origins), horizon))
        for row, (placed, position, recent) in enumerate(self._residuals(origins)):
            least, most = placed.scaler.reach
            reach[:, row, 0] = np.fmin.reduce(recent, initial=least), np.fmax.reduce(recent, initial=most)
            lines[row] = placed.scaler.baseline(position + steps)
        spread, drift, unit = np.array([(s.spread, s.drift, s.unit) for s in scalers]).T[..., None]
        summed = (steps + 1) * scalers[0].difference
        margin = np.log(_HEADROOM) + 3 * spread * np.sqrt(summed)
        ends = reach + np.stack([-margin, margin]) + (lines + drift * summed)
        return unit * WARPS[str(scalers[0].warp)].inverse(ends)


def _accumulated(changes: Prediction, start: np.ndarray, resolution: np.ndarray) -> Prediction:
    """Sums of differences are known through their paths; the first step keeps its exact form."""
    assert changes.paths is not None
    paths = start[:, None] + changes.paths.cumsum(axis=-1)
    first = changes.distribution.first_step().affine(start, np.ones_like(start))
    pieces: list[Distribution] = [first, Empirical(paths[..., 1:], resolution)]
    return Prediction(Joined(pieces, axis=1) if paths.shape[-1] > 1 else first, paths, changes.sources)
