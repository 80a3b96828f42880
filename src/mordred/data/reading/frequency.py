"""The step of a grid: how it is written, and how it is inferred."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from mordred.data.clock import DAY, HOUR, MONDAY, SECOND, WEEK, CalendarClock, MonthClock
from mordred.errors import ConfigError

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
BUSINESS_DAYS = (0, 1, 2, 3, 4)
NUMBER_SLACK = 0.2  # of a step: times such as 1/360 s are written rounded

_LEAST_DAYS, _MOST_BREAKS = 4, 4  # that show a break in the opening hours, and in a day
_UNITS = {"W": WEEK, "D": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}
_ALIASES = {
    **{unit.lower(): unit for unit in _UNITS},
    **{"week": "W", "weekly": "W", "day": "D", "daily": "D", "hour": "h", "hr": "h", "hourly": "h"},
    **{"minute": "min", "t": "min", "second": "s", "sec": "s"},
}
_MONTH_WORDS = {"month": "M", "quarter": "Q", "year": "Y", "annual": "Y", "a": "Y", "mo": "M"}
_HALF_MONTHS = {"SMS": (1, 15), "SME": (15, 31)}


@dataclass(frozen=True)
class Frequency:
    unit: str  # "fixed" (microseconds), "months" or "number"
    step: float
    weekdays: tuple[int, ...] = ()
    hours: tuple[int, int] | None = None  # the first and last time of each open day
    days: tuple[int, ...] = ()  # of the month; without them, the data's own
    roll: int = 0
    week_start: int = 0
    breaks: tuple[tuple[int, int], ...] = ()  # within `hours`: the last time before each, and the first after

    def __str__(self) -> str:
        if self.unit == "number":
            return f"{self.step:.12g}"
        step = int(self.step)
        if self.unit == "months":
            if len(self.days) == 2:
                return "SMS" if self.days[0] == 1 else "SME"
            size, letter = next(pair for pair in ((12, "Y"), (3, "Q"), (1, "M")) if step % pair[0] == 0)
            end = "S" if self.days == (1,) else "E" if self.days == (31,) else ""
            return f"{step // size if step > size else ''}{'B' * abs(self.roll)}{letter}{end}"
        if self.weekdays == BUSINESS_DAYS and step == DAY:
            return "B"
        unit = next(unit for unit, size in _UNITS.items() if step % size == 0)
        words = [f"{step // _UNITS[unit] if step > _UNITS[unit] else ''}{unit}"]
        if self.weekdays:
            words.append("+".join(WEEKDAYS[day] for day in self.weekdays))
        if self.hours:
            edges = (self.hours[0], *chain(*self.breaks), self.hours[1])
            times = [f"{time // HOUR:02}:{time % HOUR // (60 * SECOND):02}" for time in edges]
            words.append("+".join(map("-".join, zip(times[::2], times[1::2], strict=True))))
        return " ".join(words)

    @property
    def seasons(self) -> tuple[int, ...]:
        """Of a step that goes on round the clock."""
        clock = MonthClock if self.unit == "months" else CalendarClock
        return () if self.unit == "number" else clock(0, int(self.step)).seasons

    def same_step(self, other: Frequency) -> bool:
        def shape(frequency: Frequency) -> tuple[object, ...]:
            return (
                frequency.unit,
                frequency.weekdays,
                frequency.hours,
                frequency.breaks,
                len(frequency.days) == 2,
            )

        return shape(self) == shape(other) and bool(np.isclose(self.step, other.step, rtol=1e-3, atol=0))


def parse(text: str) -> Frequency:
    frequency = _parse(text.strip())
    if frequency is None or not 0 < frequency.step < 1e17:
        raise ConfigError(
            f"dataset.freq={text!r} is not a known step. Examples: 100ms, 5min, h, D, B (business days), W, "
            "MS or ME (month start or end), QS, YS, or a number if the times are plain numbers."
        )
    return frequency


def _parse(text: str) -> Frequency | None:
    if re.fullmatch(r"\d*\.?\d+(e[-+]?\d+)?", text):
        return Frequency("number", int(float(text)) if float(text).is_integer() else float(text))
    if text in _HALF_MONTHS:
        return Frequency("months", 1, days=_HALF_MONTHS[text])
    if text.upper() in ("B", "1B"):
        return Frequency("fixed", DAY, BUSINESS_DAYS)
    day = "|".join(WEEKDAYS)
    hours = r"\d\d:\d\d-\d\d:\d\d"
    if opening := re.fullmatch(rf"(\S+) ((?:{day})(?:\+(?:{day}))*)( {hours}(?:\+{hours})*)?", text):
        base, clock = _parse(opening[1]), re.findall(r"(\d\d):(\d\d)", opening[3] or "")
        edges = [(int(hour) * 60 + int(minute)) * 60 * SECOND for hour, minute in clock]
        ordered = all(earlier <= later for earlier, later in pairwise([*edges, DAY - 1]))
        if base is None or base.unit != "fixed" or not 0 < base.step <= DAY or not ordered:
            return None
        breaks = tuple(zip(edges[1:-1:2], edges[2::2], strict=True))
        weekdays = tuple(sorted({WEEKDAYS.index(name) for name in opening[2].split("+")}))
        return replace(base, weekdays=weekdays, hours=(edges[0], edges[-1]) if edges else None, breaks=breaks)
    match = re.fullmatch(r"(\d+(?:\.\d+)?)? ?([A-Za-z]+)(?:-([A-Za-z]{3}))?", text)
    if not match:
        return None
    count, unit, anchor = Fraction(match[1] or 1), match[2], (match[3] or "Mon").title()
    fixed = _ALIASES.get(unit.lower()) or _ALIASES.get(unit.lower().removesuffix("s"))
    if fixed and unit != "MS":
        step = count * _UNITS[fixed]
        valid = step.denominator == 1 and anchor in WEEKDAYS
        return Frequency("fixed", int(step), week_start=WEEKDAYS.index(anchor)) if valid else None
    # A lone "m" could be minutes or months, so it is neither.
    monthly = re.fullmatch("(B?)([MQY])([SE]?)", _MONTH_WORDS.get(re.sub("(ly|s)$", "", unit.lower()), unit))
    if not monthly or count.denominator != 1:
        return None
    days = {"S": (1,), "E": (31,), "": (31,) if monthly[1] else ()}[monthly[3]]
    roll = 0 if not monthly[1] else 1 if days == (1,) else -1
    return Frequency("months", int(count) * {"M": 1, "Q": 3, "Y": 12}[monthly[2]], days=days, roll=roll)


def gaps_of(times: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The positive gaps within series, whose sorted rows lie between `bounds`."""
    gaps = np.diff(times)
    gaps[bounds[1:-1] - 1] = 0
    positive = gaps > 0
    return gaps if positive.all() else gaps[positive]


