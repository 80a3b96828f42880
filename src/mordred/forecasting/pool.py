"""Several fitted models that forecast as one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mordred.data.panel import Panel
from mordred.data.splits import Origins
from mordred.distributions import Distribution, Empirical
from mordred.forecasting.calibration import Calibration
from mordred.forecasting.forecast import join
from mordred.forecasting.predictor import Predictor
from mordred.models.base import Model, Prediction

_POINTS_A_SHARE = 75
_CHUNK_VALUES = 6_000_000


def quantile_grid(distribution: Distribution, count: int) -> np.ndarray:
    """Points of equal mass that stand for a distribution, [rows, count, steps]."""
    return distribution.quantiles((np.arange(count) + 0.5) / count).transpose(1, 0, 2)


@dataclass(eq=False)
class Pool(Predictor):
    """A mixture. Its own model and pipeline are those of the first member."""

    members: list[Predictor] = field(default_factory=list)
    shares: list[int] = field(default_factory=list)

    @staticmethod
    def of(members: list[Predictor], shares: list[int]) -> Pool:
        lead = members[0]
        return Pool(
            lead.model, lead.pipeline, lead.lower, lead.upper, lead.counts, members=members, shares=shares
        )

    @property
    def memory(self) -> int:
        return max(member.memory for member in self.members)

    @property
    def least_memory(self) -> int:
        return min(member.memory for member in self.members)

    @property
    def models(self) -> list[Model]:
        return [member.model for member in self.members]

    def predict(
        self, panel: Panel, origins: Origins, horizon: int, samples: int, seed: int, paths: bool = True
    ) -> Iterator[Prediction]:
        size = max(_CHUNK_VALUES // (horizon * max(samples, _POINTS_A_SHARE * sum(self.shares))), 1)
        owners = np.resize(np.repeat(np.arange(len(self.members)), self.shares), samples)
        for index, chunk in enumerate(origins.chunks(size)):
            part, own = chunk.within(panel)
            made = [
                join(list(member.predict(part, own, horizon, samples, (seed + index) % 2**63, paths)))
                for member in self.members
            ]
            grids = zip(made, self.shares, strict=True)
            points = np.concatenate([quantile_grid(m.distribution, _POINTS_A_SHARE * n) for m, n in grids], 1)
            drawn = None
            if paths:
                every = np.stack([one.paths for one in made if one.paths is not None])
                drawn = every[owners, :, np.arange(samples)].transpose(1, 0, 2)
            mixed = self.calibration.apply(Prediction(Empirical(points), drawn))
            yield mixed if self.calibration.widening is None else self._clipped(mixed, points)

    def _clipped(self, widened: Prediction, points: np.ndarray) -> Prediction:
        """Widening must not cross the bounds that the members kept."""
        assert isinstance(widened.distribution, Empirical)
        lower = 0.0 if self.lower is None and self.counts and points.min() >= 0 else self.lower
        bounds = -np.inf if lower is None else lower, np.inf if self.upper is None else self.upper
        paths = None if widened.paths is None else np.clip(widened.paths, *bounds)
        return Prediction(Empirical(np.clip(widened.distribution.paths, *bounds)), paths)

    def get_state(self) -> dict[str, Any]:
        members = [member.get_state() for member in self.members]
        own = {"calibration": vars(self.calibration), "choice": self.choice}
        return {"members": members, "shares": self.shares, **own}


def predictor_from_state(state: dict[str, Any]) -> Predictor:
    if "members" not in state:
        return Predictor.from_state(state)
    pool = Pool.of([Predictor.from_state(member) for member in state["members"]], state["shares"])
    pool.calibration, pool.choice = Calibration(**state["calibration"]), state["choice"]
    return pool
