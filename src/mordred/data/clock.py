"""The map between a series' row positions and its own time.

Every clock is an endless grid of numbered ticks, and `start` is the tick of position 0.
Calendar times are whole microseconds since 1970.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 31_556_952 * SECOND
MONDAY = -3  # the day number of the Monday before 1 January 1970
LONGEST_SEASON = 2000
# Our dates match a user's own, which are in nanoseconds before pandas 3 and in microseconds since.
_PANDAS_UNIT = pd.date_range("2000-01-01", periods=1).unit


@dataclass(frozen=True)
class Clock:
    """A regular time grid. The default one numbers the rows from 0."""

    start: int = 0

    @property
    def timed(self) -> bool:
        """Whether the data said when its rows are. If not, positions of two inputs are unrelated."""
        return type(self) is not Clock

    @property
    def step_seconds(self) -> float | None:
        """The mean length of a step on a calendar clock, otherwise None."""
        return None

    @property
    def rate(self) -> float | None:
        """Samples a second, of data that an instrument took and whose time is best read in seconds."""
        return None

    @property
    def step_duration(self) -> float | None:
        """The mean length of a step in seconds, with or without dates, if it is known."""
        return self.step_seconds or (self.rate and 1 / self.rate)

    @property
    def seasons(self) -> tuple[int, ...]:
        """The calendar's cycles in whole steps, shortest first: (24, 168) for hours, (12,) for months."""
        return ()

    @property
    def may_change(self) -> bool:
        """Whether its days may have more or fewer steps when the clocks change."""
        return False

    def at(self, positions: np.ndarray) -> pd.Index:
        """The `ds` of 1-D whole row positions, which may lie before or past the data."""
        return pd.Index(self._ticks(positions))

    def time_at(self, position: int | np.integer) -> Any:
        return self.at(np.array([position]))[0]

    def local_times(self, positions: np.ndarray) -> pd.DatetimeIndex:
        """What the wall clock shows, which is what people live by."""
        return pd.DatetimeIndex(self.at(positions)).tz_localize(None)

    def shifted(self, steps: int) -> Clock:
        """The same grid, with position 0 moved `steps` later."""
        kind: type = type(self)  # mypy does not take a `type[Clock]` for hashable
        return _shared(kind, **vars(self) | {"start": self.start + int(steps)}) if steps else self

    def steps_to(self, other: Clock) -> int | None:
        """The position of `other`'s first row on this grid, or None if the grids differ."""
        return other.start - self.start if self._grid() == other._grid() else None

    def get_state(self) -> dict[str, Any]:
        """Plain values only, for the checkpoint."""
        state = {name: list(x) if isinstance(x, tuple) else x for name, x in asdict(self).items()}
        return {"kind": type(self).__name__, **state} if type(self) is not Clock else state

    @staticmethod
    def from_state(state: dict[str, Any]) -> Clock:
        fields: dict[str, Any] = {name: tuple(x) if isinstance(x, list) else x for name, x in state.items()}
        return _shared(_KINDS[fields.pop("kind", "Clock")], **fields)

    def _ticks(self, positions: np.ndarray) -> np.ndarray:
        return self.start + np.asarray(positions, dtype=np.int64)

    def _grid(self) -> Clock:
        return replace(self, start=0)


@dataclass(frozen=True)
class CycleClock(Clock):
    """Numbered rows of a known step, such as months, whose dates are not known."""

    cycles: tuple[int, ...] = ()

    @property
    def timed(self) -> bool:
        return False

    @property
    def seasons(self) -> tuple[int, ...]:
        return self.cycles

    def _grid(self) -> Clock:
        return Clock()


@dataclass(frozen=True)
class SampleClock(Clock):
    """Seconds since the first sample. Every recording starts at 0, so that says no more than a row number."""

    hertz: float = 1.0

    @property
    def timed(self) -> bool:
        return False

    @property
    def rate(self) -> float:
        return self.hertz

    def at(self, positions: np.ndarray) -> pd.Index:
        return pd.Index(self._ticks(positions) / self.hertz)

    def _grid(self) -> Clock:
        return Clock()


