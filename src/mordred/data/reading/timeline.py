"""The time of each row, from one column or several."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.clock import DAY, HOUR, SECOND, shown, to_index
from mordred.data.reading import dates, units, zones
from mordred.data.reading.cells import column_kind, kind_in, numbers, pieces, sample
from mordred.data.reading.dates import BLANK, WRONG
from mordred.data.reading.rounding import snapped
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, text_column
from mordred.errors import DataError


@dataclass
class Timeline:
    """Microseconds since 1970 (UTC, if there is a zone) on a calendar, and otherwise float64 numbers."""

    times: np.ndarray
    zone: str | None = None
    unit: float | None = None  # of plain numbers, in seconds, if the data says

    @property
    def calendar(self) -> bool:
        return self.times.dtype.kind == "i"

    @property
    def seconds(self) -> float | None:
        """In one unit of `times`."""
        return 1 / SECOND if self.calendar else self.unit

    @property
    def blank(self) -> np.ndarray:
        return self.times == BLANK if self.calendar else np.isnan(self.times)

    def show(self, row: int | np.integer) -> str:
        if not self.calendar:
            return shown(float(self.times[row]))
        return shown(to_index(self.times[row : row + 1], self.zone)[0])


def read_times(table: Table, names: list[str], settings: Settings) -> Timeline:
    kinds = [kind_in(table, name) for name in names]
    if len(names) == 1:
        line = _from_column(table, names[0], table.columns[names[0]], settings)
    elif kinds[1:] == ["time"]:
        day, clock = (table.columns[name] for name in names)
        day = day.cast(pa.date32()) if pa.types.is_timestamp(day.type) else day
        day = pc.replace_substring_regex(day.cast(pa.string()), " 00:00:00$", "")
        line = _from_column(table, names[0], pc.binary_join_element_wise(day, clock, " "), settings)
    elif kinds == ["date", "number"]:
        line = _from_column(table, names[0], table.columns[names[0]], settings)
        hours = numbers(table, names[1], settings)
        later = line.times + np.rint(np.nan_to_num(hours) * HOUR).astype(np.int64)
        line.times = np.where(line.blank | np.isnan(hours), BLANK, later)
    elif set(kinds) == {"number"} and len(names) <= 6:
        parts = np.array([numbers(table, name, settings) for name in names])
        whole = list(np.nan_to_num(parts).clip(-1, 10**4).astype(np.int64))
        times = dates.compose(*whole, *[np.ones_like(whole[0])] * (len(names) == 2))
        line = Timeline(np.where(np.isnan(parts).any(axis=0), BLANK, times))
        _check(line.times, table, " + ".join(names), pa.chunked_array([whole[0]]))
    else:
        raise DataError(
            f"The columns {listing(names)} do not make a time. Give dataset.time one column, a date and a "
            "time of day, or the year, month, day and so on, in that order."
        )
    if line.calendar and not settings.rate:
        line.times = snapped(line.times, table.typed_by_hand and table.delimiter is None)
    return line


def _from_column(table: Table, name: str, column: pa.ChunkedArray, settings: Settings) -> Timeline:
    kind = column_kind(column)
    if pa.types.is_timestamp(column.type) or kind == "duration":
        times = np.empty(len(column), np.int64)
        scale = {"s": SECOND, "ms": 1000, "us": 1, "ns": 1}[column.type.unit]
        for start, piece in pieces(column):
            ticks = piece.cast(pa.int64()).fill_null(0).to_numpy() * scale
            ticks = (ticks + 500) // 1000 if column.type.unit == "ns" else ticks
            times[start : start + len(piece)] = np.where(piece.is_null().to_numpy(False), BLANK, ticks)
        if kind == "duration":
            table.notes.append("time in seconds")
            return Timeline(np.where(times == BLANK, np.nan, times / SECOND), unit=1.0)
        return Timeline(times, "UTC" if column.type.tz == "+00:00" else column.type.tz)
    if kind == "number" and column is table.columns[name]:
        return _from_numbers(table, name, settings)
    if kind == "time":
        times, _ = dates.parse_text(pc.binary_join_element_wise("1970-01-01", column, " "), False)
        _check(times, table, name, column)
        table.notes.append("time in seconds since midnight")
        return Timeline(np.where(times == BLANK, np.nan, times / SECOND), unit=1.0)
    times, offsets = _from_text(table, name, column.cast(pa.string()), settings)
    if offsets is None:
        return Timeline(times)
    filled = times != BLANK
    bare = filled & np.isnan(offsets)
    if bare.any():
        raise DataError(
            f"The column {name!r} gives UTC offsets, but {table.row(bare.argmax())} has none. "
            "Write an offset on every row, or on none."
        )
    shifts = offsets[filled].astype(np.int64) * (60 * SECOND)
    times[filled] -= shifts
    return Timeline(times, settings.timezone or zones.zone_of_offsets(times[filled], shifts, table))


def _from_numbers(table: Table, name: str, settings: Settings) -> Timeline:
    values = numbers(table, name, settings)
    filled = ~np.isnan(values)
    unit = units.seconds_in(name, table.units.get(name, ""))
    # A logger's count of milliseconds passes through the numbers that stand for dates in other units.
    uptime = unit and unit < 1 and np.nanmax(values, initial=0) * unit < 1e8 and not settings.inherited
    uptime = uptime or (unit and settings.learnt.get("time_unit"))
    parsed = None
    if filled.any() and not uptime:
        parsed = dates.parse_numbers(values if filled.all() else values[filled], name)
    if parsed is None and unit:
        table.options["time_unit"] = unit
    if parsed is None:
        return Timeline(values, unit=unit)
    times = values.view(np.int64)
    times[:] = BLANK
    times[filled], form = parsed
    _check(times, table, name, table.columns[name])
    table.notes.append(form)
    return Timeline(times, "UTC" if form.startswith("epoch") and settings.timezone else None)


def _from_text(
    table: Table, name: str, column: pa.ChunkedArray, settings: Settings
) -> tuple[np.ndarray, np.ndarray | None]:
    example = next((x for x in sample(column) if re.match(dates.TWO_WAY, x.strip().lower())), None)
    forced = settings.dayfirst is not None and not settings.inherited
    if example is None or forced:
        times, offsets = dates.parse_text(column, bool(settings.dayfirst))
        _check(times, table, name, column)
        return times, offsets
    # A spread of rows usually rules one order out, which saves parsing a long column twice.
    some = text_column(sample(column, 500))
    wrong = {order: (dates.parse_text(some, order)[0] == WRONG).sum() for order in (True, False)}
    orders = [order for order in wrong if wrong[order] == min(wrong.values())]
    readings = {order: dates.parse_text(column, order) for order in orders}
    wrong = {order: (times == WRONG).sum() for order, (times, _) in readings.items()}
    dayfirst = min(wrong, key=lambda order: wrong[order])
    _check(readings[dayfirst][0], table, name, column)
    if len(orders) == 2 and not any(wrong.values()):
        if np.array_equal(readings[True][0], readings[False][0]):
            return readings[True]
        even = [order for order in orders if _is_even(readings[order][0])]
        if settings.dayfirst is not None:
            dayfirst = settings.dayfirst
        elif re.match(r"\d+\.", example):  # no country writes the month first with points
            dayfirst = True
        elif len(even) == 1 and len(np.unique(readings[True][0] // DAY)) > 12:
            dayfirst = even[0]
        else:
            raise DataError(
                f"Dates such as {example!r} in the column {name!r} may have the day or the month first. "
                f"Set {setting('dayfirst', True)} or dataset.dayfirst=false."
            )
    table.options["dayfirst"] = dayfirst
    table.notes.append("day first" if dayfirst else "month first")
    return readings[dayfirst]


def _is_even(times: np.ndarray) -> bool:
    gaps = np.diff(np.unique(times[times != BLANK] // DAY))
    return len(gaps) > 0 and gaps.max() <= 4 * gaps.min()


def _check(times: np.ndarray, table: Table, name: str, column: pa.ChunkedArray) -> None:
    wrong = times == WRONG
    if wrong.any():
        row = int(wrong.argmax())
        offset = re.search(r":\d\d\D{0,4}([-+]\d\d):?(\d\d)?$", str(column[row].as_py()).strip())
        if offset and zones.offset_of(f"{offset[1]}:{offset[2] or '00'}") is None:
            raise DataError(
                f"In {table.name}, {table.row(row)} has the time {str(column[row].as_py())[:60]!r}, whose "
                "UTC offset does not exist. Correct it: no place is over 14 hours from UTC."
            )
        raise DataError(
            f"The column {name!r} should hold times, but {table.row(row)} of {table.name} has "
            f"{str(column[row].as_py())[:60]!r}. Write it like 2024-01-31 13:00, check dataset.dayfirst, "
            f"or name another column with {setting('time')}."
        )
