"""People keep their hours when the clocks change, so models see such data with as many steps in every day.

The hour that spring skips holds the value before it, and the two that autumn shows alike are thinned to one.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mordred.data.clock import DAY, CalendarClock, Clock, WallClock
from mordred.data.panel import Panel, Series
from mordred.data.splits import Split

_MOST_SERIES = 50
_CLEARLY = 0.8  # the mismatch in elapsed time, over that on the wall clock, which shows that the sun rules


def keeps_wall_time(panel: Panel) -> bool:
    """Whether the clocks may change, and the daily pattern moves with them unless the data shows otherwise.

    Sunshine and temperature do show otherwise, if the data holds a change.
    """
    if not panel.series[0].clock.may_change:
        return False
    longest = sorted(panel.series, key=len, reverse=True)[:_MOST_SERIES]
    elapsed, wall = sum(map(_mismatches, longest), np.zeros(2))
    return bool(elapsed >= _CLEARLY * wall)


def _mismatches(series: Series) -> np.ndarray:
    """How the mean day of the week after each change differs from that before, by elapsed and wall time."""
    clock, total = series.clock, np.zeros(2)
    assert isinstance(clock, CalendarClock)
    day, shifts = DAY // clock.step, np.diff(clock.wall_ticks(np.arange(len(series)))) - 1
    for row in (np.flatnonzero(shifts) + 1).tolist():
        span = day * min(7, row // day, (len(series) - row) // day)
        weeks = np.ma.masked_invalid(series.values[row - span : row + span]).reshape(2, span // day, day)
        if span and weeks.count(1).all():
            before, after = weeks.mean(1).filled()
            gaps = np.array([np.var(after - before), np.var(np.roll(after, shifts[row - 1]) - before)])
            total += gaps / (before.var() + after.var() or 1.0)
    return total


def wall_positions(clock: Clock, count: int) -> np.ndarray:
    """Where each of the first `count` rows lies on the wall clock, from 0. They never go back."""
    if not clock.may_change:
        return np.arange(count)
    ticks = _steady_ticks(clock, count)
    return ticks - ticks[0]


@lru_cache(maxsize=8)  # many series share their dates
def _steady_ticks(clock: CalendarClock, count: int) -> np.ndarray:
    """Through a repeated hour they move at half speed."""
    margin = clock.longest_change
    ticks = clock.wall_ticks(np.arange(-margin, count + margin))
    latest, earliest = np.maximum.accumulate(ticks), np.minimum.accumulate(ticks[::-1])[::-1]
    return ((latest + earliest) // 2)[margin:-margin]


def on_wall_clock(panel: Panel) -> Panel:
    """The series with a row for each step of the wall clock. One whose clocks never change stays as it is."""
    retimed = {series: _retimed(series) for series in {*panel.series, *panel.siblings}}
    chosen, siblings = (
        tuple(retimed[series] for series in group) for group in (panel.series, panel.siblings)
    )
    return replace(panel, series=chosen, siblings=siblings)


def split_on_wall_clock(panel: Panel, split: Split) -> Split:
    """The same split, of `on_wall_clock(panel)`."""
    ends = [
        wall_positions(series.clock, len(series) + 1)[[trained, checked]]
        for series, trained, checked in zip(panel.series, split.train_end, split.validation_end, strict=True)
    ]
    return Split(*np.array(ends).T)


def _retimed(series: Series) -> Series:
    clock = series.clock
    if not isinstance(clock, CalendarClock) or not clock.may_change:
        return series
    ticks = _steady_ticks(clock, series.planned_length + 1)
    positions = ticks - ticks[0]
    # A step takes the last row up to it, and is in a history only once no later row can fall on it.
    rows = np.searchsorted(positions, np.arange(positions[-1] + 1), side="right") - 1

    def retimed(column: np.ndarray, ahead: bool = False) -> np.ndarray:
        length = positions[len(column)]
        if ahead and len(column):
            length = max(length, positions[len(column) - 1] + 1)
        return column[np.minimum(rows[:length], len(column) - 1)]

    absent = np.array(series.absent_ticks, dtype=np.int64) - clock.start
    return replace(
        series,
        values=retimed(series.values),
        clock=replace(WallClock.of(clock), start=int(ticks[0])),
        past={name: retimed(column) for name, column in series.past.items()},
        future={name: retimed(column, ahead=True) for name, column in series.future.items()},
        absent_ticks=tuple(ticks[absent[(absent >= 0) & (absent < len(ticks))]].tolist()),
    )
