"""What a step's date says beyond the smooth cycles: its place in the day, week, month and year."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import DAY, SECOND, Clock
from mordred.data.holidays import (
    HOLIDAY_COLUMNS,
    DaysOff,
    Holidays,
    days_off_of,
    holiday_columns,
    within_a_day,
)
from mordred.data.panel import Series
from mordred.data.special_days import SpecialDays, find_special_days, special_day_effects

_MARKED = 0.25  # of the largest special day's effect


@dataclass(frozen=True)
class _DatePart:
    """Used where steps are shorter than `step` days, and the data spans at least `span` days."""

    step: float
    span: float
    read: Callable[[pd.DatetimeIndex], Any]  # within -1 to 1


def _day_of_year(times: pd.DatetimeIndex) -> Any:
    """A date keeps its number in leap years."""
    return (times.day_of_year + (~times.is_leap_year & (times.month > 2))) / 183 - 1


_PARTS = {
    "time_of_day": _DatePart(0.5, 2, lambda times: (times.hour + times.minute / 60) / 12 - 1),
    "weekday": _DatePart(5, 14, lambda times: times.day_of_week / 3 - 1),
    "weekend": _DatePart(5, 14, lambda times: times.day_of_week >= 5),
    "day_of_month": _DatePart(20, 180, lambda times: (times.day - 16) / 15),
    "month_start": _DatePart(2, 90, lambda times: times.day == 1),
    "month_end": _DatePart(2, 90, lambda times: times.day == times.days_in_month),
    "day_of_year": _DatePart(200, 540, _day_of_year),
}


@dataclass(frozen=True)
class Calendar:
    """The date and holiday columns of a fit. The default one has none."""

    parts: tuple[str, ...] = ()
    special_days: SpecialDays | None = None  # None: no such column
    holidays: Holidays | None = None

    @staticmethod
    def fit(series: list[Series], dates: bool, holidays: Holidays | None) -> Calendar:
        """Fit on the training split. `dates` asks for each date column that suits its step and length."""
        clock = series[0].clock
        if not dates or clock.step_seconds is None:
            return Calendar(holidays=holidays)
        step = clock.step_seconds * SECOND / DAY
        span = step * max(map(len, series))
        parts = tuple(name for name, part in _PARTS.items() if step < part.step and span >= part.span)
        return Calendar(parts, find_special_days(series) if within_a_day(clock) else None, holidays)

    def refitted(self, series: list[Series]) -> Calendar:
        """The same columns, with the special days that these rows show."""
        return self if self.special_days is None else replace(self, special_days=find_special_days(series))

    @property
    def columns(self) -> list[tuple[str, str]]:
        """The kind and name of each."""
        dates = [*self.parts, *["special_day"] * (self.special_days is not None)]
        holidays = HOLIDAY_COLUMNS if self.holidays else ()
        return [("date", name) for name in dates] + [("holiday", name) for name in holidays]

    def is_special(self, clock: Clock, rows: np.ndarray) -> np.ndarray:
        """Whether each row falls on a special day with a marked effect."""
        times = clock.local_times(rows)
        return np.abs(special_day_effects(self.special_days or [], times)) >= _MARKED

    def days_off(self, series_id: str) -> DaysOff | None:
        return days_off_of(self.holidays, series_id) if self.holidays else None

    def read(self, clock: Clock, rows: np.ndarray, days_off: DaysOff | None) -> np.ndarray:
        """[rows, columns], for consecutive rows of a series that has these `days_off`."""
        times = clock.local_times(rows)
        columns = [np.asarray(_PARTS[name].read(times)) for name in self.parts]
        if self.special_days is not None:
            columns.append(special_day_effects(self.special_days, times))
        if days_off:
            columns.append(holiday_columns(days_off, clock, rows))
        return np.column_stack(columns)
