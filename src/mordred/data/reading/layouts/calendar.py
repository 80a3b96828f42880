"""Dates given as a year and a part of it, in several columns or in one label."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.clock import HOUR
from mordred.data.reading import frequency, names, periods
from mordred.data.reading.cells import (
    cell_kind,
    column_kind,
    first_numbers,
    kind_in,
    labels,
    numbers,
    sample,
    text_of,
)
from mordred.data.reading.dates import BLANK, WRONG
from mordred.data.reading.layouts.base import (
    dated_columns,
    free_columns,
    named_in,
    period_starts,
    set_time,
    stamps,
)
from mordred.data.reading.periods import Period
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError


def date_parts(table: Table, settings: Settings) -> Settings | None:
    """A column of years beside one of months, quarters, weeks or days of the year."""
    column_of = _given_parts(table, settings) if settings.time else _find_parts(table, settings)
    if "year" not in column_of or len(column_of) < 2 or len(column_of) == len(table.columns):
        return None
    year, hour = column_of["year"], [column_of["hour"]] if "hour" in column_of else []
    numeric = {part for part, name in column_of.items() if kind_in(table, name) == "number"}
    if "year" not in numeric:
        return None
    if "month" in column_of and "day" in numeric:
        return _calendar_date(table, settings, column_of, numeric)
    for unit, part in (("day", "dayofyear"), ("day", "day"), ("week", "week")):
        # Beside a month, a week under 7 is the week of that month.
        least = {"day": 32, "week": 7 * ("month" in column_of)}.get(part, 0)
        if part in numeric:
            as_before = settings.inherited and list(settings.time) == [year, column_of[part], *hour]
            if _largest(table, column_of[part], settings) >= least or as_before:
                return _join_parts(table, settings, unit, [year, column_of[part], *hour[: unit == "day"]])
    for part in ("month", "week", "quarter", "period"):
        if part in column_of and part not in numeric and _are_parts(table.columns[column_of[part]]):
            year_text = table.columns[year].cast(pa.string())
            joined = pc.binary_join_element_wise(year_text, table.columns[column_of[part]], " ")
            return set_time(table, settings, [year, column_of[part]], joined)
    if "month" in numeric:
        return _calendar_date(table, settings, column_of, numeric)
    if "quarter" in numeric:
        return _join_parts(table, settings, "quarter", [year, column_of["quarter"]])
    return None


def _find_parts(table: Table, settings: Settings) -> dict[str, str]:
    if dated_columns(table, settings):
        return {}
    free = free_columns(table, settings)
    if not table.named and table.typed_by_hand:
        return _parts_by_values(table, settings, free)
    column_of: dict[str, str] = {}
    for name in free:
        part = names.date_part(name)
        if part in ("month", "minute") and len(name) == 2:  # mm and mn stand for either
            part = "minute" if "hour" in column_of else "month"
        if part:
            column_of.setdefault(part, name)
    return column_of


def _given_parts(table: Table, settings: Settings) -> dict[str, str]:
    time_columns = named_in(table, settings.time)
    if len(time_columns) < 2:
        return {}
    parts = ["year", *(names.date_part(name) or "" for name in time_columns[1:])]
    if len(time_columns) == 2 and not parts[1]:  # names that say nothing
        textual = kind_in(table, time_columns[1]) != "number"
        largest = 0 if textual else _largest(table, time_columns[1], settings)
        weekly = 13 < largest <= 53 or "weeks" in settings.learnt
        parts[1] = "period" if textual else "week" if weekly else "dayofyear" if largest > 53 else ""
    return dict(zip(parts, time_columns, strict=True)) if all(parts) and len(set(parts)) == len(parts) else {}


def _parts_by_values(table: Table, settings: Settings, free: list[str]) -> dict[str, str]:
    """Without a header: years, then months that count from 1 to 12 with them."""
    if len(free) < 3 or len(table) < 13 or {kind_in(table, x) for x in free[:3]} != {"number"}:
        return {}
    year, month, day = (first_numbers(table, name, settings, 400) for name in free[:3])
    if not len(year) == len(month) == len(day):
        return {}
    steps = np.diff(12 * year + month)
    if not (np.isin(month, range(1, 13)).all() and np.isin(year, range(1500, 2200)).all() and steps.any()):
        return {}
    if (steps == 1).mean() > 0.9:
        return dict(zip(("year", "month"), free, strict=False))
    daily = np.isin(steps, (0, 1)).all() and np.isin(day, range(1, 32)).all()
    return dict(zip(("year", "month", "day"), free, strict=False)) if daily else {}


def _calendar_date(
    table: Table, settings: Settings, column_of: dict[str, str], numeric: set[str]
) -> Settings | None:
    if "month" not in numeric:
        codes, spelled = labels(table.columns[column_of["month"]])
        parts = [periods.part_of_year(label) or ("", 0) for label in spelled]
        if {unit for unit, _ in parts} != {"month"}:
            return None
        months = np.array([*(number for _, number in parts), np.nan])[codes]
        table.columns[column_of["month"]] = pa.chunked_array([pa.array(months, from_pandas=True)])
    count = next((i for i, part in enumerate(names.DATE_PARTS) if part not in numeric | {"month"}), 6)
    time = tuple(column_of[part] for part in names.DATE_PARTS[:count])
    others = (column for name, column in table.columns.items() if name not in time)
    spare = settings.target or any(column_kind(column) == "number" for column in others)
    return replace(settings, time=time) if spare and not settings.time else None


def _join_parts(table: Table, settings: Settings, unit: str, sources: list[str]) -> Settings:
    parts = np.array([numbers(table, name, settings) for name in sources])
    filled = ~np.isnan(parts).any(axis=0)
    years, within, *hours = parts[:, filled].clip(-1, 10**4).astype(np.int64)
    times = np.full(len(table), BLANK)
    times[filled] = period_starts(table, settings, unit, years, within)
    if (times == WRONG).any():
        row = int((times == WRONG).argmax())
        raise _no_such_period(table, row, f"{unit} {parts[1, row]:g} of {parts[0, row]:g}")
    times[filled] += sum(hours) * HOUR
    return set_time(table, settings, sources, stamps(times))


def period_labels(table: Table, settings: Settings) -> Settings | None:
    """Labels such as `2020 W53`, `202053` or `2019/20`, and years, quarters and months in one column."""
    name = _label_column(table, settings)
    if name is None:
        return None
    codes, spelled = _labels_of_rows(table, name)
    years = [periods.first_year(label) for label in spelled]
    fiscal = [int(match[1]) for x in spelled if (match := re.fullmatch(r"(?i)[fc]y ?(\d{4})", x))]
    split = all(years) and (len(years) > 1 or settings.learnt.get("split_years"))
    if split:
        table.options["split_years"] = True
        table.notes.append("each pair of years dated by its first")
    if split or len(fiscal) == len(spelled):
        starts = np.array([*(years if split else fiscal), np.nan], dtype=float)[codes]
        return set_time(table, settings, [name], pa.chunked_array([pa.array(starts, from_pandas=True)]))
    parsed = [periods.period(label) for label in spelled]
    dated = _with_units([period for period in parsed if period], name, settings)
    units = {period.unit for period in dated}
    plain = all(cell_kind(label) != "text" for label, period in zip(spelled, parsed, strict=True) if period)
    if not dated or (plain and len(units) == 1 and not units & {"week", "day"}):
        return None  # plain years, quarters and months need no help
    if None in parsed:
        row = int((codes == parsed.index(None)).argmax())
        raise _no_such_period(table, row, repr(spelled[parsed.index(None)]))

    unit = _choose_unit(table, settings, name, units)
    in_unit = np.array([period.unit == unit for period in dated])
    year, number = np.array([period[1:] for period in dated])[in_unit].T
    times = np.full(len(dated) + 1, BLANK)
    iso = all(re.fullmatch(r"\d{4}-?[Ww]\d\d", label) for label in spelled)
    times[:-1][in_unit] = period_starts(table, settings, unit, year, number, by_gaps=not iso)
    if (times == WRONG).any():
        wrong = int((times == WRONG).argmax())
        raise _no_such_period(table, int((codes == wrong).argmax()), repr(spelled[wrong]))
    settings = set_time(table, settings, [name], stamps(times[codes]))
    table.keep(np.append(in_unit, True)[codes])
    return settings


def _labels_of_rows(table: Table, name: str) -> tuple[np.ndarray, list[str]]:
    """As `labels`, without a row of units at the top or of totals at the foot."""
    column, keep = table.columns[name], np.ones(len(table), bool)
    first, last = (text_of(column[row].as_py()) for row in (0, len(table) - 1))
    if cell_kind(first) == "empty":
        keep[0] = any(cell_kind(text_of(x[0].as_py())) == "number" for x in table.columns.values())
    if names.is_total(last):
        keep[-1] = False
        table.warnings.append(f"Left out {table.row(len(table) - 1)}, a total.")
    table.keep(keep)
    return labels(table.columns[name])


def _label_column(table: Table, settings: Settings) -> str | None:
    free = free_columns(table, settings)
    options = named_in(table, settings.time) or dated_columns(table, settings)
    if len(options) > 1 or len(table.columns) < 2:
        return None
    first = free[:1] if table.named or table.typed_by_hand else []
    for name in options or [x for x in free if _may_hold_periods(table, x, x in first)]:
        column = table.columns[name]
        if pa.types.is_temporal(column.type):
            continue
        cells = [text_of(cell) for cell in sample(column, 23)]
        parsed = [periods.period(cell) or periods.first_year(cell) for cell in cells]
        if sum(map(bool, parsed)) <= 0.8 * len(cells):
            continue
        digits = all(re.fullmatch(r"[\d., ]+", cell) for cell in cells)
        told = names.is_week_name(name) or {"weeks", "day_of_year"} & set(settings.learnt)
        if not digits or told or _counts_on(name, column):
            return name
    return None


def _may_hold_periods(table: Table, name: str, first: bool) -> bool:
    if names.is_id_name(name) or key(name) in names.TARGETS:
        return False
    named = names.is_time_name(name) or names.is_week_name(name) or names.date_part(name)
    return bool(first or named or kind_in(table, name) == "text")


def _with_units(parsed: list[Period], name: str, settings: Settings) -> list[Period]:
    """Settle whether the 07 of 202007 is a month, a week or a day."""
    bare = [period for period in parsed if period.unit == "number"]
    largest, years = max((period.number for period in bare), default=0), len({period.year for period in bare})
    if largest > 54 or settings.learnt.get("day_of_year"):
        unit = "day"
    elif largest > 13 or "weeks" in settings.learnt or (names.is_week_name(name) and years == 1):
        unit = "week"
    else:
        unit = "month"
    parsed = [period._replace(unit=unit) if period.unit == "number" else period for period in parsed]
    # Some agencies give the year's total as month 13.
    return [
        Period("year", period.year, 1) if (period.unit, period.number) == ("month", 13) else period
        for period in parsed
    ]


def _choose_unit(table: Table, settings: Settings, name: str, units: set[str]) -> str:
    """The rows of the step that was asked for, or else of the shortest."""
    ordered = [unit for unit in periods.UNITS if unit in units]
    asked = settings.freq or settings.expected_freq
    step = frequency.parse(asked) if asked else None
    months = step.step if step and step.unit == "months" else None
    unit = next((x for x in ordered if months and periods.MONTHS_IN.get(x) == months), ordered[0])
    if unit == "day":
        table.options["day_of_year"] = True
    if len(ordered) > 1:
        table.notes.append(f"only the {unit}s")
        if not asked:
            other = {"quarter": "QS", "half": "6MS", "year": "YS"}.get(ordered[1], "MS")
            table.warnings.append(
                f"{name!r} mixes periods of several lengths ({listing(ordered)}), and only the {unit}s "
                f"were read. Choose others with {setting('freq', other)}."
            )
    return unit


def _counts_on(name: str, column: pa.ChunkedArray) -> bool:
    """Whether numbers such as 202052, 202053, 202101 count weeks or days, and not steps or seconds."""
    labels = [text_of(cell) for cell in pc.unique(column).drop_null()[:5000].to_pylist()]
    ordered = sorted(
        period[1:] for period in map(periods.period, labels) if period and period.unit == "number"
    )
    if len(ordered) < max(len(labels) - 1, 3):
        return False
    following = [b in ((a[0], a[1] + 1), (a[0] + 1, 1)) for a, b in pairwise(ordered)]
    most = 366 if re.fullmatch(r"\d{7}(\.0)?", labels[0]) else 53
    counter = ordered[0][0] == ordered[-1][0] and (names.is_index_name(name) or key(name) in ("t", "step"))
    return sum(following) > 0.8 * len(following) and max(n for _, n in ordered) <= most and not counter


def _are_parts(column: pa.ChunkedArray) -> bool:
    cells = sample(column, 23) if pa.types.is_string(column.type) else []
    return sum(periods.part_of_year(cell) is not None for cell in cells) > 0.8 * len(cells)


def _largest(table: Table, name: str, settings: Settings) -> float:
    return float(np.fmax.reduce(numbers(table, name, settings)))


def _no_such_period(table: Table, row: int, label: str) -> DataError:
    counted = f", counting {table.options['weeks']}" if "weeks" in table.options else ""
    return DataError(
        f"In {table.name}, {table.row(row)} has {label}, which is not a period of the calendar{counted}. "
        f"Correct it, or name a column of dates with {setting('time')}."
    )
