"""One fitted model with all that carries its forecasts to the user's units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins
from mordred.errors import ConfigError, DataError
from mordred.models import registry
from mordred.models.base import Model, Prediction
from mordred.models.chaining import chain
from mordred.models.ensemble import Ensemble
from mordred.models.view import Bounds, View
from mordred.validation.adjustment import Adjustment
from mordred.validation.adjustments.copula import Copula
from mordred.validation.held_out import Request

T = TypeVar("T", bound=Adjustment)


@dataclass(frozen=True, eq=False)
class Predictor:
    model: Model
    pipeline: Pipeline
    bounds: Bounds = field(default_factory=Bounds)
    adjustments: tuple[Adjustment, ...] = (Copula(),)

    @property
    def memory(self) -> int:
        """How many past values a forecast reads. A difference needs one more than the model."""
        return max([self.model.memory, *(one.memory for one in self.adjustments)]) + 1

    @property
    def unwrapped(self) -> Predictor:
        """The only member of an ensemble that has one, and otherwise itself."""
        members = self.model.members if isinstance(self.model, Ensemble) else ()
        return members[0] if len(members) == 1 and isinstance(members[0], Predictor) else self

    def adjustment(self, kind: type[T]) -> T | None:
        return next((one for one in self.adjustments if isinstance(one, kind)), None)

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        """Forecasts in the user's units, a chunk of origins at a time. Every series must have an origin."""
        chained, seed = self._must_chain(horizon), seed % 2**32
        view = View(self.pipeline, panel, origins, horizon, self.model.memory, self.memory)
        paths = paths or chained or self.pipeline.needs_paths
        block = partial(self._in_model_units, seed=seed, paths=paths)
        size = self.model.origins_at_once(max(horizon * max(samples, 300), self.memory))
        for chunk in view.origins.chunks(size):
            view.check_history(chunk)
            if chained:
                made = chain(block, view.data, chunk, horizon, samples, self.model.task.horizon, self.memory)
            else:
                made = block(view.data, chunk, horizon, samples)
            request = Request(self.model, view.data, chunk, samples, seed, paths)
            made = self._adjusted(view.inverse_transform(made, chunk), request, user_units=True)
            yield _checked(view.clip(made, chunk, self.bounds))

    def _in_model_units(
        self, data: Encoded, origins: Origins, steps: int, samples: int, seed: int, paths: bool
    ) -> Prediction:
        made = self.model.predict(data, origins, steps, samples, seed)
        request = Request(self.model, data, origins, samples, seed, paths)
        return self._adjusted(made, request, user_units=False)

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
        view = View(self.pipeline, panel, Origins(np.arange(len(panel)), panel.lengths), 0, self.model.memory)
        return view.data, view.origins

    def get_state(self) -> dict[str, Any]:
        return {
            "model": registry.describe(self.model),
            "pipeline": self.pipeline.get_state(),
            "bounds": asdict(self.bounds),
            "adjustments": [one.get_state() for one in self.adjustments],
        }

    @staticmethod
    def from_state(state: dict[str, Any]) -> Predictor:
        model = registry.rebuild(state["model"])
        if isinstance(model, Ensemble):
            model.members = [Predictor.from_state(one) for one in state["model"]["state"]["members"]]
        adjustments = tuple(Adjustment.from_state(one) for one in state["adjustments"])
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
