"""Recurring days on which the data stands out, such as 25 December, Easter Monday or pay day.

A few years hold too few examples for a model to pick one date among 366, so they are found by a test.
"""

import numpy as np
import pandas as pd
from dateutil.easter import easter

from mordred.data.panel import Series

SpecialDays = list[tuple[str, int, float]]  # a rule, a day's key under it, and its effect within -1 to 1

# In standard errors. About a thousand days are tried, and noise gets one through on a tenth of data sets.
_THRESHOLD = 3.9
_MOST_DAYS = 60
_MOST_SERIES = 200
_LEAST_DATES = 90
_AROUND_EASTER = (-48, -47, -46, -3, -2, -1, 0, 1, 2, 39, 40, 49, 50, 60)  # Carnival to Corpus Christi


def _keys(dates: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Each rule gives a date a positive key, or 0 where it does not apply."""
    day, month, weekday = (field.to_numpy() for field in (dates.day, dates.month, dates.day_of_week))
    left, days = dates.days_in_month.to_numpy() - day, dates.to_numpy().astype("M8[D]")
    years, which = np.unique(dates.year, return_inverse=True)
    after_easter = (days - np.array([easter(int(year)) for year in years], "M8[D]")[which]).astype(np.int64)
    first = days - (day - 1)
    opens, closes = np.busday_offset(first, 0, "forward"), np.busday_offset(days + left, 0, "backward")
    return {
        "day_of_month": day,
        "month_edge": np.select([left == 0, days == opens], [1, 2]),
        "last_working_day": (days == closes).astype(np.int64),
        "date": 100 * month + day,
        "nth_weekday": 100 * month + 10 * weekday + (day - 1) // 7,
        "last_weekday": (100 * month + weekday) * (left < 7),
        "easter": (100 + after_easter) * np.isin(after_easter, _AROUND_EASTER),
    }


def special_day_effects(special: SpecialDays, dates: pd.DatetimeIndex) -> np.ndarray:
    """The summed effect on each date: 0 on an ordinary day."""
    effects = np.zeros(len(dates))
    keys = _keys(dates) if special else {}
    for rule, key, effect in special:
        effects[keys[rule] == key] += effect
    return effects


def find_special_days(series: list[Series]) -> SpecialDays:
    """Take the day that stands out most, subtract its effect, and look again."""
    from scipy.special import ndtri

    chosen = sorted(series, key=len, reverse=True)[:_MOST_SERIES]
    departures = (
        pd.concat([_departures(history) for history in chosen if len(history)])
        .groupby(level=0)
        .mean()
        .dropna()
    )
    if len(departures) < _LEAST_DATES:
        return []
    keys, rest = _keys(pd.DatetimeIndex(departures.index)), departures.to_numpy(copy=True)
    special_days: SpecialDays = []
    while len(special_days) < _MOST_DAYS:
        # Ranks, so that one wild value cannot make its date special.
        scores = ndtri((pd.Series(rest).rank().to_numpy() - 0.5) / len(rest))
        evidence = {rule: _evidence(scores, date_keys) for rule, date_keys in keys.items()}
        rule = max(evidence, key=lambda name: evidence[name].max())
        key = int(evidence[rule].argmax())
        if evidence[rule][key] < _THRESHOLD:
            break
        special_days.append((rule, key, float(rest[keys[rule] == key].mean())))
        rest[keys[rule] == key] -= special_days[-1][2]
    largest = max((abs(effect) for _, _, effect in special_days), default=0.0) or 1.0
    return [(rule, key, effect / largest) for rule, key, effect in special_days]


def _evidence(scores: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """For each key that recurs, how many standard errors its mean score lies from 0."""
    counts = np.bincount(keys)
    counts[0] = 0
    return np.abs(np.bincount(keys, scores)) / np.sqrt(np.maximum(counts, 1)) * (counts > 1)


def _departures(series: Series) -> pd.Series:
    """Each day's mean less that of the same weekday in the weeks around it, in units of the usual one."""
    times = series.clock.local_times(np.arange(len(series))).as_unit("us")
    days = pd.Series(series.values, times).resample("D")
    daily = days.mean().where(days.count() >= 0.75 * days.count().max())
    around = pd.concat([daily.shift(7 * weeks) for weeks in (-3, -2, -1, 1, 2, 3)], axis=1)
    departures = daily - around.median(axis=1)
    return departures / (departures.abs().mean() or 1.0)
