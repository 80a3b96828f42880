"""Values that say nothing of the usual, such as sales in a stock-out, and so count as missing."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mordred.data.clock import Clock
from mordred.data.panel import Schema, Series
from mordred.data.reading.cells import cell_kind, labels
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, key
from mordred.data.reading.timeline import Timeline
from mordred.errors import ConfigError, DataError

# Flags go through sorting and joining as a covariate of this name, which no column can have.
FLAGS = "\nexcluded"
_WORDS = dict.fromkeys(("true", "yes", "y", "x"), True) | dict.fromkeys(("false", "no", "n"), False)
_ISO_DATE = re.compile(r"\d{4}(-\d\d?(-\d\d?([ T]\d.*)?)?)?")
_PAIRS = "[('2024-03-01', '2024-03-14')]"

Exclusions = list[str | list[str]]  # names of columns, and the first and last time of periods


def as_exclusions(value: Any) -> Exclusions | None:
    """The `exclude` of `read` as plain text, which a checkpoint can hold."""
    if value is None:
        return None
    exclusions: Exclusions = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        if type(entry) is int or (isinstance(entry, str) and not re.match(r"\d{4}-\d", entry)):
            exclusions.append(str(entry))
        elif isinstance(entry, list | tuple) and len(entry) == 2:
            exclusions.append(_checked_period(*map(str, entry)))
        else:
            raise ConfigError(
                f"dataset.exclude takes a column's name, or pairs of a first and a last time such as "
                f"{_PAIRS}, not {entry!r:.60}."
            )
    return exclusions or None


def with_settings(schema: Schema, settings: dict[str, Any]) -> Schema:
    """With `settings` in the place of its own. An `exclude` among them adds to the one that it has."""
    options = schema.options | {name: x for name, x in settings.items() if name != "exclude"}
    stored = options.get("exclude", [])
    added = [entry for entry in as_exclusions(settings.get("exclude")) or () if entry not in stored]
    return replace(schema, options=options | ({"exclude": [*stored, *added]} if added else {}))


def flag_names(exclusions: Exclusions | None) -> list[str]:
    return [entry for entry in exclusions or () if isinstance(entry, str)]


def _periods(exclusions: Exclusions | None) -> list[list[str]]:
    return [entry for entry in exclusions or () if not isinstance(entry, str)]


def _checked_period(first: str, last: str) -> list[str]:
    ends: Any = _numbers([first, last]) or _dates([first, last], "UTC")
    if ends is None or ends[0] > ends[1]:
        raise ConfigError(
            f"dataset.exclude cannot take the period from {first!r} to {last!r}. Give its first time and "
            f"then its last, as in {_PAIRS}."
        )
    return [first, last]


def _numbers(period: list[str]) -> tuple[float, float] | None:
    try:
        first, last = map(float, period)
    except ValueError:
        return None
    return None if math.isnan(first) or math.isnan(last) else (first, last)


def _dates(period: list[str], zone: Any) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and last instant on the wall clock of `zone`. A day or a month lasts to its end."""
    if not all(map(_ISO_DATE.fullmatch, period)):
        return None
    try:
        first, last = map(pd.Timestamp, period)
    except ValueError:
        return None
    if ":" not in period[1] and last.tz is None:
        last = pd.Period(period[1]).end_time.floor("us")
    first, last = (
        (end.tz_convert(zone) if end.tz and zone else end).tz_localize(None) for end in (first, last)
    )
    return first, last


def _within(times: pd.Index, periods: list[list[str]], zone: str | None = None) -> np.ndarray:
    """Periods of dates pass over times that are numbers, and the other way round."""
    inside, dated = np.zeros(len(times), bool), isinstance(times, pd.DatetimeIndex)
    if dated:
        zone, times = times.tz or zone, times.tz_localize(None)
    for period in periods:
        if ends := (_dates(period, zone) if dated else _numbers(period)):
            inside |= (times >= ends[0]) & (times <= ends[1])
    return inside


def in_periods(clock: Clock, positions: np.ndarray, exclusions: Exclusions | None) -> np.ndarray:
    """Which of a series' steps lie in an excluded period."""
    periods = _periods(exclusions)
    return _within(clock.at(positions), periods) if periods else np.zeros(len(positions), bool)


