"""Times of day that need more than parsing: ranges, points for colons, and labels of zones."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.clock import HOUR, SECOND
from mordred.data.reading import zones
from mordred.data.reading.cells import cell_kind, column_kind, kind_in, labels, sample, text_of
from mordred.data.reading.layouts.base import (
    dated_columns,
    free_columns,
    named_in,
    note_ignored,
    set_time,
    stamps,
)
from mordred.data.reading.names import is_time_name
from mordred.data.reading.roles import Roles
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table, key, text_column
from mordred.data.reading.timeline import read_times

_BRACKETED_ZONE = r" ?\([A-Za-z]{3,4}\)"
_RANGES = (
    r"(?i)^(.+?)(?: +(?:-|to|bis) +| *[–—] *)(.+)$",
    r"^(\d{4}-\d\d-\d\d[^/]*)/(\d{4}-\d\d-\d\d.*)$",
    r"^(\d\d?[./]\d\d?[./]\d{2,4})-(\d\d?[./]\d\d?[./]\d{2,4})$",
    r"^(\d\d?:\d\d)-(\d\d?:\d\d)$",
)
_RANGE_OR_OFFSET = r"^(.+ \d\d?:\d\d) ?-(\d\d?:\d\d)$"
_STOPWATCH = r"^(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d\.\d+)$"
_ONE_YEAR = re.compile(r"(?i)([a-z]{3,9} \d\d?|\d\d? [a-z]{3,9}) ?(?:-|–|to) ?(.*[a-z].*(\d{4}))")


def _with_both_years(cell: str) -> str:
    """Give the start of "Dec 30 - Jan 5, 2025" its year."""
    match = _ONE_YEAR.fullmatch(cell)
    if match is None:
        return cell
    new_year = "dec" in match[1].lower() and "jan" in match[2].lower()
    return f"{match[1]} {int(match[3]) - new_year} - {match[2]}"


def range_pattern(cells: list[str]) -> str | None:
    """The pattern that splits most of these cells into a start and an end."""
    for pattern in (*_RANGES, _RANGE_OR_OFFSET):
        matches = [re.match(pattern, re.sub(_BRACKETED_ZONE, "", cell)) for cell in cells]
        ends = [x[2] for x in matches if x and {cell_kind(x[1]), cell_kind(x[2])} <= {"date", "time"}]
        if len(ends) > len(cells) / 2 and (pattern in _RANGES or len(set(ends)) > 3):
            return pattern
    return None


def ranges(table: Table, settings: Settings) -> Settings | None:
    """Each time is a range, such as `01.01.2024 00:00 - 01.01.2024 01:00`, and is dated by its start."""
    for name in named_in(table, settings.time) or free_columns(table, settings):
        column = table.columns[name]
        if not pa.types.is_string(column.type) or not (cells := sample(column, 13)):
            continue
        if all(map(_ONE_YEAR.fullmatch, cells)):
            column = text_column([x and _with_both_years(x) for x in column.to_pylist()])
            cells = sample(column, 13)
        known = settings.learnt.get("ranges") and re.match(_RANGE_OR_OFFSET, cells[0])
        pattern = range_pattern(cells) or (_RANGE_OR_OFFSET if known else None)
        if pattern is None:
            continue
        column = pc.replace_substring_regex(column, _BRACKETED_ZONE, "")
        starts = pc.replace_substring_regex(column, pattern, r"\1")
        rivals = not settings.time and set(dated_columns(table, settings)) - {name}
        if rivals and column_kind(starts) == "date":
            continue
        table.columns[name] = starts
        table.options["ranges"] = True
        table.notes.append("ranges dated by their start")
        return _in_local_time(table, settings, name)
    return None


def _in_local_time(table: Table, settings: Settings, name: str) -> Settings:
    """Such files name their zone in the header, and have a row of no values for the hour of spring."""
    zone = settings.timezone or zones.zone_named_in(name)
    if zone is None or kind_in(table, name) != "date":
        return settings
    line = read_times(table, [name], settings)
    if line.zone is None:
        index = pd.DatetimeIndex(line.times.view("M8[us]"))
        skipped = index.tz_localize(zone, np.ones(len(index), bool), "NaT").isna() & ~line.blank
        for row in np.flatnonzero(skipped):
            cells = (text_of(column[int(row)].as_py()) for column in table.columns.values())
            skipped[row] = "number" not in map(cell_kind, cells)
        table.keep(~skipped)
    return replace(settings, timezone=zone)


def dotted_clock(table: Table, settings: Settings) -> Settings | None:
    """A time of day such as `18.00.00`, which looks like a date, beside the real date."""
    dated = dated_columns(table, settings)
    for name in dated[1:]:
        cells = list(map(str, sample(table.columns[name])))
        clock = all(re.fullmatch(r"[0-2]?\d\.[0-5]\d\.[0-5]\d", cell) for cell in cells)
        if clock and (key(name) == "time" or any(".00." in cell for cell in cells)):
            table.columns[name] = pc.replace_substring(table.columns[name], ".", ":")
    return None


def stopwatch(table: Table, settings: Settings) -> Settings | None:
    """Elapsed time such as `12:05.004`, minutes and seconds, which gains hours as it goes on."""
    if dated_columns(table, settings) or (settings.inherited and not settings.time and not settings.rate):
        return None
    free = free_columns(table, settings)
    for name in named_in(table, settings.time) or list(filter(is_time_name, free))[:1] or free[:1]:
        column = table.columns[name]
        cells = sample(column, 13) if pa.types.is_string(column.type) else []
        if not cells or not re.fullmatch(r"\d+:\d\d[.,]\d+", cells[0]):
            continue
        pieces = pc.extract_regex(pc.replace_substring(column, ",", "."), _STOPWATCH)
        if pieces.null_count > column.null_count:
            continue
        hours, minutes, seconds = (
            pc.utf8_lpad(pc.struct_field(pieces, index), 1, "0").cast(pa.float64()).to_numpy()
            for index in range(3)
        )
        elapsed = 3600 * hours + 60 * minutes + seconds
        if settings.time or (np.diff(elapsed) >= 0).all():  # lap times go up and down
            ticks = pa.array(np.rint(elapsed * SECOND), from_pandas=True).cast(pa.int64())
            table.columns[name] = pa.chunked_array([ticks.cast(pa.duration("us"))])
    return None


def zone_labels(table: Table, settings: Settings) -> Settings | None:
    """Local times beside a column that says which are summer time, such as CET and CEST."""
    for name in free_columns(table, settings):
        column = table.columns[name]
        cells = sample(column, 5) if pa.types.is_string(column.type) else []
        if not cells or None in map(zones.offset_of, cells):
            continue
        codes, spelled = labels(column)
        minutes = [offset for offset in map(zones.offset_of, spelled) if offset is not None]
        if len(minutes) < len(spelled) or codes.min() < 0:
            continue
        changes = len(set(minutes)) == 2 and np.ptp(minutes) == 60
        if changes or (len(set(minutes)) == 1 and settings.learnt.get("zone_labels")):
            return _to_instants(table, settings, name, np.array(minutes)[codes] * 60 * SECOND)
    return None


def _to_instants(table: Table, settings: Settings, name: str, offsets: np.ndarray) -> Settings | None:
    others = replace(table, columns={x: cells for x, cells in table.columns.items() if x != name})
    time = Roles(others, settings).time()
    line = read_times(table, time, settings) if time else None
    if line is None or line.zone is not None or line.blank.any():
        return None
    wall, summer = np.unique(line.times), offsets == offsets.max()
    both = len(np.intersect1d(line.times[summer], line.times[~summer]))
    if both > max(len(wall) / 2, 4):
        return None  # two places, each with its own series
    if not line.calendar:
        del table.columns[name]
        note_ignored(table, [name])
        return None
    unshifted = not both and (len(np.unique(np.diff(wall))) == 1 or np.diff(wall).min(initial=2**62) > HOUR)
    if unshifted and not settings.learnt.get("zone_labels"):
        return None  # the times take no notice of the change
    instants = line.times - offsets
    zone = settings.timezone or zones.zone_of_offsets(instants, offsets, table)
    del table.columns[name]
    table.options["zone_labels"] = True
    table.notes.append(f"zone from {name!r}")
    return set_time(table, settings, time, stamps(instants, zone))
