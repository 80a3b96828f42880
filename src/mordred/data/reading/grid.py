"""Putting the rows of each series on a regular grid."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mordred.data.clock import DAY, HOUR, MONDAY, SECOND, CalendarClock, Clock, MonthClock, NumericClock
from mordred.data.reading import frequency as frequencies
from mordred.data.reading.frequency import NUMBER_SLACK, Frequency, gaps_of, month_pattern, months_of
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.timeline import Timeline
from mordred.data.reading.zones import wall_times
from mordred.errors import DataError

_ROUND_STEPS = (
    "1ms", "10ms", "100ms", "1s", "5s", "10s", "30s", "1min", "5min", "10min", "15min", "30min", "1h", "2h",
    "3h", "6h", "12h", "1D", "1W",
)  # fmt: skip
_SPARSE = 10  # steps for each row, from which a grid is nearly empty


class UnevenTimes(DataError):
    """The rows fit no grid of their own."""


@dataclass(frozen=True)
class GridRows:
    clock: Clock
    positions: np.ndarray  # of each row, ascending from 0
    moved: int = 0  # rows that were not on the grid


def place_all(
    line: Timeline, bounds: np.ndarray, ids: list[str], settings: Settings
) -> tuple[Frequency, list[GridRows]]:
    """The grid of each series, whose sorted rows lie between `bounds`."""
    times = line.times
    wall = wall_times(times, line.zone)
    stated_freq = settings.freq or settings.expected_freq
    frequency = frequencies.parse(stated_freq) if stated_freq else _infer(line, wall, bounds)
    if frequency is None:
        raise _uneven(line, bounds)
    if (frequency.unit == "number") == line.calendar:
        if settings.inherited:
            raise _other_frequency(line, wall, bounds, frequency)
        kind, example = ("dates", "5min") if line.calendar else ("plain numbers", 1)
        raise DataError(
            f"freq={stated_freq} does not suit times that are {kind}. Try {setting('freq', example)}."
        )
    if frequency.unit == "months" and not frequency.days and (pattern := month_pattern(wall)):
        frequency = replace(frequency, days=pattern[0], roll=pattern[1])

    placements = []
    for start, stop in pairwise(bounds):
        rows = times[start:stop]
        if frequency.unit == "number":
            placement = _on_numbers(rows, frequency.step, line.unit)
        elif frequency.unit == "months":
            placement = _on_months(wall[start:stop], frequency, line.zone)
        elif frequency.weekdays:
            placement = _on_open_times(wall[start:stop], frequency, line.zone)
        else:
            placement = _on_fixed(rows, wall[start:stop], frequency, line.zone)
        placements.append(placement)
        if placement.moved and not settings.freq:
            merged = np.count_nonzero(np.diff(placement.positions)) < np.count_nonzero(np.diff(rows))
            if frequency.unit != "months" or merged:
                raise (
                    _other_frequency(line, wall, bounds, frequency) if stated_freq else _uneven(line, bounds)
                )

    if settings.inherited and stated_freq:
        gaps = np.concatenate([np.diff(placement.positions) for placement in placements])
        few = settings.absent is not None or np.diff(bounds).max() < 4
        coarser = gaps.any() and not (gaps == 1).any() and not (settings.partial and few)
        finer = not gaps.all() and not settings.aggregate
        # Uneven rows go on a grid that the user asked for, but another regular step means the wrong data.
        inferred = (
            _infer(line, wall, bounds) if settings.freq and (coarser or finer) and len(gaps) > 2 else None
        )
        if (coarser and not settings.freq) or (inferred and not inferred.same_step(frequency)):
            raise _other_frequency(line, wall, bounds, frequency)
    elif not stated_freq and len(ids) > 1:
        for name, placement in zip(ids, placements, strict=True):
            if len(placement.positions) > 10 and (stride := np.gcd.reduce(placement.positions)) > 1:
                raise DataError(
                    f"The series {name!r} has a row only every {stride} steps of {frequency}, the step of "
                    f"others. Forecast it separately, or put all on one grid with {setting('freq')}."
                )
    if not stated_freq and settings.absent is None and frequency.unit == "fixed" and frequency.step < DAY:
        steps = sum(int(placement.positions[-1]) for placement in placements)
        if steps > _SPARSE * len(times) and _thinned_gap(gaps_of(times, bounds)):
            raise _uneven(line, bounds)
    return frequency, placements


def _infer(line: Timeline, wall: np.ndarray, bounds: np.ndarray) -> Frequency | None:
    if line.calendar:
        return frequencies.infer_calendar(line.times, wall, bounds)
    return frequencies.infer_number(line.times, bounds)


def _placed(clock: Clock, ticks: np.ndarray, moved: int | np.integer = 0) -> GridRows:
    start = int(ticks.min())
    ticks -= start
    return GridRows(clock.shifted(start), ticks, int(moved))


def _on_numbers(times: np.ndarray, step: float, unit: float | None) -> GridRows:
    steps = (times - times[0]) / step
    if np.abs(steps).max() > 2**53:
        raise DataError(f"A step of {step:g} is far too short for these times. Check {setting('freq')}.")
    ticks = np.rint(steps)
    whole = isinstance(step, int) and float(times[0]).is_integer()
    if np.abs(steps - ticks).max() <= (1e-9 if whole else NUMBER_SLACK):
        start = int(times[0]) // int(step) if whole else round(times[0] / step)
        phase = int(times[0]) - start * step if whole else float(f"{times[0] - start * step:.9g}")
        if not whole and abs(phase) < 1e-6 * step:
            phase = 0.0
        return _placed(NumericClock(start, step, phase, unit), ticks.astype(np.int64))
    steps = times / step
    ticks = np.rint(steps)
    if np.abs(steps - ticks).max() > 0.25 or not np.diff(ticks).all():
        ticks = np.floor(steps + 1e-9)
    return _placed(
        NumericClock(0, step, 0, unit), ticks.astype(np.int64), (np.abs(steps - ticks) > 1e-9).sum()
    )


def _on_fixed(instants: np.ndarray, wall: np.ndarray, frequency: Frequency, zone: str | None) -> GridRows:
    step = int(frequency.step)
    # Days follow the wall clock. Shorter steps are elapsed time, unless only the wall clock fits them.
    options = [(instants, False), (wall, True)] if zone else [(instants, False)]
    options = options[::-1] if step % DAY == 0 else options
    for times, local in options:
        phase = int(times[0] % step)
        ticks = times - phase
        if not (ticks % step).any():
            ticks //= step
            return _placed(CalendarClock(0, step, phase, zone, local), ticks)
    times, local = options[-1] if HOUR < step < DAY else options[0]
    phase = (MONDAY + frequency.week_start) * DAY if step % (7 * DAY) == 0 else 0
    phase = int(phase + times[0] - wall[0]) % step
    ticks = (times - phase + step // 2) // step
    jitter = step < DAY and np.abs(times - phase - ticks * step).max() <= step / 4 and np.diff(ticks).all()
    if not jitter:
        ticks = (times - phase) // step
    moved = np.count_nonzero((times - phase) % step)
    return _placed(CalendarClock(0, step, phase, zone, local), ticks, moved)


def _on_open_times(wall: np.ndarray, frequency: Frequency, zone: str | None) -> GridRows:
    step, weekdays = int(frequency.step), frequency.weekdays
    days, clock = np.divmod(wall, DAY)
    if frequency.hours:
        first, per_day = frequency.hours[0], (frequency.hours[1] - frequency.hours[0]) // step + 1
    else:
        first, per_day = 0 if np.ptp(clock % step) else int(clock[0] % step), DAY // step
    times = first + step * np.arange(per_day if frequency.breaks else 0)
    closed = [np.flatnonzero((before < times) & (times < after)) for before, after in frequency.breaks]
    breaks = tuple(int(slot) for slots in closed for slot in slots)
    weeks, weekday = np.divmod(days - MONDAY, 7)
    # A row outside the open times joins the last step before it.
    open_days = weeks * len(weekdays) + np.searchsorted(weekdays, weekday, side="right") - 1
    slots = np.where(np.isin(weekday, weekdays), ((clock - first) // step).clip(-1, per_day - 1), per_day - 1)
    slots, per_day = slots - np.searchsorted(breaks, slots, side="right"), per_day - len(breaks)
    grid = CalendarClock(0, step, first, zone, zone is not None, weekdays, per_day, breaks)
    ticks = open_days * per_day + slots
    return _placed(grid, ticks, np.count_nonzero(grid.times(ticks) != wall))


def _on_months(wall: np.ndarray, frequency: Frequency, zone: str | None) -> GridRows:
    step, months = int(frequency.step), months_of(wall)
    days, roll = (frequency.days, frequency.roll) if frequency.days else month_pattern(wall) or ((1,), 0)
    time_of_day = 0 if np.ptp(wall % DAY) else int(wall[0] % DAY)
    if len(days) == 2:
        grid = MonthClock(0, 1, 0, days, 0, time_of_day, zone)
        ticks = 2 * months - 1 + sum(wall >= grid.times(2 * months + half) for half in (0, 1))
    else:
        aligned = not np.ptp(months % step)
        phase = int(months[0] % step) if aligned else step - 1 if days == (31,) else 0
        grid = MonthClock(0, step, phase, days, roll, time_of_day, zone)
        ticks = months // step
    return _placed(grid, ticks, np.count_nonzero(grid.times(ticks) != wall))


def _thinned_gap(gaps: np.ndarray) -> float | None:
    """The even gap between the rows of most of the period, if other rows are far closer together."""
    sustained = np.sort(np.minimum(gaps[1:], gaps[:-1]))  # a lone outage does not count
    if not len(sustained):
        return None
    elapsed = np.cumsum(sustained)
    coarse = gaps[gaps > sustained[np.searchsorted(elapsed, elapsed[-1] / 2)] / 2]
    usual = np.quantile(coarse, 0.5, method="lower")
    even = len(coarse) >= 10 and (np.abs(coarse - usual) < usual / 4).mean() > 0.8
    return usual if even and np.quantile(gaps, 0.1) * _SPARSE <= usual else None


def _uneven(line: Timeline, bounds: np.ndarray) -> DataError:
    gaps = gaps_of(line.times, bounds)
    if not len(gaps):
        return DataError(f"One time is too few to tell the step. Add rows, or set {setting('freq', 'D')}.")
    thinned = _thinned_gap(gaps)
    usual = thinned or np.quantile(gaps, 0.5, method="lower")
    odd = np.diff(line.times) % usual
    odd[bounds[1:-1] - 1] = 0
    row = int(np.argmax(np.minimum(odd, usual - odd) > usual * 1e-6))
    if not line.calendar:
        advice = f"{usual:.3g}"
    elif usual > 20 * DAY:
        advice = "MS" if usual < 60 * DAY else "QS" if usual < 200 * DAY else "YS"
    elif usual % (60 * SECOND) == 0 and (gaps == usual).mean() > (0.1 if thinned else 0.5):
        advice = str(Frequency("fixed", usual))
    else:
        advice = min(_ROUND_STEPS, key=lambda text: abs(np.log(frequencies.parse(text).step / usual)))
    if thinned:
        return DataError(
            "The times are unevenly spaced: most of the period has far fewer rows than the rest, as in a "
            f"thinned history. Put them all on the coarser grid with {setting('freq', advice)}."
        )
    return UnevenTimes(
        f"The times are unevenly spaced: {line.show(row)} is followed by {line.show(row + 1)}. "
        f"Put them on a grid with {setting('freq', advice)}."
    )


def _other_frequency(line: Timeline, wall: np.ndarray, bounds: np.ndarray, trained: Frequency) -> DataError:
    inferred = _infer(line, wall, bounds)
    actual = f"freq={inferred}" if inferred and not inferred.same_step(trained) else "uneven steps"
    return other_frequency(actual, str(trained))


def other_frequency(actual: str, trained: str) -> DataError:
    return DataError(
        f"The model was trained on data with freq={trained}, but this data has {actual}. Give data with "
        f"the same frequency (mordred.read(..., freq={trained!r}) resamples), or train a new model."
    )
