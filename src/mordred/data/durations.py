"""A horizon that is written as a length of time, in steps."""

import math
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import SECOND, WEEK, YEAR, Clock
from mordred.data.reading import frequency
from mordred.data.reading.settings import setting
from mordred.errors import ConfigError

Horizon = int | str | timedelta | None


def _is_duration(horizon: object) -> bool:
    return isinstance(horizon, str | timedelta | np.timedelta64)


def steps_if_known(horizon: Any) -> Any:
    """Before the data is read, a duration is only checked, and gives None."""
    if not _is_duration(horizon):
        return horizon
    _length(horizon)
    return None


def in_steps(horizon: Any, *clocks: Clock) -> Any:
    """The fewest steps that cover a duration, on the first clock that knows how long a step is.

    Anything but a duration is returned as it is.
    """
    if not _is_duration(horizon):
        return horizon
    seconds, months = _length(horizon)
    clock = next((clock for clock in clocks if clock.step_duration), None)
    if clock is None or clock.step_duration is None:
        raise ConfigError(
            f"horizon={horizon} is a duration, but the data has neither dates nor a sampling rate. "
            f"Give the samples a second with {setting('rate')}, or the horizon as a number of steps."
        )
    if getattr(clock, "weekdays", ()) and not months and seconds * SECOND % WEEK:
        raise ConfigError(
            f"The data skips some days or hours, so the steps in horizon={horizon} depend on when it starts. "
            "Give whole weeks, such as 2W, or a number of steps."
        )
    steps = round(seconds / clock.step_duration, 6)  # so that 0.1 s at 30 Hz is not just over 3
    if steps < 1:
        raise ConfigError(
            f"horizon={horizon} is shorter than one step of the data, {clock.step_duration:,.6g} seconds. "
            "Lengthen it."
        )
    return math.ceil(steps)


def _length(duration: Any) -> tuple[float, bool]:
    """Its seconds, and whether it counts months."""
    try:
        if not isinstance(duration, str):
            seconds = pd.Timedelta(duration) / pd.Timedelta(seconds=1)
            if seconds > 0:
                return seconds, False
        elif duration.strip()[:1].isdigit():
            length = frequency.parse(duration)
            if length.unit == "months":
                return length.step * YEAR / SECOND / 12, True
            if length.unit == "fixed" and not length.weekdays:
                return length.step / SECOND, False
    except ValueError:
        pass
    raise ConfigError(
        "horizon must be a whole number of steps, or a duration such as 500ms, 2s, 30min, 36h, 10D, 4W, 3M "
        f"or 1Y, not {duration!r:.60}."
    )
