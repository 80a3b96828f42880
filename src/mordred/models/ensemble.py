"""Several fitted models that forecast as one."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins
from mordred.distributions import Distribution, Quantiles
from mordred.distributions.base import count_up_to, pick
from mordred.distributions.copulas import paths_at, rank_levels
from mordred.models.base import Model, Prediction, join

_TAIL = np.array([0.001, 0.005, 0.01, 0.02, 0.035])
LEVELS = np.r_[_TAIL, np.arange(2, 39) / 40, 1 - _TAIL[::-1]]
_POINTS = 200  # of equal mass, which stand for a member in a mixture


class Member(Protocol):
    """A fitted model with its own transforms and adjustments. It forecasts in the user's units."""

    @property
    def model(self) -> Model: ...

    @property
    def pipeline(self) -> Pipeline: ...

    @property
    def memory(self) -> int: ...

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int
    ) -> Iterator[Prediction]: ...

    def get_state(self) -> dict[str, Any]: ...


class Ensemble(Model):
    """A weighted average of its members' quantiles, or a mixture of their distributions.

    Averaging gives one sharp mode. A mixture keeps every member's modes, and their paths as they are.
    """

    members: Sequence[Member] = ()
    weights: Sequence[float] = ()
    mixture = False

    @property
    def memory(self) -> int:
        return max(member.memory for member in self.members)

    @property
    def least_memory(self) -> int:
        return min(member.model.least_memory for member in self.members)

    @property
    def wanted_history(self) -> int:
        return max(member.model.wanted_history for member in self.members)

    def use_device(self, device: str) -> None:
        for member in self.members:
            member.model.use_device(device)

    def origins_at_once(self, values: int) -> int:
        return max(member.model.origins_at_once(values) for member in self.members)

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        panel, own = Origins(origins.series, origins.seen + data.skipped[origins.series]).within(data.source)
        made = [join(list(member.predict(panel, own, horizon, samples, seed))) for member in self.members]
        if len(made) == 1:
            return made[0]
        marginals, resolution = [one.distribution for one in made], data.resolution[origins.series, None]
        pooled = self.pool(marginals, resolution, self._step_weights(panel, own, horizon))
        # Each path is one member's, and the members share the paths by their weights.
        owners = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(samples) + 0.5) / samples)
        generators, paths = data.generators(origins, seed, "ensemble"), np.empty((len(own), samples, horizon))
        for index, one in enumerate(made):
            assert one.paths is not None
            drawn = one.paths if self.mixture else rank_levels(one.paths, generators)
            paths[:, owners == index] = drawn[:, owners == index]
        return Prediction(pooled, paths if self.mixture else paths_at(pooled, paths))

    def _step_weights(self, panel: Panel, origins: Origins, horizon: int) -> np.ndarray | None:
        """[members, rows, steps]. A special day is left to the members that know of it.

        Such days are too rare for the held-out loss to show who misses them.
        """
        calendars = [member.pipeline.features.calendar for member in self.members]
        knowing = np.array([bool(one.special_days) for one in calendars])
        if knowing.all() or not knowing.any():
            return None
        calendar, steps = calendars[int(knowing.argmax())], np.arange(horizon)
        pairs = zip(origins.series, origins.seen, strict=True)
        special = np.array([calendar.is_special(panel.series[i].clock, seen + steps) for i, seen in pairs])
        weights = np.array(self.weights)[:, None, None] * (knowing[:, None, None] | ~special)
        return weights / weights.sum(0)

    def pool(
        self, marginals: Sequence[Distribution], resolution: np.ndarray, by_step: np.ndarray | None = None
    ) -> Distribution:
        """The ensemble's marginals, given its members'. An average may have its weights `by_step`."""
        if len(marginals) == 1:
            return marginals[0]
        if not self.mixture:
            weights = self.weights if by_step is None else list(by_step)
            mean = sum(w * one.quantiles(LEVELS) for w, one in zip(weights, marginals, strict=True))
            return Quantiles(LEVELS, np.moveaxis(np.asarray(mean), 0, -1), resolution)
        levels = (np.arange(_POINTS) + 0.5) / _POINTS
        points = np.moveaxis(np.concatenate([one.quantiles(levels) for one in marginals]), 0, -1)
        order = points.argsort(-1)
        cdf = np.repeat(np.divide(self.weights, _POINTS), _POINTS)[order].cumsum(-1)
        reached = np.minimum(count_up_to(cdf, LEVELS[:, None, None]), cdf.shape[-1] - 1)
        return Quantiles(LEVELS, np.moveaxis(pick(points, pick(order, reached)), 0, -1), resolution)

    def get_state(self) -> dict[str, Any]:
        members = [member.get_state() for member in self.members]
        return {**super().get_state(), "members": members, "weights": self.weights, "mixture": self.mixture}

    def set_state(self, state: dict[str, Any]) -> None:
        """The members are rebuilt by whoever knows their class."""
        super().set_state(state)
        self.weights, self.mixture = state["weights"], state["mixture"]
