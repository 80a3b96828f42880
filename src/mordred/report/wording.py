"""Numbers, times and spans as a reader would write them."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from mordred.data.clock import Clock
from mordred.errors import DataWarning

_UNITS = (("year", 31_556_952), ("month", 2_629_746), ("week", 604_800), ("day", 86_400))
_UNITS_OF_A_DAY = (("hour", 3600), ("minute", 60), ("second", 1))


@contextmanager
def data_warnings() -> Iterator[list[str]]:
    """The text of the block's warnings about the data, once it has ended. They go to the page alone."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        yield messages
    messages += [str(warning.message) for warning in caught or () if warning.category is DataWarning]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def number(value: float, spread: float = 0.0) -> str:
    """Three significant digits, or as many more as tell apart values that are `spread` apart."""
    if not math.isfinite(value):
        return "–"
    if value == round(value) and abs(value) < 1e13:
        return f"{round(value):,}"
    size = math.floor(math.log10(abs(value)))
    digits = min(max(3, size - math.floor(math.log10(spread)) + 2), 12) if spread > 0 else 3
    return f"{value:,.{max(digits - 1 - size, 0)}f}" if -5 < size < 13 else f"{value:.{digits - 1}e}"


def percent(share: float) -> str:
    """Never rounds to all or nothing."""
    if not math.isfinite(share):
        return "–"
    return "over 99%" if 0.995 <= share < 1 else "under 1%" if 0 < share <= 0.005 else f"{share:,.0%}"


def fine_percent(share: float) -> str:
    """With a decimal below 10%."""
    return f"{share:,.{1 if abs(share) < 0.0995 else 0}%}" if math.isfinite(share) else "–"


def signed_percent(share: float) -> str:
    size = fine_percent(abs(share))
    return size if size in ("–", "0.0%") else f"{'+' if share > 0 else '−'}{size}"


def chance(share: float) -> str:
    """A share of sample paths, which cannot show that something is certain or impossible."""
    return percent(min(max(share, 0.001), 0.999))


def moments(times: Sequence[object] | pd.Index, clock: Clock, brief: bool = False) -> list[str]:
    """`brief` leaves out the year where there is a time of day."""
    seconds = clock.step_seconds
    if seconds is None and clock.rate and not clock.timed:
        return [f"{time:,.{max(math.ceil(math.log10(clock.rate)), 0)}f}\N{NO-BREAK SPACE}s" for time in times]
    if seconds is None:
        return [str(time) if clock.timed else f"row {time:,}" for time in times]
    index = pd.DatetimeIndex(times)
    hours = "" if seconds >= 86_400 else " %H:%M" if seconds >= 60 else " %H:%M:%S" + ".%f" * (seconds < 1)
    year = "" if brief and hours else " %Y"
    return [f"{time.day}\N{NO-BREAK SPACE}{time.strftime('%b' + year + hours)}" for time in index]


def moment(clock: Clock, position: int) -> str:
    return moments(clock.at(np.array([position])), clock)[0]


def step_name(clock: Clock) -> str:
    """The clock's unit where a step is exactly one of them, such as "hour", and otherwise "step"."""
    for unit, seconds in (*_UNITS, *_UNITS_OF_A_DAY):
        if clock.step_seconds and math.isclose(clock.step_seconds, seconds):
            return unit
    return "step"


def span(steps: int, clock: Clock) -> str:
    """Such as "48 hours"."""
    unit = step_name(clock)
    if unit == "step" and clock.rate:
        return f"{number(steps / clock.rate)} second{'s' * (steps != clock.rate)}"
    return counted(steps, unit)
