"""A predictor of predictors."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import torch

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins
from mordred.distributions import Distribution
from mordred.distributions.combining import combine
from mordred.distributions.copulas import paths_at, rank_levels
from mordred.forecasting.predictor import Predictor
from mordred.models.base import FitControl, Model, Prediction, join

if TYPE_CHECKING:  # Lightning is slow to import
    from mordred.models.neural.module import TrainedModel

LEAST_SECONDS = 10  # for a network's training
REFIT_SHARE = 0.3  # of the budget
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Ensemble(Predictor):
    """Its members forecast in the user's units, each with its own transforms and adjustments.

    Its own `model` holds the settings and the record of the choice, and its own adjustments come last.

    Attributes:
        members: The heaviest first.
        weights: One for each member. They sum to 1.
        mixture: Keep every member's modes, and their paths as they are. Otherwise quantiles are averaged.
    """

    members: tuple[Predictor, ...]
    weights: np.ndarray
    mixture: bool

    @property
    def model_memory(self) -> int:
        return max(member.memory for member in self.members)

    @property
    def least_memory(self) -> int:
        return min(member.least_memory for member in self.members)

    @property
    def wanted_history(self) -> int:
        return max(member.wanted_history for member in self.members)

    @property
    def stages(self) -> tuple[Predictor, ...]:
        return (*self.members[0].stages, self) if len(self.members) == 1 else (self,)

    @property
    def choices(self) -> list[dict[str, Any]]:
        return [copy.deepcopy(self.model.learnt["choice"])]

    def summary(self, horizon: int, per_series: bool) -> str:
        habits = [*replace(self.bounds, non_negative=False).remarks, *self.pipeline.remarks]
        plan = ", ".join([f"horizon {horizon}", *habits])
        choice = "a choice for each series" if per_series else self._explanation
        return "; ".join([plan, choice, *self.remarks])

    @property
    def _explanation(self) -> str:
        choice = self.model.learnt["choice"]
        names = []
        for (name, share), member in zip(choice["weights"].items(), self.members, strict=False):
            remarks = f" ({', '.join(member.remarks)})" if member.remarks else ""
            names.append(f"{name}{remarks}" if share == 1 else f"{share:.0%} {name}{remarks}")
        if choice["crps"] is None:
            return f"took {' + '.join(names)}, since validation has no value to score"
        rivals = sorted(
            (crps, name) for name, crps in choice["candidates"].items() if [name] != list(choice["weights"])
        )
        against = ", against " * bool(rivals) + ", ".join(f"{name} {crps:.4g}" for crps, name in rivals[:3])
        return f"chose {' + '.join(names)} for its validation CRPS of {choice['crps']:.4g}{against}"

    def use_device(self, device: str) -> None:
        for member in self.members:
            member.use_device(device)

    @property
    def models(self) -> list[Model]:
        return [model for member in self.members for model in member.models]

    def with_networks(self, change: Callable[[TrainedModel], TrainedModel]) -> Ensemble:
        return replace(self, members=tuple(member.with_networks(change) for member in self.members))

    def with_pipelines(self, change: Callable[[Pipeline], Pipeline]) -> Ensemble:
        return replace(self, members=tuple(member.with_pipelines(change) for member in self.members))

    def origins_at_once(self, values: int) -> int:
        return max(member.origins_at_once(values) for member in self.members)

    def outside_range(self, panel: Panel) -> np.ndarray:
        return np.max([member.outside_range(panel) for member in self.members], axis=0)

    def refitted(self, panel: Panel, control: FitControl) -> Ensemble:
        seconds = control.budget_share * REFIT_SHARE * self.model.settings.budget / 2
        control, models = control.limited_to(max(seconds, LEAST_SECONDS)), [m.model for m in self.members]
        members = side_by_side(lambda index: self.members[index].refitted(panel, control), models)
        return replace(self, members=tuple(members), pipeline=self.pipeline.refitted(panel))

    def unadjusted(self, data: Encoded, origins: Origins, steps: int, samples: int, seed: int) -> Prediction:
        panel, starts = Origins(origins.series, origins.seen + data.skipped[origins.series]).within(
            data.source
        )
        forecasts = [
            join(list(member.predict(panel, starts, steps, samples, seed))) for member in self.members
        ]
        if len(forecasts) == 1:
            return forecasts[0]
        marginals = [forecast.distribution for forecast in forecasts]
        combined = self.combined(
            marginals, data.resolution[origins.series, None], self._heard(panel, starts, steps)
        )
        # Each path is one member's, and each member gives as many as its weight calls for.
        owners = np.searchsorted(self.weights.cumsum()[:-1], (np.arange(samples) + 0.5) / samples)
        generators, paths = (
            data.generators(origins, seed, "ensemble"),
            np.empty((len(starts), samples, steps)),
        )
        for index, forecast in enumerate(forecasts):
            assert forecast.paths is not None
            drawn = forecast.paths if self.mixture else rank_levels(forecast.paths, generators)
            paths[:, owners == index] = drawn[:, owners == index]
        return Prediction(combined, paths if self.mixture else paths_at(combined, paths))

    def combined(
        self, marginals: Sequence[Distribution], resolution: np.ndarray, heard: np.ndarray | bool = True
    ) -> Distribution:
        """The ensemble's marginals, given its members'. `heard` is False where a member has no say."""
        weights = self.weights[:, None, None] * heard
        return combine(marginals, weights / weights.sum(0), resolution, average=not self.mixture)

    def _heard(self, panel: Panel, origins: Origins, horizon: int) -> np.ndarray | bool:
        """[members, rows, steps]. A special day is left to the members that know of it.

        Such days are too rare for the held-out loss to show who misses them.
        """
        calendars = [member.pipeline.features.calendar for member in self.members]
        knowing = np.array([bool(calendar.special_days) for calendar in calendars])
        if self.mixture or knowing.all() or not knowing.any():
            return True
        calendar, steps = calendars[int(knowing.argmax())], np.arange(horizon)
        pairs = zip(origins.series, origins.seen, strict=True)
        special = np.array([calendar.is_special(panel.series[i].clock, seen + steps) for i, seen in pairs])
        return knowing[:, None, None] | ~special

    def get_state(self) -> dict[str, Any]:
        members = [member.get_state() for member in self.members]
        return super().get_state() | {"members": members, "weights": self.weights, "mixture": self.mixture}


def rebuild(state: dict[str, Any]) -> Predictor:
    """A predictor or an ensemble, from its `get_state`."""
    predictor = Predictor.from_state(state)
    if "members" not in state:
        return predictor
    members = tuple(rebuild(member) for member in state["members"])
    return Ensemble(**vars(predictor), members=members, weights=state["weights"], mixture=state["mixture"])


def side_by_side(work: Callable[[int], T], models: list[Model]) -> list[T]:
    """`work` for each model. With cores to spare, those that need no torch run beside those that do.

    The latter stay in this thread, which gets Ctrl-C, and take turns with torch's global state.
    """
    spare = torch.get_num_threads() - 1
    light = [not (model.neural or model.capabilities.pretrained) for model in models]
    pool = ThreadPoolExecutor(max(spare, 1))
    # Libraries save and restore the warning filters, which threads could do out of order.
    with warnings.catch_warnings():
        try:
            futures = {
                index: pool.submit(work, index) for index in range(len(models)) if spare and light[index]
            }
            here = {index: work(index) for index in range(len(models)) if index not in futures}
            return [here[index] if index in here else futures[index].result() for index in range(len(models))]
        finally:
            pool.shutdown(cancel_futures=True)
