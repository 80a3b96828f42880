"""Public holidays, from a region's code or a list of dates, as features of each step."""

import datetime
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from mordred.data.clock import DAY, SECOND, Clock, MonthClock
from mordred.errors import ConfigError, suggest

Holidays = str | tuple[str, ...]  # a code such as "US-CA", or ISO dates
HOLIDAY_COLUMNS = ("holiday", "before_holiday", "after_holiday")
_REACH = 7  # days from a holiday that still count as near it


def parse_holidays(holidays: object) -> Holidays | None:
    """The `holidays` option as plain values that a checkpoint can hold."""
    if holidays is None:
        return None
    if isinstance(holidays, str):
        return _checked_code(holidays)
    if not isinstance(holidays, Iterable):
        raise ConfigError(
            f"holidays is a code such as 'DE' or 'US-CA', or a list of dates, not {holidays!r}."
        )
    dates = tuple(sorted({_iso_date(date) for date in holidays}))
    if not dates:
        raise ConfigError("holidays is an empty list. Give the dates, past and future, or leave it out.")
    return dates


def _checked_code(code: str) -> str:
    import holidays

    regions = holidays.list_supported_countries()
    country, _, region = code.strip().partition("-")
    country = country.upper()
    if country not in regions:
        raise ConfigError(
            f"holidays={code!r} is not a known country. Give an ISO 3166 code such as 'DE' or 'US-CA', "
            "or a list of dates such as ['2024-12-25']."
        )
    spellings = {name.upper(): name for name in regions[country]}
    if region and region.upper() not in spellings:
        advice = suggest(region.upper(), spellings.values()) if spellings else f"Use {country!r}."
        raise ConfigError(f"holidays={code!r}: {country} has no region {region!r}. {advice}")
    return f"{country}-{spellings[region.upper()]}" if region else country


def _iso_date(date: object) -> str:
    try:
        if isinstance(date, str):  # only ISO: 01/05/2024 could be January or May
            return datetime.datetime.fromisoformat(date.strip()).date().isoformat()
        if isinstance(date, datetime.date | np.datetime64) and not pd.isna(date):
            return pd.Timestamp(date).date().isoformat()
    except ValueError:
        pass
    raise ConfigError(f"holidays has {date!r}, which is not a date. Write each one as in '2024-12-25'.")


@lru_cache(maxsize=256)
def _days(holidays: Holidays, first_year: int, last_year: int) -> np.ndarray:
    """Sorted day numbers, counted from 1970."""
    if not isinstance(holidays, str):
        return np.array(holidays, dtype="M8[D]").astype(np.int64)
    from holidays import country_holidays

    country, _, region = holidays.partition("-")
    dates = country_holidays(country, subdiv=region or None, years=range(first_year, last_year + 1))
    return np.array(sorted(dates), dtype="M8[D]").astype(np.int64)


def holiday_columns(holidays: Holidays, clock: Clock, rows: np.ndarray) -> np.ndarray:
    """[rows, 3] for consecutive rows, in the order of `HOLIDAY_COLUMNS`.

    A day or a part of one has a flag, and 1 / the days until the next holiday and since the last.
    A longer step has the number of holidays in it, in the step after it and in the step before.
    """
    dates = clock.local_times(np.arange(rows[0] - 1, rows[-1] + 3)).to_numpy().astype("M8[D]")
    if isinstance(clock, MonthClock) and len(clock.days) == 1:  # a month, whichever day labels it
        dates = dates.astype("M8[M]").astype("M8[D]")
    first, last = dates[[0, -1]].astype("M8[Y]").astype(np.int64) + 1970
    marked, days = _days(holidays, int(first) - 1, int(last) + 1), dates.astype(np.int64)
    if not within_a_day(clock):
        counts = np.diff(np.searchsorted(marked, days))
        return np.stack([counts[1:-1], counts[2:], counts[:-2]], axis=1)
    days, padded = days[1:-2], np.r_[-np.inf, marked, np.inf]
    until = padded[np.searchsorted(padded, days, side="right")] - days
    since = days - padded[np.searchsorted(padded, days) - 1]
    return np.stack([np.isin(days, marked), (until <= _REACH) / until, (since <= _REACH) / since], axis=1)


def within_a_day(clock: Clock) -> bool:
    """Whether each step belongs to one date. Weekdays alone average 1.4 days a step."""
    return clock.step_seconds is not None and clock.step_seconds < 2 * DAY / SECOND