def infer_number(times: np.ndarray, bounds: np.ndarray) -> Frequency | None:
    gaps = gaps_of(times, bounds)
    if not len(gaps):
        return Frequency("number", 1)
    if (times == np.rint(times)).all() and np.abs(times).max() < 2**53:
        whole = _common_step(gaps.astype(np.int64))
        return Frequency("number", whole) if whole else None
    single = gaps[gaps < 1.6 * gaps.min()]
    if len(single) < len(gaps) / 10:
        return None
    step = gaps.sum() / np.rint(gaps / single.mean()).sum()
    # The simplest step that drifts by no more than the numbers' own rounding.
    rounding = max(np.ptp(single), 8 * np.spacing(np.abs(times).max())) / np.diff(bounds).max()
    candidates = [float(f"{step:.{digits}g}") for digits in (1, 2, 3)] + [1 / max(round(1 / step), 1)]
    step = next((x for x in candidates if abs(x - step) <= 2 * rounding), float(f"{step:.12g}"))
    return Frequency("number", step)


def infer_calendar(instants: np.ndarray, wall: np.ndarray, bounds: np.ndarray) -> Frequency | None:
    gaps = gaps_of(wall, bounds)
    if not len(gaps):
        return None
    shortest, step = gaps.min(), _common_step(gaps)
    del gaps
    if wall is not instants:
        step = max(step, _common_step(gaps_of(instants, bounds)))
    if shortest >= 13 * DAY and (monthly := _infer_months(wall, bounds, exact=step > 0 and step % WEEK == 0)):
        return monthly
    daily = shortest >= DAY and len(wall) >= 12 and step < WEEK and not np.ptp(wall % DAY)
    if daily and (open_days := _open_times(wall, bounds, DAY)):
        return open_days
    if not step:
        return None
    return (step <= DAY and _open_times(wall, bounds, step)) or Frequency("fixed", step)


