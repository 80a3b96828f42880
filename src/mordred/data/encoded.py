"""What models see: every series in one array, in the model's units."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mordred.data.panel import Panel
from mordred.data.scaler import Scaler
from mordred.data.splits import Origins


@dataclass(frozen=True, eq=False)
class Encoded:
    """Series laid end to end. After each come empty rows, which carry its known future features."""

    ids: list[str]
    values: np.ndarray  # [rows] float64, NaN where missing
    known: np.ndarray  # [rows, features] float32: calendar, known future and numeric static features
    past: np.ndarray  # [rows, features] float32: past covariates and their missing flags
    starts: np.ndarray  # [series] the first row
    lengths: np.ndarray  # [series]
    categories: np.ndarray  # [series, features]: the series' own code, then static ones; 0 is unseen
    cardinalities: tuple[int, ...]
    scalers: list[Scaler]
    source: Panel  # the same series in the user's units,
    skipped: np.ndarray  # [series] and how many of their first rows are not encoded
    copy_numbers: np.ndarray | None = None  # [series] tells copies of one series apart
    columns: tuple[tuple[str, str], ...] = ()  # the kind and name of each column of `known`

    @cached_property
    def resolution(self) -> np.ndarray:
        """[series] a distance too small to matter, as a floor for spreads."""
        return np.array([scaler.resolution for scaler in self.scalers])

    @cached_property
    def log_scales(self) -> np.ndarray:
        """[series] the change in a value's logarithm that 1 stands for, or 0 where values are not warped."""
        return np.array([scaler.scale * bool(scaler.warp) for scaler in self.scalers])

    def __len__(self) -> int:
        return len(self.ids)

    def series(self, index: int) -> np.ndarray:
        return self.values[self.starts[index] : self.starts[index] + self.lengths[index]]

    def columns_of(self, *kinds: str) -> list[int]:
        """The columns of `known` of these kinds: cycle, date, holiday, future, static or missing (a flag)."""
        return [index for index, (kind, _) in enumerate(self.columns) if kind in kinds]

    @property
    def effect_columns(self) -> list[int]:
        """The columns of `known` that may add to a value: future covariates, holidays and special days."""
        special = [index for index, column in enumerate(self.columns) if column == ("date", "special_day")]
        return special + self.columns_of("holiday", "future")

    def is_new(self, index: int) -> bool:
        """Whether the series is not one that the model was fitted on."""
        return not self.categories[index, 0]

    def generators(self, origins: Origins, seed: int, purpose: str = "") -> list[np.random.Generator]:
        """Random numbers for each origin, which do not depend on what else is forecast beside it."""
        rngs = []
        for index, seen in zip(origins.series.tolist(), origins.seen.tolist(), strict=True):
            series = self.source.series[index]
            copy = 0 if self.copy_numbers is None else self.copy_numbers[index]
            # An undated history may start anywhere, so its origins count from its end.
            start = series.clock.start if series.clock.timed else -len(series)
            time = start + int(self.skipped[index]) + seen
            name = zlib.crc32(f"{purpose}:{copy}:{self.ids[index]}".encode(errors="replace"))
            rngs.append(np.random.default_rng([name, time % 2**32, seed]))
        return rngs

    def rows(self, origins: Origins, back: int, ahead: int) -> tuple[np.ndarray, np.ndarray]:
        """Row numbers and series positions around each origin, [origins, back + ahead].

        Positions before a series' start are negative and point at its first row.
        """
        positions = origins.seen[:, None] + np.arange(-back, ahead)
        rows = self.starts[origins.series, None] + np.maximum(positions, 0)
        return np.minimum(rows, len(self.values) - 1), positions

    def window(self, origins: Origins, back: int, ahead: int, ends: np.ndarray | None = None) -> np.ndarray:
        """Values around each origin, NaN before a series' start and from its entry in `ends` on."""
        rows, positions = self.rows(origins, back, ahead)
        limits = (self.lengths if ends is None else ends)[origins.series, None]
        return np.where((positions >= 0) & (positions < limits), self.values[rows], np.nan)

    def history(self, origins: Origins, length: int) -> np.ndarray:
        """The `length` values before each origin: all that a forecast may read."""
        return self.window(origins, length, 0)

    def ragged_history(self, origins: Origins, most: int) -> tuple[np.ndarray, np.ndarray]:
        """As `history`, and each row's length from its first observed value."""
        history = self.history(origins, min(most, int(origins.seen.max())))
        history[np.isnan(history).all(1), -1] = 0.0  # only differences can all be missing, and 0 is no change
        return history, history.shape[1] - np.isfinite(history).argmax(1)
