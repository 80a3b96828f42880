"""Joining new rows to a stored history."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mordred.data import blank_ends
from mordred.data.clock import MonthClock, shown
from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading import exclusion, limits, spellings
from mordred.data.reading.cells import natural_order
from mordred.data.reading.names import likeness
from mordred.data.reading.newer import read_like
from mordred.data.reading.overlap import repeated_rows
from mordred.data.reading.settings import CARRIED, listing, setting
from mordred.data.summaries import padded
from mordred.errors import DataError, check_choice, suggest

# Read in the place of `absent`, so that a step without a row cannot replace a stored value.
_NO_ROW = 1.2345e300


def join(
    history: Panel,
    source: Any,
    settings: dict[str, Any],
    drop: Collection[str] = (),
    gone: Collection[str] = (),
) -> Panel:
    """`history` with the rows of `source`, if any, and without the series in `drop`.

    A value replaces the stored one, and a blank does not. `gone` were dropped before, and may be again.
    """
    for name in settings:
        check_choice("A setting of update", name, (*CARRIED, "header", "missing"))
    history = replace(
        history, schema=exclusion.with_settings(history.schema, {"exclude": settings.get("exclude")})
    )
    options = exclusion.with_settings(history.schema, settings).options
    absent = options.get("absent")
    schema = replace(history.schema, options=options | ({} if absent is None else {"absent": _NO_ROW}))
    new = None if source is None else read_like(source, schema, partial=True)
    warnings = list(new.warnings if new else ())
    named, dropped = _named(new, history, warnings) if new else (), set(drop)
    for name in sorted(dropped - {*history.ids, *gone, *(rows.id for rows in named)}):
        raise DataError(f"There is no series {name!r} to drop. {suggest(name, history.ids)}")
    by_id = {series.id: series for series in history.series if series.id not in dropped}
    pairs = [
        (by_id.get(rows.id) or _empty_like(rows, history), rows) for rows in named if rows.id not in dropped
    ]
    for (old, rows), repeats in zip(pairs, _repeats(pairs, warnings), strict=True):
        position = len(old) - repeats if repeats else _position(old, rows, schema, warnings)
        by_id[rows.id] = _merged(old, rows, position, schema, warnings)

    if empty := [name for name, series in by_id.items() if not _valued(series.values).any()]:
        warnings.append(f"Left out series with no values: {listing(empty)}.")
    joined = [series for series in by_id.values() if _valued(series.values).any()]
    if not joined:
        raise DataError("That would drop every series. Keep at least one.")
    warnings += _doubts(history, _trimmed(joined, history), absent)
    if absent is not None and joined[0].clock.timed:
        end = max(series.clock.start + len(series) for series in _trimmed(joined, history))
        joined = [_run_on(series, end - series.clock.start, absent) for series in joined]
    joined = blank_ends.counted(_trimmed(joined, history), joined)
    warnings += _left_behind(history, joined)
    joined, _ = exclusion.applied(joined, options.get("exclude"), warnings)
    if {series.id for series in joined} - set(history.ids) and history.schema.id:
        joined.sort(key=lambda series: natural_order(series.id))  # as they would be in one file
    return replace(history, series=tuple(joined), warnings=tuple(dict.fromkeys(warnings)))


def _named(new: Panel, history: Panel, warnings: list[str]) -> tuple[Series, ...]:
    """A lone series without an id continues the lone stored one, whatever its column is called."""
    first, stored = new.series[0], history.ids
    if not new.lone or first.id in stored:
        return spellings.as_stored(new.series, history.series, warnings)
    if len(stored) == 1:
        if not {first.id, stored[0]} & {"y"} and first.id not in history.schema.target:
            warnings.append(f"The column {first.id!r} was taken to continue {stored[0]!r}.")
        return (replace(first, id=stored[0]),)
    if history.schema.id or first.id == "y":
        column = f"the column {history.schema.id!r}" if history.schema.id else "its column's name"
        raise DataError(f"The new rows do not say which of {listing(stored, 3)} they continue. Add {column}.")
    return new.series


def _repeats(pairs: list[tuple[Series, Series]], warnings: list[str]) -> list[int]:
    """Without times, only the values can show that the new rows begin with stored ones."""
    if all(old.clock.timed and rows.clock.timed for old, rows in pairs):
        return [0] * len(pairs)
    counts = repeated_rows([(old.values, rows.values) for old, rows in pairs])
    if any(counts):
        warnings.append(
            f"The first {max(counts):,} new rows repeat the history up to its stored end, so only those "
            "after them were added."
        )
    return counts


def _empty_like(rows: Series, history: Panel) -> Series:
    """The start of a series that the history lacks."""
    schema, stored = history.schema, history.series[0].clock
    if lacking := [name for name in schema.static if name not in rows.static]:
        raise DataError(f"The new series {rows.id!r} needs its static covariates: {listing(lacking)}.")
    if stored.timed and not rows.clock.timed:
        raise DataError(f"The new series {rows.id!r} needs times, as the stored ones have.")
    nothing, clock = np.empty(0), rows.clock if stored.timed else stored.shifted(-stored.start)
    # One row says too little about the grid.
    if stored.timed and "freq" in schema.options and stored.step_seconds:
        clock = stored.shifted(_position(history.series[0], rows, schema, []))
    past, future = dict.fromkeys(schema.past, nothing), dict.fromkeys(schema.future, nothing)
    return Series(rows.id, nothing, clock, past, future, rows.static)


def _position(old: Series, rows: Series, schema: Schema, warnings: list[str]) -> int:
    """Where on the stored grid the new rows begin."""
    if not (old.clock.timed and rows.clock.timed):
        if old.clock.timed:
            warnings.append("The new rows have no times, and were put right after the stored ones.")
        return len(old)
    if (position := old.clock.steps_to(rows.clock)) is not None:
        return position
    first, start = (clock.time_at(0) for clock in (rows.clock, old.clock))
    if isinstance(first, pd.Timestamp) and isinstance(start, pd.Timestamp) and old.clock.step_seconds:
        if (first.tz is None) != (start.tz is None):
            raise DataError(
                f"The new rows have times such as {first}, and the stored ones such as {start}. Give both a "
                f"zone or neither, or name it with {setting('timezone')}."
            )
        guess = round((first - start).total_seconds() / old.clock.step_seconds)
        slack = 3 + 7 * getattr(old.clock, "per_day", 0)  # opening hours are not evenly spaced
        near = guess + np.arange(-slack, slack + 1)
        times = old.clock.at(near)
        if first in times:
            return int(near[times.get_loc(first)])
        if "freq" in schema.options:  # as in training, a row goes to the step that holds it
            closing = isinstance(old.clock, MonthClock) and old.clock.days == (31,)
            day = first.normalize()
            return int(near[times.searchsorted(day) if closing else times.searchsorted(first) - 1])
    raise DataError(
        f"The new rows of {old.id!r} start at {first}, between the steps of its stored history, such as "
        f"{old.clock.time_at(len(old) - 1)}. Date them as the training data was dated."
    )


def _merged(old: Series, rows: Series, position: int, schema: Schema, warnings: list[str]) -> Series:
    new_covariates = rows.past | rows.future
    start, stop = min(position, 0), max(len(old), position + len(rows))
    limits.check_grid(stop - start, len(old) + len(rows), len(new_covariates) + 1, str(schema.freq))

    def laid(stored: np.ndarray, fresh: np.ndarray, between: float = np.nan) -> np.ndarray:
        column = np.full(max(len(stored), position + len(fresh), stop) - start, between)
        column[-start : len(stored) - start] = stored
        overlap = column[position - start :][: len(fresh)]
        np.copyto(overlap, fresh, where=_valued(fresh) | (overlap == _NO_ROW))
        return column

    summed = schema.options.get("aggregate") in ("sum", "count")
    if summed and position == len(old) - 1 >= 0 and rows.values[0] < old.values[-1]:
        warnings.append(
            "The new rows replace the last stored sum by a smaller one. They are not added to it, so give "
            "all the rows of that step."
        )
    values = laid(old.values, rows.values, _NO_ROW if "absent" in schema.options else np.nan)
    past, future = (
        {name: laid(column, new_covariates.get(name, np.empty(0))) for name, column in covariates.items()}
        for covariates in (old.past, old.future)
    )
    if exclusion.FLAGS in new_covariates:
        past[exclusion.FLAGS] = laid(np.empty(0), new_covariates[exclusion.FLAGS])
    arrived = np.flatnonzero(_valued(rows.values)) + position - start
    if lacking := [x for x in future if x not in new_covariates and np.isnan(future[x][arrived]).any()]:
        raise DataError(
            f"The new rows of {old.id!r} lack the covariates {listing(lacking)}, and the stored history "
            "does not have them for those times. Give a table that has these columns too."
        )
    # A column that the new rows lack gains no blank cells ahead.
    known = max(len(old) - start, arrived.max(initial=-1) + 1)
    for name in future.keys() - new_covariates.keys():
        future[name] = future[name][: max(len(old.future[name]) - start, known)]
    static = old.static | {name: x for name, x in rows.static.items() if x == x and x != ""}
    joined = Series(old.id, values, old.clock.shifted(start), past, future, static)
    blanks = max(len(old) + old.blanks, position + len(rows) + rows.blanks) - stop
    joined = replace(joined, blanks=blanks, id_labels=rows.id_labels or old.id_labels)
    return replace(joined, absent_ticks=_absent_ticks(old, rows, position)) if future else joined


def _absent_ticks(old: Series, rows: Series, position: int) -> tuple[int, ...]:
    """The steps past the stored values for which neither has a row."""
    stored, new = (
        np.setdiff1d(
            np.arange(series.planned_length),
            np.array(series.absent_ticks, dtype=np.int64) - series.clock.start,
        )
        for series in (old, rows)
    )
    present = np.union1d(stored, position + new)
    return tuple((old.clock.start + np.setdiff1d(np.arange(len(old), present[-1]), present)).tolist())


def _valued(values: np.ndarray) -> np.ndarray:
    return ~np.isnan(values) & (values != _NO_ROW)


def _trimmed(joined: list[Series], history: Panel) -> list[Series]:
    """Each up to its last value or stored end. Without times or future rows, a blank keeps its place."""
    return [
        series.cut(0, max(int(np.flatnonzero(_valued(series.values))[-1]) + 1, stored))
        if series.clock.timed or series.future
        else series
        for series, stored in zip(joined, stored_lengths(history, Panel(tuple(joined))).tolist(), strict=True)
    ]


def _run_on(series: Series, length: int, absent: float) -> Series:
    values = padded(np.where(series.values == _NO_ROW, absent, series.values), length, absent)
    past = {name: padded(column, length) for name, column in series.past.items()}
    future = {name: padded(column, max(length, len(column))) for name, column in series.future.items()}
    return replace(series, values=values, past=past, future=future)


def stored_lengths(history: Panel, joined: Panel) -> np.ndarray:
    """How many steps of each joined series lie before its new ones, or 0 for a new series."""
    ends = {series.id: series.clock.start + len(series) for series in history.series}
    return np.array(
        [ends.get(series.id, series.clock.start) - series.clock.start for series in joined.series]
    )


def seen_lengths(history: Panel, joined: Panel) -> np.ndarray:
    """As `stored_lengths`, but up to the last stored value of a timed series, since late ones are new too."""
    blank = {s.id: int(np.isnan(s.values[::-1]).argmin()) * s.clock.timed for s in history.series}
    return stored_lengths(history, joined) - [blank.get(name, 0) for name in joined.ids]


def _left_behind(history: Panel, joined: list[Series]) -> list[str]:
    """A warning of the series that were up to date, if most others have moved on without them."""
    if not blank_ends.on_one_grid(joined):
        return []
    before, now = (max(s.clock.start + len(s) for s in panel) for panel in (history.series, joined))
    current = {
        s.id for s in history.series if s.clock.start + len(s) == before and s.has_value(len(s) - 1, len(s))
    }
    behind = [s for s in joined if s.id in current and s.clock.start + len(s) < now]
    if not behind or len(behind) > sum(s.clock.start + len(s) == now for s in joined):
        return []
    time = shown(behind[0].clock.time_at(now - 1 - behind[0].clock.start))
    rowless = " To forecast a late one for the others' times, give it rows with empty values."
    return [
        f"The new rows have no value of {listing([s.id for s in behind], 3)} for {time}. Drop a series that "
        f"has ended, with drop=.{'' if all(s.blanks for s in behind) else rowless}"
    ]


def _doubts(history: Panel, joined: list[Series], absent: float | None) -> list[str]:
    doubts, alike = [], {likeness(name): name for name in history.ids}
    lengths = stored_lengths(history, Panel(tuple(joined)))
    for series, length in zip(joined, lengths, strict=True):
        if not length and (stored := alike.get(likeness(series.id))):
            doubts.append(f"{series.id!r} joined as a new series. If it is {stored!r}, spell them alike.")
    gaps = {
        series.id: (int(_valued(series.values[length:]).argmax()), series.clock.time_at(length))
        for series, length in zip(joined, lengths, strict=True)
        if 0 < length < len(series) and series.clock.timed
    }
    late = [name for name, (steps, _) in gaps.items() if steps]
    # With `absent`, a series often has no row. Only a gap in all of them suggests a lost file.
    if late and (absent is None or len(late) == len(gaps)):
        steps, since = min(gaps[name] for name in late)
        doubts.append(
            f"There is a gap between the stored history and the new rows of {listing(late, 3)}: {steps:,} "
            f"step{'s' * (steps > 1)} from {since}, taken as {'missing' if absent is None else absent}. "
            "A later update can fill it."
        )
    return doubts
