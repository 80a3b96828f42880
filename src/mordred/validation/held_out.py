"""Forecasts of the validation part, beside what happened. Nothing else makes them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins, Split
from mordred.distributions import Distribution
from mordred.models.base import PRETRAINED_CONTEXT, Model, Prediction
from mordred.models.bounds import Bounds
from mordred.models.view import View
from mordred.scoring import mase_scale

_POINTS = 12_000  # origins × steps
_COSTLY_VALUES = 120_000  # of history, over all origins
_LEAST_WINDOWS = 3  # of each series, where its validation part has room
_HISTORY = 50_000  # values before an origin that adjustments can read


@dataclass(frozen=True, eq=False)
class Request:
    """What a forecast is made from.

    Attributes:
        model: The fitted model.
        data: The series, in the model's units. Only values before each origin may be read.
        origins: Where each row of the forecast starts.
        samples: The number of paths.
        seed: For `generators`.
        paths: Whether paths are needed. Scoring needs only the marginals.
    """

    model: Model
    data: Encoded
    origins: Origins
    samples: int
    seed: int
    paths: bool = True

    def generators(self, purpose: str) -> list[np.random.Generator]:
        """Random numbers for each row, independent of those drawn for any other purpose."""
        return self.data.generators(self.origins, self.seed, purpose)


@dataclass(frozen=True, eq=False)
class Windows:
    """Where held-out forecasts start, and what followed."""

    panel: Panel  # the series that have an origin, up to the end of validation
    origins: Origins
    truth: np.ndarray  # [origins, steps], in the user's units, NaN where missing
    count: float  # how many horizons the validation part holds, over all series

    @staticmethod
    def of(
        panel: Panel, split: Split, horizon: int, memory: int, effort: int = 1, costly: bool = False
    ) -> Windows | None:
        """Even origins with an observed value shortly before them. None if there is none.

        `effort` multiplies their number. A `costly` model, which reads long histories slowly, gets fewer.
        """
        most = int(np.clip(_POINTS // horizon, 12, max(200, 2 * len(panel))))
        if costly:
            most = min(most, int(_COSTLY_VALUES / np.minimum(panel.lengths, PRETRAINED_CONTEXT).mean()))
        most *= effort
        origins = split.validation_origins(horizon, max(most, _LEAST_WINDOWS * len(panel)))
        # A thinning that is even could take the same window of every series.
        origins = origins.thinned(most) if len(panel) == 1 else origins.sampled(most)
        origins = origins.usable(panel, horizon, memory)
        if not len(origins):
            return None
        panel, origins = origins.within(panel)
        truth = origins.truth(panel, horizon)
        steps = int(np.flatnonzero(np.isfinite(truth).any(0))[-1]) + 1  # validation may be short
        count = (split.validation_end - split.train_end).sum() / horizon
        return Windows(panel, origins, truth[:, :steps], count)

    def weights(self, season: int) -> np.ndarray:
        """[origins, 1]: one over each series' seasonal naive error, so that large series do not decide."""
        scales = np.array([mase_scale(series.values, season) for series in self.panel.series])
        weights = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
        return (weights if weights.any() else weights + 1)[self.origins.series, None]


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Held-out forecasts, as the adjustments so far have left them.

    Attributes:
        request: What they were made from.
        prediction: The forecasts, a row an origin: first in the model's units, later in the user's.
        truth: [origins, steps], in the same units, NaN where missing.
        windows: Where they start.
        calibrate: The user's `calibrate` option.
    """

    request: Request
    prediction: Prediction
    truth: np.ndarray
    windows: Windows
    calibrate: bool | str
    view: View
    bounds: Bounds
    variant: dict[str, Any] = field(default_factory=dict)  # of the model

    def inverse_transform(self) -> HeldOut:
        prediction = self.view.inverse_transform(self.prediction, self.request.origins)
        return replace(self, prediction=prediction, truth=self.windows.truth)

    @property
    def unrounded(self) -> HeldOut:
        """For an adjustment that moves or stretches counts, which it does before they are rounded."""
        return replace(self, bounds=replace(self.bounds, whole=False)) if self.bounds.whole else self

    @cached_property
    def marginals(self) -> Distribution:
        """What the user would be given, within the bounds. Only in the user's units."""
        pathless = Prediction(self.prediction.distribution)
        return self.view.clip(pathless, self.request.origins, self.bounds).distribution

    @cached_property
    def scores(self) -> dict[str, float]:
        low, high = self.marginals.quantiles([0.05, 0.95])
        inside = (low <= self.truth) & (self.truth <= high)
        return {
            "crps": float(np.nanmean(self.marginals.crps(self.truth))),
            "nll": float(-np.nanmean(self.marginals.log_prob(self.truth)) * self.request.model.task.horizon),
            "coverage_90": float(inside[np.isfinite(self.truth)].mean()),
        }


def forecast(
    model: Model,
    pipeline: Pipeline,
    bounds: Bounds,
    windows: Windows,
    calibrate: bool | str,
    marginals: Distribution | None = None,
) -> HeldOut:
    """Forecast the windows, unless their `marginals` are at hand, as an ensemble's are from its members'."""
    task, steps = model.task, windows.truth.shape[1]
    view = View(pipeline, windows.panel, windows.origins, steps, model.memory, _HISTORY)
    request = Request(model, view.data, view.origins, task.samples, task.seed % 2**32, pipeline.needs_paths)
    if marginals is None:
        prediction = model.predict(view.data, view.origins, steps, request.samples, request.seed)
    else:
        prediction = Prediction(marginals)
    return HeldOut(request, prediction, view.encoded_truth(steps), windows, calibrate, view, bounds)
