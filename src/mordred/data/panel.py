"""What every reader returns: series on regular grids, in the user's units."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from mordred.data.clock import Clock

COVARIATES = ("past", "future", "static")


@dataclass(frozen=True)
class Schema:
    """Which columns played which part, so that newer data can be read the same way."""

    time: str | None = None
    target: tuple[str, ...] = ()  # several in a wide table
    id: str | None = None
    past: tuple[str, ...] = ()
    future: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    freq: str | None = None
    options: dict[str, Any] = field(default_factory=dict)  # further arguments of `read`, as plain values

    @property
    def id_columns(self) -> tuple[str, ...]:
        """Those whose labels, joined by "/", make a series' id."""
        return tuple(self.options.get("id") or ([self.id] if self.id else []))


@dataclass(frozen=True, eq=False)
class Series:
    """One series. Arrays are float64, and NaN marks a missing value."""

    id: str
    values: np.ndarray
    clock: Clock = field(default_factory=Clock)
    past: dict[str, np.ndarray] = field(default_factory=dict)  # as long as `values`
    future: dict[str, np.ndarray] = field(default_factory=dict)  # from the same start, and may run on
    static: dict[str, str | float] = field(default_factory=dict)
    # The clock's ticks among the future rows that had no row at all, unlike those with blank cells.
    absent_ticks: tuple[int, ...] = ()
    blanks: int = 0  # blank rows after `values`, for times at which other series have values
    id_labels: tuple[str, ...] = ()  # its label in each id column, where splitting `id` at "/" would not do

    def __len__(self) -> int:
        return len(self.values)

    @property
    def planned_length(self) -> int:
        """With the future rows."""
        return max([len(self), *map(len, self.future.values())])

    def has_value(self, start: int, stop: int) -> bool:
        """Whether any of the rows `start` to `stop` was observed."""
        return bool(np.isfinite(self.values[max(start, 0) : stop]).any())

    def cut(self, start: int, stop: int) -> Series:
        """Rows `start` to `stop`. Known future covariates still run on past `stop`."""
        if start == 0 and stop >= len(self):
            return self
        return replace(
            self,
            values=self.values[start:stop],
            clock=self.clock.shifted(start),
            past={name: column[start:stop] for name, column in self.past.items()},
            future={name: column[start:] for name, column in self.future.items()},
            blanks=self.blanks * (stop >= len(self)),
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """Series that share a frequency and their covariates. Made by `mordred.read` and `load_dataset`.

    Attributes:
        series: Each has an `id`, and float64 `values` in which NaN marks a missing one.
        summary: One line that says what was read and what was inferred.
        warnings: Any doubts about the data.
    """

    series: tuple[Series, ...]
    schema: Schema = field(default_factory=Schema)
    summary: str = ""
    warnings: tuple[str, ...] = ()
    # After `select`, all the series that these were chosen from, since one may inform another's forecast.
    siblings: tuple[Series, ...] = ()

    def __len__(self) -> int:
        return len(self.series)

    def __repr__(self) -> str:
        return f"Panel({self.summary or f'{len(self)} series'})"

    @property
    def ids(self) -> list[str]:
        """The series' ids."""
        return [series.id for series in self.series]

    @property
    def lengths(self) -> np.ndarray:
        """The number of steps in each series."""
        return np.array([len(series.values) for series in self.series], dtype=np.int64)

    @property
    def lone(self) -> bool:
        """Whether this is a single series that was not picked from several, so that its id says little."""
        return len(self) == 1 and self.schema.id is None and len(self.schema.target) <= 1

    def select(self, indices: list[int]) -> Panel:
        chosen = tuple(self.series[index] for index in indices)
        return replace(self, series=chosen, siblings=self.siblings or self.series)

    def with_covariates(self, kinds: Sequence[str]) -> Panel:
        """Without the covariates of any other kind than these, of "past", "future" and "static"."""
        blank: dict[str, Any] = {kind: {} for kind in COVARIATES if kind not in kinds}
        stripped = (
            replace(s, **blank) if any(getattr(s, kind) for kind in blank) else s for s in self.series
        )
        return replace(self, series=tuple(stripped))

    def head(self, ends: np.ndarray) -> Panel:
        """Each series up to its entry in `ends`."""
        cuts = zip(self.series, ends.tolist(), strict=True)
        return replace(self, series=tuple(series.cut(0, end) for series, end in cuts), siblings=())

    def checksum(self) -> str:
        """A digest of the content, whatever file format it came from."""
        digest = hashlib.sha256()
        for series in self.series:
            clock = series.clock.get_state()
            clock.pop("unit", None)  # only a label, which the digests in stored runs lack
            if not clock.get("breaks"):  # as they do this
                clock.pop("breaks", None)
            labels = [series.id, clock, series.static, [*series.past, *series.future]]
            digest.update(json.dumps(labels, sort_keys=True).encode())
            for column in (series.values, *series.past.values(), *series.future.values()):
                digest.update(np.where(np.isnan(column), np.inf, column).data)
        return digest.hexdigest()

    def get_state(self) -> dict[str, Any]:
        states = [{**vars(series), "clock": series.clock.get_state()} for series in self.series]
        return {"series": states, "schema": asdict(self.schema), "summary": self.summary}

    @staticmethod
    def from_state(state: dict[str, Any]) -> Panel:
        series = (Series(**{**saved, "clock": Clock.from_state(saved["clock"])}) for saved in state["series"])
        return Panel(tuple(series), Schema(**state["schema"]), state["summary"])