@dataclass(frozen=True)
class NumericClock(Clock):
    """Time as a plain number, such as a year or elapsed seconds: `phase + tick * step`."""

    step: float = 1
    phase: float = 0
    unit: float | None = None  # in seconds, if the data says

    @property
    def rate(self) -> float | None:
        return self.unit and 1 / (self.step * self.unit)

    def at(self, positions: np.ndarray) -> pd.Index:
        times = self.phase + self._ticks(positions) * self.step
        if times.dtype.kind == "f":  # so that three steps of 0.1 are 0.3
            times = times.round(9 - math.floor(math.log10(self.step)))
        return pd.Index(times)

    def steps_to(self, other: Clock) -> int | None:
        # Fractional steps are estimated from rounded numbers, so two grids agree only nearly.
        if not isinstance(other, NumericClock) or not math.isclose(self.step, other.step, rel_tol=1e-4):
            return None
        steps = (other.phase + other.start * other.step - self.phase) / self.step - self.start
        slack = (
            1e-9 if isinstance(self.step, int) else 0.5 if self.unit else 0.1
        )  # a logger's stamps are rough
        return round(steps) if abs(steps - round(steps)) <= slack else None


@dataclass(frozen=True)
class CalendarClock(Clock):
    """Steps of a fixed length, round the clock or only on some weekdays and hours."""

    step: int = DAY
    phase: int = 0  # the time of tick 0; with `weekdays`, the time of each day's first tick
    zone: str | None = None
    local: bool = False  # steps follow the zone's wall clock, so a day may last 23 or 25 hours
    weekdays: tuple[int, ...] = ()  # Monday is 0
    per_day: int = 1  # ticks on each of `weekdays`
    breaks: tuple[int, ...] = ()  # the steps from a day's first tick that are skipped, as for lunch

    @property
    def step_seconds(self) -> float:
        return (WEEK / (len(self.weekdays) * self.per_day) if self.weekdays else self.step) / SECOND

    @property
    def rate(self) -> float | None:
        return SECOND / self.step if self.step < 60 * SECOND and not self.weekdays else None

    @property
    def seasons(self) -> tuple[int, ...]:
        if self.weekdays:
            return _usable(self.per_day, self.per_day * len(self.weekdays))
        if self.step % WEEK == 0:
            cycles = [52 * WEEK]
        else:
            cycles = [DAY, WEEK] if self.step * LONGEST_SEASON >= DAY else [60 * SECOND, HOUR]
        return _usable(*(cycle // self.step for cycle in cycles if cycle % self.step == 0))

    @property
    def may_change(self) -> bool:
        named = self.zone is not None and self.zone != "UTC" and self.zone[0] not in "+-"
        return named and not self.local and HOUR % self.step == 0 and self.step * LONGEST_SEASON >= DAY

    @property
    def longest_change(self) -> int:
        """In steps. No zone moves its clocks by more than two hours in summer."""
        return 2 * HOUR // self.step

    def at(self, positions: np.ndarray) -> pd.DatetimeIndex:
        return to_index(self.times(self._ticks(positions)), self.zone, self.local)

    def wall_ticks(self, positions: np.ndarray) -> np.ndarray:
        """Whole steps since 1970 on the wall clock, which jumps when the clocks change."""
        return self.local_times(positions).as_unit("us").asi8 // self.step

    def times(self, ticks: np.ndarray) -> np.ndarray:
        if not self.weekdays:
            return self.phase + ticks * self.step
        days, slots = np.divmod(ticks, self.per_day)
        if self.breaks:
            slots = np.delete(np.arange(self.per_day + len(self.breaks)), self.breaks)[slots]
        weeks, days = np.divmod(days, len(self.weekdays))
        return (MONDAY + 7 * weeks + np.array(self.weekdays)[days]) * DAY + self.phase + slots * self.step

    def _grid(self) -> Clock:
        # The same instants are the same grid, whatever zone shows them.
        return replace(self, start=0, zone=self.zone and (self.zone if self.local else "UTC"))


@dataclass(frozen=True)
class WallClock(CalendarClock):
    """What a zone's clocks show, as if every day had 24 hours. Only models see data on it."""

    @staticmethod
    def of(clock: CalendarClock) -> WallClock:
        """The one that starts where `clock` does."""
        start, phase = divmod(int(clock.local_times(np.array([0])).as_unit("us").asi8[0]), clock.step)
        return WallClock(start, clock.step, phase)

    def steps_to(self, other: Clock) -> int | None:
        if isinstance(other, CalendarClock) and other.may_change:
            other = WallClock.of(other)
        return super().steps_to(other)


@dataclass(frozen=True)
class SteadyClock(Clock):
    """Dated samples at a steady rate, whose step need not be a whole number of microseconds."""

    hertz: float = 1.0
    phase: int = 0  # the time of tick 0
    zone: str | None = None

    @staticmethod
    def starting_at(time: int, hertz: float, zone: str | None) -> SteadyClock:
        clock = SteadyClock(round(time * hertz / SECOND), hertz, 0, zone)
        return replace(clock, phase=time - clock.first_time)

    @property
    def rate(self) -> float:
        return self.hertz

    @property
    def step_seconds(self) -> float:
        return 1 / self.hertz

    @property
    def first_time(self) -> int:
        return self.phase + round(self.start * SECOND / Fraction(self.hertz))

    def at(self, positions: np.ndarray) -> pd.DatetimeIndex:
        elapsed = np.rint(np.asarray(positions) * (SECOND / self.hertz)).astype(np.int64)
        return to_index(self.first_time + elapsed, self.zone)

    def steps_to(self, other: Clock) -> int | None:
        # Each grid is fitted to rough stamps, so the nearest step is the same one.
        if not isinstance(other, SteadyClock) or (self.zone is None) != (other.zone is None):
            return None
        steps = round((other.first_time - self.first_time) * self.hertz / SECOND)
        return steps if math.isclose(self.hertz, other.hertz, rel_tol=0.01) else None


@dataclass(frozen=True)
class MonthClock(Clock):
    """Steps of whole or half months."""

    step: int = 1
    phase: int = 0  # the month of tick 0, counted from January 1970
    days: tuple[int, ...] = (1,)  # of the month; a short month takes its last day instead
    roll: int = 0  # a date on a weekend moves to the next weekday (1) or the one before (-1)
    time_of_day: int = 0
    zone: str | None = None

    @property
    def step_seconds(self) -> float:
        return YEAR / SECOND / 12 * self.step / len(self.days)

    @property
    def seasons(self) -> tuple[int, ...]:
        return () if 12 % self.step else _usable(12 // self.step * len(self.days))

    def at(self, positions: np.ndarray) -> pd.DatetimeIndex:
        return to_index(self.times(self._ticks(positions)), self.zone, local=True)

    def times(self, ticks: np.ndarray) -> np.ndarray:
        steps, slots = np.divmod(ticks, len(self.days))
        months = (self.phase + steps * self.step).astype("M8[M]")
        first, following = months.astype("M8[D]"), (months + np.timedelta64(1, "M")).astype("M8[D]")
        days = np.minimum(first + np.array(self.days, "m8[D]")[slots], following) - np.timedelta64(1, "D")
        if self.roll:
            days = np.busday_offset(days, 0, roll="forward" if self.roll > 0 else "backward")
        return days.astype(np.int64) * DAY + self.time_of_day


_KINDS = {
    kind.__name__: kind
    for kind in (
        Clock,
        CycleClock,
        SampleClock,
        NumericClock,
        CalendarClock,
        WallClock,
        SteadyClock,
        MonthClock,
    )
}


@lru_cache(maxsize=1024, typed=True)
def _shared(kind: type[Clock], **fields: Any) -> Clock:
    """Most series of a table have equal clocks, and a frozen dataclass is slow to build."""
    return kind(**fields)


def to_index(times: np.ndarray, zone: str | None, local: bool = False) -> pd.DatetimeIndex:
    """Microseconds as dates. `local` ones are on the zone's wall clock, and the others are UTC."""
    index = pd.DatetimeIndex(times.astype("M8[us]"))
    if np.abs(times).max(initial=0) < 290 * YEAR:  # nanoseconds reach no further
        index = index.as_unit(_PANDAS_UNIT)
    if zone is None:
        return index
    if local:
        return index.tz_localize(zone, ambiguous=np.ones(len(index), bool), nonexistent="shift_forward")
    return index.tz_localize("UTC").tz_convert(zone)


def shown(time: object) -> str:
    """For a message: a midnight is only its date, and a number has no rounding error."""
    return f"{time:.12g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")


def concatenated(times: Sequence[pd.Index]) -> pd.Index:
    """End to end. If some dates are too far off for nanoseconds, all are in microseconds."""
    if len({getattr(index, "unit", None) for index in times}) > 1:
        times = [index.as_unit("us") if isinstance(index, pd.DatetimeIndex) else index for index in times]
    return times[0].append(list(times[1:]))


def _usable(*cycles: int) -> tuple[int, ...]:
    return tuple(sorted({cycle for cycle in cycles if 1 < cycle <= LONGEST_SEASON}))


def first_mismatch(
    expected: pd.Index, actual: pd.DatetimeIndex
) -> tuple[int, pd.Timestamp, pd.Timestamp] | None:
    """The first step whose times differ, with both. If only one side has a zone, wall times count."""
    if not isinstance(expected, pd.DatetimeIndex):
        return None
    if (expected.tz is None) != (actual.tz is None):
        expected, actual = expected.tz_localize(None), actual.tz_localize(None)
    steps = np.flatnonzero(expected != actual)
    return (int(steps[0]), expected[steps[0]], actual[steps[0]]) if len(steps) else None
