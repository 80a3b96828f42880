"""The map between a series' row positions and its own time."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Clock:
    """A regular time grid. The default one numbers the rows from 0."""

    start: int = 0

    @property
    def timed(self) -> bool:
        """Whether the data said when its rows are. If not, positions of two inputs are unrelated."""
        return False

    @property
    def step_seconds(self) -> float | None:
        """The mean length of a step on a calendar clock, otherwise None."""
        return None

    @property
    def seasons(self) -> tuple[int, ...]:
        """The calendar's cycles in whole steps, shortest first: (24, 168) for hours, (12,) for months."""
        return ()

    def at(self, positions: np.ndarray) -> pd.Index:
        """The `ds` of 1-D whole row positions, which may lie before or past the data."""
        return pd.Index(self.start + np.asarray(positions, dtype=np.int64))

    def shifted(self, steps: int) -> Clock:
        """The same grid, with position 0 moved `steps` later."""
        return replace(self, start=self.start + steps)

    def steps_to(self, other: Clock) -> int | None:
        """The position of `other`'s first row on this grid, or None if the grids differ."""
        return other.start - self.start

    def get_state(self) -> dict[str, Any]:
        """Plain values only, for the checkpoint."""
        return asdict(self)

    @staticmethod
    def from_state(state: dict[str, Any]) -> Clock:
        return Clock(**state)
