"""A series folded into a grid, so that a cell's time comes from both its row and its column."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mordred.data.clock import DAY, HOUR, SECOND
from mordred.data.reading import dates, names, periods
from mordred.data.reading.cells import kind_in, sample, text_of
from mordred.data.reading.dates import BLANK, WRONG
from mordred.data.reading.layouts.base import (
    TIME,
    VALUE,
    dated_columns,
    free_columns,
    grid_of,
    named_in,
    note_ignored,
    period_starts,
    runs_down,
    stamps,
    texts,
)
from mordred.data.reading.marks import unmarked
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table
from mordred.data.reading.timeline import read_times
from mordred.errors import DataError

_PER_YEAR = {"week": 52, "month": 12, "quarter": 4}


def unfold(table: Table, settings: Settings) -> Settings | None:
    if runs_down(table, settings) or settings.wants_all or len(table.columns) > 400:
        return None
    layouts = (_month_per_row, _year_per_row, _year_per_column, _day_per_row)
    return next(filter(None, (layout(table, settings) for layout in layouts)), None)


def _lengthen(
    table: Table, settings: Settings, keys: list[str], across: list[str], times: np.ndarray
) -> Settings:
    """One row for each cell of the columns `across`. `times` is [row, column], and comes from `keys`."""
    values = grid_of(table, across, settings)
    filled = ~np.isnan(values)
    impossible = filled & (times == WRONG)
    for code in settings.missing if impossible.any() else ():
        impossible &= values != code
    if impossible.any():
        row, column = np.argwhere(impossible)[0]
        raise DataError(
            f"In {table.name}, {table.row(row)} has {values[row, column]:g} under {across[column]!r}, "
            f"but there is no such date. Leave it blank, or name its code with {setting('missing')}."
        )
    # Cells before the first value and after the last only pad the grid.
    known = times[filled & (times != BLANK)]
    inside = (times >= known.min()) & (times <= known.max()) if len(known) else times > WRONG
    rows, columns = np.nonzero(filled | inside)
    wanted = named_in(table, settings.id, settings.features)
    others = [name for name in table.columns if name not in {*keys, *across}]
    retained = [x for x in others if x in wanted or names.is_id_name(x) or kind_in(table, x) == "text"]
    note_ignored(table, [name for name in others if name not in retained])
    table.columns = {name: table.columns[name].take(rows) for name in retained} | {
        TIME: stamps(times[rows, columns]),
        VALUE: pa.chunked_array([values[rows, columns]]),
    }
    table.repeat(rows)
    table.named = True
    return replace(settings, time=(TIME,), target=settings.target or (VALUE,))


def _year_per_row(table: Table, settings: Settings) -> Settings | None:
    """A year a row, with its months, quarters or weeks across, and perhaps totals after them."""
    year = _year_column(table, settings)
    if year is None:
        return None
    others = [name for name in table.columns if name != year]
    unit, across = _named_parts(others) or _unnamed_parts(table, settings, others) or ("", {})
    if not across:
        return None
    labels = texts(table.columns[year])
    _drop_unless(table, [_year(label) is not None or not label for label in labels], labels)
    labels = texts(table.columns[year])
    years = np.array([_year(label) or 0 for label in labels])
    numbers = np.array(list(across.values()))
    years = years[:, None] + _next_year(table, unit, numbers, labels)
    times = _starts(table, settings, unit, years, numbers, list(across))
    times[[not label for label in labels]] = BLANK
    table.notes.append(f"a year a row, {unit}s across")
    return _lengthen(table, settings, [year], list(across), times)


def _unnamed_parts(table: Table, settings: Settings, others: list[str]) -> tuple[str, dict[str, int]] | None:
    numbered = [name for name in others if name.isdigit()]
    count = len(numbered) - (not table.named and len(numbered) == 13)  # the last is the year's mean
    if [int(name) for name in numbered[:count]] != list(range(1, count + 1)):
        return None
    unit = {12: "month", 52: "week", 53: "week"}.get(count)
    if unit is None or not (table.named or (table.typed_by_hand and unit == "month")):
        return None
    if not table.named:
        span = _year(text_of(table.columns["1"][0].as_py())) and not table.columns["2"][0].is_valid
        years = texts(table.columns["0"])[bool(span) :]  # NOAA puts the first and last year on top
        if len(set(years)) < len(years):
            return None
        table.keep(np.arange(len(table)) >= bool(span))
    if settings.layout != "across":
        table.options["layout"] = "across"
        table.warnings.append(
            f"The {count} columns beside the years were read as {unit}s. If each is a series, "
            f"set {setting('layout', 'down')}."
        )
    return unit, {name: int(name) for name in numbered[:count]}


def _year_per_column(table: Table, settings: Settings) -> Settings | None:
    """A year a column, with its months, quarters, weeks or days down the rows."""
    across = {name: year for name in table.columns if (year := _year(name))}
    if not across or not table.named or dated_columns(table, settings):
        return None
    for name in (x for x in free_columns(table, settings) if x not in across):
        if kind_in(table, name) not in ("text", "number") or not (unit := _unit(table, name)):
            continue
        labels = texts(table.columns[name])
        subperiods = [periods.part_of_year(label) or ("", 0) for label in labels]
        in_unit = [label_unit in (unit, "number") for label_unit, _ in subperiods]
        _drop_unless(table, in_unit, labels)
        numbers = np.array([number for _, number in subperiods])[in_unit]
        later = _next_year(table, unit, numbers, list(across))
        years = np.array(list(across.values())) + later[:, None]
        times = _starts(table, settings, unit, years, numbers[:, None], list(across))
        table.notes.append(f"a year a column, {unit}s down")
        return _lengthen(table, settings, [name], list(across), times)
    return None


def _unit(table: Table, name: str) -> str | None:
    cells = [text_of(cell) for cell in sample(table.columns[name])]
    subperiods = [subperiod for subperiod in map(periods.part_of_year, cells) if subperiod]
    units = [unit for unit, _ in subperiods]
    unit = max(set(units), key=units.count, default="")
    if units.count(unit) < 0.6 * len(cells) or len(set(subperiods)) < 4:
        return None
    if unit == "number":
        largest = max(number for _, number in subperiods)
        unit = {"dayofyear": "day"}.get(part := names.date_part(name) or "", part)
        limits = {"quarter": (4, 4), "month": (4, 12), "week": (4, 53), "day": (32, 366)}.get(unit)
        return unit if limits and limits[0] <= largest <= limits[1] else None
    return unit if unit in _PER_YEAR else None


def _month_per_row(table: Table, settings: Settings) -> Settings | None:
    """A year and a month on each row, with the days 1 to 31 across."""
    across = _numbered(table, r"(?:d|day|value)?[ _]?(\d\d?)")
    if list(across.values()) != list(range(1, 32)):
        return None
    keys = {names.date_part(name): name for name in free_columns(table, settings) if name not in across}
    if "day" in keys or "month" not in keys:
        return None
    used = [keys[part] for part in ("year", "month") if part in keys]
    cells = zip(*(texts(table.columns[name]) for name in used), strict=True)
    months = [periods.period(" ".join(row)) for row in cells]
    if not all(period and period.unit in ("month", "number") for period in months):
        return None
    year, month = np.array([period[1:] for period in months if period]).T
    times = dates.compose(*np.broadcast_arrays(year[:, None], month[:, None], np.arange(1, 32)))
    table.notes.append("a month a row, days across")
    return _lengthen(table, settings, used, list(across), times)


def _day_per_row(table: Table, settings: Settings) -> Settings | None:
    """A date a row, with the times of day across."""
    across = _clock_times(table) or _hours(table, settings)
    dated = (named_in(table, settings.time) or dated_columns(table, settings)) if across else []
    if len(dated) != 1 or kind_in(table, dated[0]) != "date":
        return None
    line = read_times(table, dated, settings)
    if line.zone or (line.times[~line.blank] % DAY).any():
        return None
    if all(map(str.isdigit, across)) and settings.layout != "across":
        table.warnings.append(
            "The 24 numbered columns were read as 24 series. If they are the hours of one, "
            f"set {setting('layout', 'across')}."
        )
        return None
    times = np.where(line.blank[:, None], BLANK, line.times[:, None] + np.array(list(across.values())))
    table.notes.append("a day a row, times across")
    return _lengthen(table, settings, dated, list(across), times)


def _clock_times(table: Table) -> dict[str, int]:
    pattern = r"(\d\d?):(\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d)?"
    matches = {name: match for name in table.columns if (match := re.fullmatch(pattern, name))}
    times = {name: (60 * int(match[1]) + int(match[2])) * 60 * SECOND for name, match in matches.items()}
    if len(times) < 6:
        return {}
    *earlier, last = times
    if times[last] == 0 and (np.diff([times[name] for name in earlier]) > 0).all():
        times[last] = DAY  # periods named by their end close with midnight
    return times


def _hours(table: Table, settings: Settings) -> dict[str, int]:
    hour_of = _numbered(table, r"(?:h|he|hr|hour)?[ _]?(\d\d?)")
    hours = list(hour_of.values())
    if hours not in (list(range(24)), list(range(1, 25))) or not table.named:
        return {}
    return {name: (hour - hours[0]) * HOUR for name, hour in hour_of.items()}


def _numbered(table: Table, pattern: str) -> dict[str, int]:
    return {name: int(match[1]) for name in table.columns if (match := re.fullmatch(pattern, name.lower()))}


def _year(label: str) -> int | None:
    period = periods.period(unmarked(label))
    return periods.first_year(label) or (period.year if period and period.unit == "year" else None)


def _year_column(table: Table, settings: Settings) -> str | None:
    free = named_in(table, settings.time) or free_columns(table, settings)
    named = [name for name in free if "year" in (names.date_part(name), *names.words(name))]
    for name in named or [x for x in free if x == free[0] or names.is_index_name(x)]:
        cells = [text_of(cell) for cell in sample(table.columns[name], 23)]
        if sum(_year(cell) is not None for cell in cells) > len(cells) / 2:
            return name
    return None


def _named_parts(columns: list[str]) -> tuple[str, dict[str, int]] | None:
    """The columns that are months, or else weeks or quarters, each with its number."""
    for index, name in enumerate(columns[:-11]):
        if re.match(r"(jan|ene|gen)\S* f[eé][bv]", f"{name} {columns[index + 1]}".lower()):  # any language
            months = columns[index : index + 12]
            if not any(re.search(r"\d", month) for month in months) and re.match("(?i)d", months[-1]):
                return "month", dict(zip(months, range(1, 13), strict=True))
    subperiods = {name: periods.part_of_year(name) for name in columns}
    for unit, count in _PER_YEAR.items():
        number_of = {
            name: subperiod[1] for name, subperiod in subperiods.items() if subperiod and subperiod[0] == unit
        }
        spelled = unit == "month" and not any(re.search(r"\d", name) for name in number_of)
        if len(number_of) >= (3 if spelled else count):  # M1, M2 and M3 are measures of money
            return unit, number_of
    return None


def _next_year(table: Table, unit: str, numbers: np.ndarray, years: list[str]) -> np.ndarray:
    """1 for the months that fall after New Year, in a year that runs from April to March or the like."""
    order = list(dict.fromkeys(numbers.tolist()))
    if unit != "month" or order == sorted(order) or (np.diff(order) % 12 != 1).any():
        return np.zeros_like(numbers)
    if not any(map(periods.first_year, years)):
        table.warnings.append(
            "The months run across New Year, and each year was taken as that of its first month. If it "
            "is that of the last, write the years like 2023/24."
        )
    return (numbers < order[0]).astype(np.int64)


def _starts(
    table: Table, settings: Settings, unit: str, years: np.ndarray, numbers: np.ndarray, across: list[str]
) -> np.ndarray:
    years, numbers = np.broadcast_arrays(years, numbers)
    if unit != "week":
        return periods.starts(unit, years, numbers)
    filled = ~np.isnan(grid_of(table, across, settings))  # an empty week 53 says nothing of the rule
    period_starts(table, settings, unit, years[filled], numbers[filled])
    return periods.starts(unit, years, numbers, table.options["weeks"])


def _drop_unless(table: Table, keep: list[bool], labels: list[str]) -> None:
    """Leave out rows such as "Mean", and the header where it is repeated."""
    dropped = [label for label, stays in zip(labels, keep, strict=True) if not stays]
    if dropped:
        table.warnings.append(f"Left out the rows that are not periods: {listing(dict.fromkeys(dropped))}.")
        table.keep(np.array(keep))
