"""Rows and columns that do not belong: a rare Saturday among weekdays, and the time written again."""

import numpy as np
import pandas as pd

from mordred.data.clock import DAY, MONDAY, SECOND
from mordred.data.reading import dates, frequency, names
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.table import Table
from mordred.data.reading.timeline import Timeline
from mordred.data.reading.zones import wall_times
from mordred.errors import DataError

_BLOCK = 2**20


def on_usual_days(line: Timeline | None, settings: Settings, table: Table) -> np.ndarray | None:
    """The rows to keep if a few fall on weekdays that otherwise have none, or else None."""
    if line is None or not line.calendar or settings.freq or settings.absent is not None:
        return None
    blocks = [line.times[start : start + _BLOCK] for start in range(0, len(line.times), _BLOCK)]
    days = np.unique(np.concatenate([pd.unique(wall_times(block, line.zone) // DAY) for block in blocks]))
    weekdays = (days - MONDAY) % 7
    if settings.expected_freq:
        usual = frequency.parse(settings.expected_freq).weekdays or range(7)
        strays = days[~np.isin(weekdays, usual)]
        few = len(strays) <= max(2, len(days) / 10)
        if len(strays) == len(days):
            raise DataError(
                f"{table.name} has rows only on days such as {pd.Timestamp(days[0], unit='D'):%A %Y-%m-%d}, "
                f"and the model's steps (freq={settings.expected_freq}) leave those out."
            )
    else:
        share = np.bincount(weekdays, minlength=7) / ((days[-1] - days[0]) // 7 + 1)
        strays = days[share[weekdays] < 0.7]
        new_habit = np.count_nonzero(strays > days[-1] - 21) >= 3
        few = (share >= 0.7).sum() >= 4 and len(strays) <= len(days) / 20 and not new_habit
        few = few and not ((share > 0.25) & (share < 0.7)).any()
    if not len(strays) or not few:
        return None
    keep = ~np.isin(wall_times(line.times, line.zone) // DAY, strays)
    first = pd.Timestamp(strays[0], unit="D")
    advice = "" if settings.inherited else f" To keep every day, set {setting('freq', 'D')}."
    table.warnings.append(
        f"Left out the rows of {len(strays):,} day{'s' * (len(strays) > 1)} on which the data usually has "
        f"none, such as {first:%A %Y-%m-%d}.{advice}"
    )
    return keep


def restates_time(name: str, values: np.ndarray, line: Timeline) -> bool:
    """Whether the first rows of a column hold their own time again, or a part of it such as the month."""
    times = line.times[: len(values)]
    filled = ~np.isnan(values) & ~Timeline(times).blank
    values, times, part = values[filled], times[filled], names.date_part(name)
    if not len(values):
        return False
    if not line.calendar:  # a year or a month beside a decimal date
        expected = {"year": times, "month": 12 * (times % 1) + 0.5}.get(part or "")
        return expected is not None and bool((np.abs(values - expected) <= 1).all())
    index = pd.DatetimeIndex(wall_times(times, line.zone).view("M8[us]"))
    if part or names.is_time_name(name) or len(values) > 12:
        # A decimal date may stand for the middle of a month or of a year.
        error = values - (index.year + (index.day_of_year - 1) / 365.25).to_numpy()
        if np.abs(error).max() <= 1 and (part == "year" or np.ptp(error) < 0.02):
            return True
    if part == "year" or not (part or names.is_time_name(name)):
        return False
    if (parsed := dates.parse_numbers(values, name)) is not None:
        return bool(np.ptp(parsed[0] - times) <= 31 * DAY + SECOND)
    fields = {
        "quarter": (index.quarter, 4),
        "month": (index.month, 12),
        "week": (index.day_of_year // 7, 52),
        "dayofyear": (index.day_of_year, 366),
        "day": (index.day, 31),
        "weekday": (index.day_of_week, 7),
        "hour": (index.hour, 24),
        "minute": (index.minute, 60),
    }
    meanings = {"day": ("day", "dayofyear", "weekday"), "period": ("month", "quarter")}
    options = meanings.get(part or "", (part,))
    for field, cycle in (fields[option] for option in options if option in fields):
        # Counts start at 0 or 1, and weeks and fiscal years on different days.
        shifts = np.unique((values - field.to_numpy()) % cycle)
        if len(shifts) <= (4 if cycle == 52 else 1) and np.isin(values, range(cycle + 3)).all():
            return True
    return False