def month_pattern(wall: np.ndarray, share: float = 1.0) -> tuple[tuple[int, ...], int] | None:
    """The day of the month and the weekend rule that at least `share` of the dates follow."""
    days, months = wall // DAY, months_of(wall)
    day = (days - months.astype("M8[M]").astype("M8[D]").astype(np.int64) + 1).astype(np.int64)
    patterns = [((31,), 0), ((int(day.max()),), 0), ((1,), 1), ((31,), -1), ((int(np.median(day)),), 0)]
    fits = [
        (MonthClock(days=month_days, roll=roll).times(months) // DAY == days).mean()
        for month_days, roll in patterns
    ]
    return patterns[int(np.argmax(fits))] if max(fits) >= share else None


def months_of(wall: np.ndarray) -> np.ndarray:
    return wall.view("M8[us]").astype("M8[M]").astype(np.int64)


def _infer_months(wall: np.ndarray, bounds: np.ndarray, exact: bool) -> Frequency | None:
    months = months_of(wall)
    gaps = gaps_of(months, bounds)
    if len(gaps) < len(gaps_of(wall, bounds)):
        for days in _HALF_MONTHS.values():
            first, second = (MonthClock(days=days).times(2 * months + half) // DAY for half in (0, 1))
            if ((wall // DAY == first) | (wall // DAY == second)).all():
                return Frequency("months", 1, days=days)
        return None
    step = int(np.gcd.reduce(gaps))
    pattern = month_pattern(wall, 1.0 if exact else 0.7)
    if pattern:
        return Frequency("months", step, days=pattern[0], roll=pattern[1])
    if len(bounds) > 2 and all(month_pattern(series_times) for series_times in np.split(wall, bounds[1:-1])):
        return Frequency("months", step)
    return None


def _common_step(gaps: np.ndarray) -> int:
    """The shortest gap, if it is common and the others are whole multiples of it. Otherwise 0."""
    if not len(gaps):
        return 0
    step = int(gaps.min())
    count = np.count_nonzero(gaps == step)
    if count == len(gaps):
        return step
    stray = count <= 2 and len(gaps) >= 8 and np.count_nonzero(gaps == 2 * step) > len(gaps) / 2
    return step if count >= len(gaps) / 10 and not stray and not (gaps % step).any() else 0


def _open_times(wall: np.ndarray, bounds: np.ndarray, step: int) -> Frequency | None:
    """Business days or opening hours, if the rows keep to them and fill them well."""
    spans = wall[bounds[1:] - 1] - wall[bounds[:-1]]
    if DAY % step or len(wall) > 0.97 * (spans // step + 1).sum():
        return None
    used = np.bincount((wall // DAY - MONDAY) % 7, minlength=7) > 0
    weekdays = tuple(int(day) for day in np.flatnonzero(used))
    business = weekdays == BUSINESS_DAYS
    if len(weekdays) < 7 and spans.max() < (1 if business else 3) * WEEK:  # one outage is no pattern
        return None
    clock = wall % DAY
    first, last = int(clock.min()), int(clock.max())
    per_day = (last - first) // step + 1
    if ((clock - first) % step).any():
        return None
    breaks = _breaks(wall, step)
    all_day = per_day * step == DAY and not breaks
    per_day -= sum((after - before) // step - 1 for before, after in breaks)
    if all_day and used.all():
        return None
    if not all_day and (first % (60 * SECOND) or last % (60 * SECOND)):
        return None
    expected = (spans / WEEK * len(weekdays) * per_day).sum()
    if len(wall) < (0.5 if business and spans.max() > 8 * WEEK else 0.8) * expected:
        return None
    return Frequency("fixed", step, weekdays, None if all_day else (first, last), breaks=breaks)


def _breaks(wall: np.ndarray, step: int) -> tuple[tuple[int, int], ...]:
    """The times on each side of the stretches that no day has a row in, unless chance explains them."""
    times, days = np.unique(wall % DAY), len(np.unique(wall // DAY))
    gaps = np.flatnonzero(np.diff(times) > step)
    unfilled = 1 - len(np.unique(wall)) / (days * len(times))
    certain = days >= _LEAST_DAYS and len(times) * unfilled**days < 0.01
    if not certain or len(gaps) > _MOST_BREAKS or (times[np.r_[0, gaps, gaps + 1, -1]] % (60 * SECOND)).any():
        return ()
    return tuple((int(times[gap]), int(times[gap + 1])) for gap in gaps)