def take_flags(table: Table, settings: Settings) -> dict[str, np.ndarray | None]:
    """Each column of flags, or None for one that newer data lacks. They leave the table's other roles."""
    flags: dict[str, np.ndarray | None] = {}
    for name in flag_names(settings.exclude):
        if settings.inherited and not table.match(name):
            flags[name] = None
            continue
        for column in table.find([name], "exclude"):
            flags[column] = _flags(table, column, table.columns[column])
            if key(column) not in map(key, settings.features) and len(table.columns) > 1:
                del table.columns[column]
    return flags


def _flags(table: Table, name: str, column: pa.ChunkedArray) -> np.ndarray:
    codes, spelled = labels(column)
    meanings = []
    for code, label in enumerate(spelled):
        number = _numbers([label.replace(",", ".")] * 2)
        if label.lower() not in _WORDS and not number and cell_kind(label) != "empty":
            raise DataError(
                f"The column {name!r} should hold flags, but {table.row((codes == code).argmax())} of "
                f"{table.name} has {label[:60]!r}. Write 1, true or yes to exclude a value, and 0, false, "
                "no or nothing to keep it."
            )
        meanings.append(number[0] != 0 if number else _WORDS.get(label.lower(), False))
    return np.array([*meanings, False])[codes]


def flag_column(
    flags: dict[str, np.ndarray | None],
    line: Timeline | None,
    targets: list[np.ndarray],
    settings: Settings,
    table: Table,
) -> dict[str, np.ndarray]:
    """`FLAGS` for the table's rows, or nothing if none can be flagged."""
    lacking = [name for name, column in flags.items() if column is None]
    if lacking and not all(np.isnan(values).all() for values in targets):
        table.warnings.append(
            f"There is no column {listing(lacking)} in {table.name}, so it excludes none of these values."
        )
    columns = [column for column in flags.values() if column is not None]
    # A step that combines rows is spoilt by any of them, whatever the step's own time is.
    if line is not None and settings.freq and (periods := _periods(settings.exclude)):
        times = pd.Index(np.where(line.blank, 0, line.times).astype("M8[us]" if line.calendar else float))
        if line.zone:
            times = times.tz_localize("UTC").tz_convert(settings.timezone or line.zone)
        columns.append(_within(times, periods, settings.timezone))
    return {FLAGS: np.logical_or.reduce(columns).astype(np.float64)} if columns else {}


def check_periods(all_series: Sequence[Series], settings: Settings, table: Table) -> None:
    """Refuse a period that is not in the data's kind of time, and warn of one that falls between steps."""
    longest = max(all_series, key=len)
    for period in _periods(settings.exclude) if not settings.inherited else ():
        times = longest.clock.at(np.arange(len(longest)))
        dated = isinstance(times, pd.DatetimeIndex)
        if not (_dates(period, None) if dated else _numbers(period)):
            raise DataError(
                f"dataset.exclude has the period from {period[0]} to {period[1]}, but the times of "
                f"{table.name} are like {times[0]}. Write the period in such times."
            )
        inner = _within(times, [[period[0], "2200" if dated else "inf"]])
        if inner[-1] and not (inner[0] or settings.freq or _within(times, [period]).any()):
            table.warnings.append(
                f"The period from {period[0]} to {period[1]} lies between two steps, and excludes nothing. "
                f"Let it hold the time of a step, such as {times[inner.argmax() - 1]}."
            )


def applied(
    all_series: Sequence[Series], exclusions: Exclusions | None, warnings: list[str]
) -> tuple[list[Series], int]:
    """The series with their excluded values missing, and how many those are. `FLAGS` is used up."""
    if not exclusions:
        return list(all_series), 0
    periods, count = _periods(exclusions), 0
    remaining: list[Series] = []
    emptied: list[Series] = []
    by_span: dict[tuple[Clock, int], np.ndarray] = {}
    for series in all_series:
        if (span := (series.clock, len(series))) not in by_span:
            by_span[span] = _within(series.clock.at(np.arange(len(series))), periods)
        excluded = by_span[span] | (series.past.get(FLAGS, 0) > 0)
        count += int(np.isfinite(series.values[excluded]).sum())
        past = {name: column for name, column in series.past.items() if name != FLAGS}
        series = replace(series, values=np.where(excluded, np.nan, series.values), past=past)
        (remaining if series.has_value(0, len(series)) else emptied).append(series)
    if not remaining:
        raise DataError(f"Every value is excluded. Check {setting('exclude')}.")
    if emptied:
        warnings.append(f"Left out series whose values are all excluded: {listing([s.id for s in emptied])}.")
    return remaining, count
