"""One fitted model with all that carries its forecasts to the user's units."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins, Split
from mordred.data.wall_clock import on_wall_clock
from mordred.errors import ConfigError, DataError
from mordred.forecasting.clock_changes import across_clock_changes
from mordred.models import registry
from mordred.models.base import DeferredPrediction, FitControl, Model, Prediction
from mordred.models.bounds import Bounds
from mordred.models.chaining import chain
from mordred.models.view import View
from mordred.rollout import fallbacks
from mordred.subclasses import is_built_in
from mordred.validation import adjusting
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.adjustments.copula import Copula
from mordred.validation.held_out import Request

if TYPE_CHECKING:  # Lightning is slow to import
    from mordred.models.neural.module import TrainedModel

T = TypeVar("T", bound=Adjustment)
OUTSIDE = 0.05  # a history is outside a model's range if more than this share of it is


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model with its transforms, bounds and adjustments. An `Ensemble` is one too."""

    model: Model
    pipeline: Pipeline
    bounds: Bounds = field(default_factory=Bounds)
    adjustments: tuple[Adjustment, ...] = (Copula(),)

    @property
    def model_memory(self) -> int:
        return self.model.memory

    @property
    def memory(self) -> int:
        """How many past values a forecast reads. A difference needs one more than the model."""
        return max([self.model_memory, *(adjustment.memory for adjustment in self.adjustments)]) + 1

    @property
    def least_memory(self) -> int:
        """A forecast needs an observed value within this many steps."""
        return self.model.memory

    @property
    def wanted_history(self) -> int:
        return self.model.wanted_history

    @property
    def stages(self) -> tuple[Predictor, ...]:
        """Those that a forecast passes through in turn. An ensemble of one member has that member first."""
        return (self,)

    @property
    def choices(self) -> list[dict[str, Any]]:
        """The record of how an ensemble's members were chosen."""
        return []

    @property
    def remarks(self) -> list[str]:
        """What else shaped the forecast."""
        return [
            *self.model.remarks,
            *(text for adjustment in self.adjustments for text in adjustment.remarks),
        ]

    def summary(self, horizon: int, per_series: bool) -> str:
        """The plan and remarks to print after the model's name. `per_series`: each series has a model."""
        task, phrases = self.model.task, [self.model.task.strategy, f"horizon {horizon}"]
        if self.model.capabilities.scaled or self.model.neural:
            phrases.append(f"lookback {task.lookback}")
        if task.seasons:
            phrases.append(f"season {task.season}")
        phrases.append(f"transform {'+'.join(self.pipeline.transforms) or 'none'}")
        phrases += [*self.bounds.remarks, *self.pipeline.remarks]
        return ", ".join(
            [*phrases, *(remark + " in the first series" * per_series for remark in self.remarks)]
        )

    def adjustment(self, kind: type[T]) -> T | None:
        return next((adjustment for adjustment in self.adjustments if isinstance(adjustment, kind)), None)

    def use_device(self, device: str) -> None:
        self.model.use_device(device)

    @property
    def models(self) -> list[Model]:
        """Those that make its forecasts."""
        return [self.model]

    @property
    def has_dropout(self) -> bool:
        """Whether Monte Carlo dropout is on, or could be."""
        return any(model.neural and cast("TrainedModel", model).dropout for model in self.models)

    def with_networks(self, change: Callable[[TrainedModel], TrainedModel]) -> Predictor:
        """A copy with `change` of each network in its place."""
        return replace(self, model=change(cast("TrainedModel", self.model))) if self.model.neural else self

    def with_pipelines(self, change: Callable[[Pipeline], Pipeline]) -> Predictor:
        """A copy with `change` of each model's pipeline in its place."""
        return replace(self, pipeline=change(self.pipeline))

    def origins_at_once(self, values: int) -> int:
        return self.model.origins_at_once(values)

    def outside_range(self, panel: Panel) -> np.ndarray:
        """For each series, the share of its recent history that the model cannot express."""
        able = self.model.capabilities
        # Encoding every series is slow, and a model that finds each window's level can express any.
        if able.decomposes or type(self.model).outside_range is Model.outside_range:
            return np.zeros(len(panel))
        return self.model.outside_range(*self.latest(panel.with_covariates(able.covariates)))

    def train(self, panel: Panel, split: Split, control: FitControl) -> None:
        task = self.model.task
        data = self.pipeline.encode(panel, self.pipeline.place(panel, split.train_end), task.horizon)
        self.model.fit(data, split, task, control)

    def refitted(self, panel: Panel, control: FitControl) -> Predictor:
        """A copy that has learnt from every row of `panel`, and keeps all that validation chose.

        A network goes on from its weights, unless a tenth of the series have left its range.
        """
        panel = panel.with_covariates(self.model.capabilities.covariates)
        warm = control.warm or (
            self.model.neural and float(np.mean(self.outside_range(panel) > OUTSIDE)) < 0.1
        )
        pipeline = self.pipeline.extended(panel) if warm else self.pipeline.refitted(panel)
        adjustments = self.adjustments
        if not (warm or self.model.task.window_scaling):
            old, new = self.pipeline.known, pipeline.known
            factor = float(
                np.median([old[name].scaler.scale / new[name].scaler.scale for name in old if name in new])
            )
            adjustments = tuple(adjustment.rescaled(factor) for adjustment in adjustments)
        predictor = replace(self, model=copy.deepcopy(self.model), pipeline=pipeline, adjustments=adjustments)
        predictor.train(panel, Split(panel.lengths, panel.lengths), replace(control, warm=warm))
        return predictor

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        """Forecasts in the user's units, a chunk of origins at a time. Every series must have an origin."""
        predict = partial(self._predict, samples=samples, seed=seed, paths=paths)
        if not (self.pipeline.keeps_wall_time and panel.series[0].clock.may_change):
            return predict(panel, origins, horizon)
        endless = all(
            model.task.strategy == "autoregressive"
            or (model.task.strategy == "mimo" and model.capabilities.chains)
            for model in self.models
        )
        longest = None if endless else max(self.model.task.horizon, horizon)
        return across_clock_changes(predict, panel, origins, horizon, longest)

    def _predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool
    ) -> Iterator[Prediction]:
        chained, seed = self._must_chain(horizon), seed % 2**32
        view = View(self.pipeline, panel, origins, horizon, self.model_memory, self.memory)
        paths = paths or chained or self.pipeline.needs_paths
        size = self.origins_at_once(max(horizon * max(samples, 300), self.memory))

        def forecast(chunk: Origins) -> Prediction:
            view.check_history(chunk)
            request = Request(self.model, view.data, chunk, samples, seed, paths)
            if chained:
                block = partial(self._in_model_units, seed=seed, paths=paths)
                steps = self.model.task.horizon
                prediction = chain(block, view.data, chunk, horizon, samples, steps, self.memory)
                return self._in_user_units(prediction, view, request)
            return self._finished(self.unadjusted(view.data, chunk, horizon, samples, seed), view, request)

        taken, first = fallbacks.current(), 0  # an ensemble's members share them
        while first < len(origins):
            chunk = view.origins[first : first + size]
            if prediction := taken.attempt(partial(forecast, chunk), smallest=len(chunk) == 1):
                first += len(chunk)
                yield prediction
            else:
                size = len(chunk) // 2

    def _finished(self, unadjusted: Prediction, view: View, request: Request) -> Prediction:
        """Adjusted, and in the user's units. Paths that the model does not give wait until they are read."""

        def finish(paths: bool) -> Prediction:
            asked = replace(request, paths=paths)
            return self._in_user_units(self._adjusted(unadjusted, asked, user_units=False), view, asked)

        # The marginals of a user's own adjustment may depend on the paths.
        can_wait = not self.pipeline.needs_paths and all(is_built_in(type(a)) for a in self.adjustments)
        if not (request.paths and unadjusted.paths is None and can_wait):
            return finish(request.paths)
        marginals = finish(paths=False)
        return DeferredPrediction(marginals.distribution, lambda: finish(paths=True).paths, marginals.sources)

    def _in_user_units(self, prediction: Prediction, view: View, request: Request) -> Prediction:
        prediction = view.inverse_transform(prediction, request.origins)
        prediction = self._adjusted(prediction, request, user_units=True)
        return _checked(view.clip(prediction, request.origins, self.bounds))

    def unadjusted(self, data: Encoded, origins: Origins, steps: int, samples: int, seed: int) -> Prediction:
        return self.model.predict(data, origins, steps, samples, seed)

    def _in_model_units(
        self, data: Encoded, origins: Origins, steps: int, samples: int, seed: int, paths: bool
    ) -> Prediction:
        prediction = self.unadjusted(data, origins, steps, samples, seed)
        request = Request(self.model, data, origins, samples, seed, paths)
        return self._adjusted(prediction, request, user_units=False)

    def _adjusted(self, prediction: Prediction, request: Request, user_units: bool) -> Prediction:
        for adjustment in self.adjustments:
            if adjustment.user_units == user_units:
                prediction = adjustment.apply(prediction, request)
        return prediction

    def _must_chain(self, horizon: int) -> bool:
        task = self.model.task
        if task.strategy == "autoregressive" or horizon <= task.horizon:
            return False
        if task.strategy == "mimo" and self.model.capabilities.chains:
            return True
        raise ConfigError(
            f"This model was trained with strategy={task.strategy} for {task.horizon} "
            f"step{'s' * (task.horizon > 1)}, and cannot forecast {horizon}. Train it with "
            f"horizon={horizon} and strategy=mimo or autoregressive."
        )

    def latest(self, panel: Panel) -> tuple[Encoded, Origins]:
        """The end of each series, as the model sees it."""
        panel = on_wall_clock(panel) if self.pipeline.keeps_wall_time else panel
        view = View(self.pipeline, panel, Origins(np.arange(len(panel)), panel.lengths), 0, self.model_memory)
        return view.data, view.origins

    def get_state(self) -> dict[str, Any]:
        return {
            "model": registry.describe(self.model),
            "pipeline": self.pipeline.get_state(),
            "bounds": asdict(self.bounds),
            "adjustments": [adjustment.get_state() for adjustment in self.adjustments],
        }

    @staticmethod
    def from_state(state: dict[str, Any]) -> Predictor:
        model = registry.rebuild(state["model"])
        adjustments = tuple(adjusting.rebuild(entry) for entry in state["adjustments"])
        pipeline = Pipeline.from_state(state["pipeline"])
        return Predictor(model, pipeline, Bounds(**state["bounds"]), adjustments)


def _checked(prediction: Prediction) -> Prediction:
    values = prediction.distribution.quantiles([0.5]) if prediction.paths is None else prediction.paths
    if not np.isfinite(values).all():
        raise DataError(
            "The model's forecast is not finite: it is unstable on this history. Try another model, a "
            "shorter horizon or transform=asinh."
        )
    return prediction
