"""One fitted model with all that carries its forecasts to the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.features import check_known_ahead
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline, Placement
from mordred.data.splits import Origins
from mordred.data.summaries import carry_forward
from mordred.data.warps import WARPS
from mordred.distributions import Clipped, Distribution, Empirical, Joined, Warped
from mordred.errors import ConfigError, DataError
from mordred.forecasting.calibration import Calibration
from mordred.models import registry
from mordred.models.base import Model, Prediction

_HEADROOM = 5  # how far past its extremes a warped series may be forecast, as a factor
_CHUNK_VALUES = 6_000_000  # rows × steps × (samples or bins) that are held at once


@dataclass(eq=False)
class Predictor:
    model: Model
    pipeline: Pipeline
    lower: float | None = None
    upper: float | None = None
    counts: bool = False  # training had zeros and nothing below: 0 is a bound until a history breaks it
    calibration: Calibration = field(default_factory=Calibration)
    choice: dict[str, Any] | None = None  # what `auto` chose, and the scores that it chose by

    @property
    def memory(self) -> int:
        return self.model.memory + 1  # a difference needs one value more

    @property
    def least_memory(self) -> int:
        """A forecast needs an observed value within this many steps."""
        return self.memory

    @property
    def models(self) -> list[Model]:
        return [self.model]

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        """Forecasts in the user's units, a chunk of origins at a time. Every series must have an origin."""
        self._check_horizon(horizon)
        view = _View(self, panel, origins, horizon)
        size = max(_CHUNK_VALUES // max(horizon * max(samples, 300), self.memory), 1)
        for index, chunk in enumerate(view.origins.chunks(size)):
            model_seed, path_seed = np.random.SeedSequence([seed, index]).generate_state(2).tolist()
            view.check_history(chunk)
            raw = self.model.predict(view.data, chunk, horizon, samples, model_seed)
            if raw.paths is None and (paths or "difference" in self.pipeline.transforms):
                raw = replace(raw, paths=self.calibration.draw_paths(raw.distribution, samples, path_seed))
            restored = self.calibration.apply(view.restore(raw, chunk))
            yield _checked(self._bounded(restored, view, chunk))

    def _check_horizon(self, horizon: int) -> None:
        task = self.model.task
        if task.strategy != "autoregressive" and horizon > task.horizon:
            raise ConfigError(
                f"This model was trained with strategy={task.strategy} for {task.horizon} "
                f"step{'s' * (task.horizon > 1)}, and cannot forecast {horizon}. Train it with "
                f"horizon={horizon} and strategy=mimo or autoregressive."
            )

    def _bounded(self, prediction: Prediction, view: _View, origins: Origins) -> Prediction:
        warped = view.placements[0].scaler.warp is not None
        if self.lower is None and self.upper is None and not self.counts and not warped:
            return prediction
        shape = prediction.distribution.shape
        lower, upper = (
            view.plausible(origins, shape[1]) if warped else np.full((2, *shape), [[[-np.inf]], [[np.inf]]])
        )
        if self.counts and self.lower is None:
            unbroken = origins.seen <= view.first_negative[origins.series]
            lower[unbroken] = np.maximum(lower[unbroken], 0.0)
        if self.lower is not None or self.upper is not None:
            lower, upper = (np.clip(bound, self.lower, self.upper) for bound in (lower, upper))
        paths = prediction.paths
        paths = None if paths is None else np.clip(paths, lower[:, None], upper[:, None])
        base = prediction.distribution
        if isinstance(base, Empirical):
            clipped = Empirical(np.clip(base.paths, lower[:, None], upper[:, None]), base.resolution)
            return Prediction(clipped, paths, prediction.sources)
        return Prediction(Clipped(base, lower, upper), paths, prediction.sources)

    def range_warnings(self, panel: Panel) -> list[str]:
        """Where the latest history lies outside what the model can express."""
        view = _View(self, panel, Origins(np.arange(len(panel)), panel.lengths), 0)
        outside = self.model.outside_range(view.data, view.origins)
        names = [repr(name) for name, share in zip(panel.ids, outside, strict=True) if share > 0.05]
        if not names:
            return []
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        return [
            f"The recent history of {', '.join(names[:3])}{more} leaves the range that the model was trained "
            f"on ({outside.max():.0%} of its values), and the forecast cannot follow it there. Train again "
            "with this data (refit=true), or with transform=window or transform=difference."
        ]

    def get_state(self) -> dict[str, Any]:
        parts = {"model": registry.describe(self.model), "pipeline": self.pipeline.get_state()}
        return {**vars(self), **parts, "calibration": vars(self.calibration)}

    @staticmethod
    def from_state(state: dict[str, Any]) -> Predictor:
        parts = {
            "model": registry.rebuild(state["model"]),
            "pipeline": Pipeline.from_state(state["pipeline"]),
        }
        return Predictor(**{**state, **parts, "calibration": Calibration(**state["calibration"])})


class _View:
    """The stretch of a panel that some origins need, encoded once."""

    def __init__(self, predictor: Predictor, panel: Panel, origins: Origins, horizon: int) -> None:
        first, last = panel.lengths, np.zeros(len(panel), dtype=np.int64)
        np.minimum.at(first, origins.series, origins.seen)
        np.maximum.at(last, origins.series, origins.seen)
        skipped = np.maximum(first - predictor.memory, 0)
        placements = predictor.pipeline.place(panel, first)
        for series, seen in zip(panel.series, last, strict=True):
            check_known_ahead(series, predictor.pipeline.features.future, int(seen) + horizon)
        cuts = zip(panel.series, skipped.tolist(), last.tolist(), strict=True)
        self.panel = replace(panel, series=tuple(series.cut(a, b) for series, a, b in cuts))
        self.placements: list[Placement] = [
            p.shifted(n) for p, n in zip(placements, skipped.tolist(), strict=True)
        ]
        self.origins = Origins(origins.series, origins.seen - skipped[origins.series])
        self.data: Encoded = predictor.pipeline.encode(self.panel, self.placements, horizon)
        self.first_negative = np.array([np.append(s.values < 0, True).argmax() for s in self.panel.series])
        self.memory = predictor.memory

    def check_history(self, origins: Origins) -> None:
        for index, seen in zip(origins.series, origins.seen, strict=True):
            series = self.panel.series[index]
            if not np.isfinite(series.values[max(seen - self.memory + 1, 0) : seen]).any():
                raise DataError(
                    f"Series {series.id!r} has no observed value in the {self.memory - 1} steps up to "
                    f"{series.clock.at(np.array([seen - 1]))[0]}. Give a history that ends in values."
                )

    def restore(self, prediction: Prediction, origins: Origins) -> Prediction:
        placed = [self.placements[index] for index in origins.series]
        scalers = [one.scaler for one in placed]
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

    def _residuals(self, origins: Origins) -> Iterator[tuple[Placement, int, np.ndarray]]:
        """For each origin: its series' placement, its position since training began, and recent residuals."""
        for index, seen in zip(origins.series, origins.seen, strict=True):
            placed, start = self.placements[index], max(seen - self.memory, 0)
            recent = self.panel.series[index].values[start:seen]
            yield placed, placed.offset + seen, placed.scaler.residual(recent, placed.offset + start)

    def _last_levels(self, origins: Origins) -> np.ndarray:
        """What the differences start from: the last value, moved on by the mean drift over any gap."""
        return np.array(
            [
                [carry_forward(recent)[-1] + placed.scaler.drift * np.isnan(recent[::-1]).argmin()]
                for placed, _, recent in self._residuals(origins)
            ]
        )

    def plausible(self, origins: Origins, horizon: int) -> np.ndarray:
        """Limits well past all that was seen, [2, origins, horizon].

        Undoing a logarithm turns a thin tail into values so large that they would rule the mean.
        """
        limits, steps = np.empty((2, len(origins), horizon)), np.arange(horizon)
        for row, (placed, position, recent) in enumerate(self._residuals(origins)):
            scaler, seen = placed.scaler, np.append(recent, placed.scaler.reach)
            summed = (steps + 1) * scaler.difference
            margin = np.log(_HEADROOM) + 3 * scaler.spread * np.sqrt(summed)
            centre = scaler.baseline(position + steps) + scaler.drift * summed
            ends = np.stack([np.nanmin(seen) - margin + centre, np.nanmax(seen) + margin + centre])
            limits[:, row] = scaler.unit * WARPS[str(scaler.warp)].inverse(ends)
        return limits


def _accumulated(changes: Prediction, start: np.ndarray, resolution: np.ndarray) -> Prediction:
    """Sums of differences are known through their paths; the first step keeps its exact form."""
    assert changes.paths is not None
    paths = start[:, None] + changes.paths.cumsum(axis=-1)
    first = changes.distribution.first_step().affine(start, np.ones_like(start))
    parts: list[Distribution] = [first, Empirical(paths[..., 1:], resolution)]
    return Prediction(Joined(parts, axis=1) if paths.shape[-1] > 1 else first, paths, changes.sources)


def _checked(prediction: Prediction) -> Prediction:
    values = prediction.distribution.quantiles([0.5]) if prediction.paths is None else prediction.paths
    if not np.isfinite(values).all():
        raise DataError(
            "The model's forecast is not finite: it is unstable on this history. Try another model, a "
            "shorter horizon or transform=asinh."
        )
    return prediction
