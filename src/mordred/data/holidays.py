"""Public holidays, from a region's code or a list of dates, as features of each step."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from mordred.data.clock import DAY, SECOND, Clock, MonthClock
from mordred.data.panel import Panel
from mordred.errors import ConfigError, DataError, suggest

DaysOff = str | tuple[str, ...]  # a code such as "US-CA", or ISO dates
Holidays = DaysOff | dict[str, DaysOff]  # those of all series, or by an id or a part of one
HOLIDAY_COLUMNS = ("holiday", "before_holiday", "after_holiday")
_REACH = 7  # days from a holiday that still count as near it
_CODE = re.compile(r"[A-Za-z]{2,3}(-.+)?")
# Of a country's regions. Corpus Christi is a holiday in 6 of Germany's 16 states, and they are the largest.
_WIDESPREAD = 1 / 3


def parse_holidays(holidays: object) -> Holidays | None:
    """The `holidays` option as plain values that a checkpoint can hold."""
    if holidays is None:
        return None
    if isinstance(holidays, Mapping):
        if not holidays:
            raise ConfigError("holidays is empty. Give each series a country, as in {'north': 'US'}.")
        return {str(label): _days_off(days) for label, days in holidays.items()}
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        return _days_off(holidays)
    entries = list(holidays)
    if not entries or not all(isinstance(entry, str) and _CODE.fullmatch(entry) for entry in entries):
        return _days_off(entries)
    codes = list(dict.fromkeys(map(_checked_code, entries)))
    countries = [code.partition("-")[0] for code in codes]
    # A series named GB may have GB-ENG, unless the list has another region of GB.
    labels = {name: code for name, code in zip(countries, codes, strict=True) if countries.count(name) == 1}
    by_label: dict[str, DaysOff] = {**labels, **{code: code for code in codes}}
    return codes[0] if len(codes) == 1 else by_label


def days_off_of(holidays: Holidays, series_id: str) -> DaysOff:
    """Those under the series' id, or else under one of the labels that its id joins with "/"."""
    if not isinstance(holidays, dict):
        return holidays
    if series_id in holidays:
        return holidays[series_id]
    labels = {series_id.casefold(), *series_id.casefold().split("/")}
    matches = {days for label, days in holidays.items() if label.casefold() in labels}
    if len(matches) != 1:
        raise DataError(
            f"holidays gives {'more than one' if matches else 'no'} country for the series {series_id!r}. "
            "Give one country for all series, or one for each id or part of an id, as in "
            f"holidays={{{series_id!r}: 'US', ...}}."
        )
    return matches.pop()


def holiday_doubts(holidays: Holidays | None, panel: Panel) -> Iterator[str]:
    """Where a code's calendar lacks days that the data is likely to have had off."""
    if holidays is None or panel.series[0].clock.step_seconds is None:
        return
    from holidays import country_holidays

    longest = panel.series[int(panel.lengths.argmax())]
    first, last = (longest.clock.time_at(row).year for row in (0, len(longest)))
    for code in dict.fromkeys(days_off_of(holidays, name) for name in panel.ids):
        if not isinstance(code, str):
            continue
        country, _, region = code.partition("-")
        national = country_holidays(country, years=last)
        if first < national.start_year or last > national.end_year:
            yield (
                f"holidays={code!r} is known only from {national.start_year} to {national.end_year}, and the "
                f"data runs from {first} to {last}. Other years count as having none. A list of dates can "
                "cover them."
            )
        if not region:
            yield from _lacking_days(country, last)


def _lacking_days(country: str, year: int) -> Iterator[str]:
    """Without a region, the package gives only the days that the whole country shares."""
    from holidays import country_holidays

    national = country_holidays(country, years=year)
    regions = {name: country_holidays(country, name, years=year) for name in national.subdivisions}
    counts = Counter(day for days in regions.values() for day in set(days) - set(national))
    lacking = sorted(day for day, count in counts.items() if count > max(_WIDESPREAD * len(regions), 1))
    if lacking:
        example = max(regions, key=lambda name: len(set(regions[name]) & set(lacking)))
        names = [next(days[day] for days in regions.values() if day in days) for day in lacking]
        yield (
            f"holidays={country!r} has only the days that the whole country shares, and lacks some that many "
            f"of its regions have off: {', '.join(dict.fromkeys(names))}. Name your region, as in "
            f"holidays='{country}-{example}'. The regions are {', '.join(regions)}."
        )


def _days_off(holidays: object) -> DaysOff:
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
def _days(holidays: DaysOff, first_year: int, last_year: int) -> np.ndarray:
    """Sorted day numbers, counted from 1970."""
    if not isinstance(holidays, str):
        return np.array(holidays, dtype="M8[D]").astype(np.int64)
    from holidays import country_holidays

    country, _, region = holidays.partition("-")
    dates = country_holidays(country, subdiv=region or None, years=range(first_year, last_year + 1))
    return np.array(sorted(dates), dtype="M8[D]").astype(np.int64)


def holiday_columns(holidays: DaysOff, clock: Clock, rows: np.ndarray) -> np.ndarray:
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
