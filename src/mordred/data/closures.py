"""Closed days: a holiday, or a value of a known covariate, on which a series has always been exactly 0."""

from functools import lru_cache

import numpy as np

from mordred.data.clock import Clock
from mordred.data.holidays import DaysOff, holiday_columns
from mordred.data.panel import Series
from mordred.data.summaries import observed, padded

Closure = tuple[str | None, float]  # a covariate and its value. None stands for the holidays
_CHANCE = 1e-4  # that an open series is 0 on all those occasions


def find_closures(series: Series, names: list[str], holidays: DaysOff | None) -> list[Closure]:
    """Those that the series has always kept. `names` are the known future covariates to try."""
    zero, seen = series.values == 0, np.isfinite(series.values)
    if not zero.any():
        return []
    candidates: list[Closure] = [(None, 1.0)] if holidays else []
    for name in names:
        values, counts = np.unique(observed(series.future[name][: len(series)][zero]), return_counts=True)
        candidates += [(name, float(values[counts.argmax()]))] if len(values) else []
    closures = []
    for closure in unbroken(candidates, series, holidays):
        closed = closed_rows([closure], series, _holiday_flags(holidays, series.clock, len(series)))[seen]
        # A run of closed rows is one occasion, since the zeros of an open series come in runs too.
        occasions = int((np.diff(closed, prepend=False) & closed).sum())
        if (flag := closure[0]) and len(np.unique(observed(series.future[flag][: len(series)]))) == 2:
            occasions += closed.sum() > occasions  # a flag that spans the run is no coincidence
        usual_share = (zero[seen][~closed].sum() + 1) / ((~closed).sum() + 1)
        if occasions > 1 and usual_share**occasions < _CHANCE:
            closures.append(closure)
    return closures


def unbroken(closures: list[Closure], series: Series, holidays: DaysOff | None) -> list[Closure]:
    """Those on whose rows the series has only been 0 or missing."""
    if not closures or not len(series):
        return closures
    flags, active = _holiday_flags(holidays, series.clock, len(series)), np.abs(series.values) > 0
    return [closure for closure in closures if not active[closed_rows([closure], series, flags)].any()]


def closed_rows(closures: list[Closure], series: Series, holiday: np.ndarray) -> np.ndarray:
    """Whether each row is closed. `holiday` has a flag for each, and may run on past the values."""
    closed = np.zeros(len(holiday), dtype=bool)
    for name, value in closures:
        closed |= holiday if name is None else padded(series.future[name], len(holiday)) == value
    return closed


def described(closure: Closure) -> str:
    name, value = closure
    return "0 on holidays" if name is None else f"0 where {name} is {value:g}"


@lru_cache(maxsize=16)  # many series share their dates
def _holiday_flags(holidays: DaysOff | None, clock: Clock, count: int) -> np.ndarray:
    return holiday_columns(holidays, clock, np.arange(count))[:, 0] > 0 if holidays else np.zeros(count, bool)
