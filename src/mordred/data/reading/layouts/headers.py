"""Headers of several rows."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mordred.data.reading import periods
from mordred.data.reading.cells import cell_kind
from mordred.data.reading.layouts.base import VALUE, Heading, carried, grid_of, named_in
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table, key

_TITLES = ("title", "seriestitle", "name", "seriesname", "description")


def _first_dated(rows: list[list[str]], column: int = 0) -> int | None:
    """The first row with a time in this column."""
    cells = (row[column] if len(row) > column + 1 else "" for row in rows[:60])
    return next(
        (i for i, cell in enumerate(cells) if cell_kind(cell) == "date" or periods.period(cell)), None
    )


def _is_stacked(rows: list[list[str]], column: int) -> bool:
    """Whether years stand in this column with shorter periods."""
    units = {period.unit for row in rows if len(row) > column and (period := periods.period(row[column]))}
    return "year" in units and len(units - {"number"}) > 1


def keys_and_values(rows: list[list[str]], settings: Settings) -> Heading | None:
    """Lines such as `Title,...` and `Unit,...` in the place of a header, as statistics offices write."""
    column = next((index for index in range(3) if _is_stacked(rows, index)), None)
    stacked, start = column is not None, _first_dated(rows, column or 0)
    if start is None:
        return None
    width = len(rows[start])
    above = [row + [""] * (width - len(row)) for row in rows[:start] if any(row)]
    title = next((row for row in above if key(row[0]).rstrip(":") in _TITLES and any(row[1:])), None)
    kinds = {cell_kind(cell) for cell in above[-1][1:width]} if above else set()
    if "text" in kinds and not (stacked and title):  # an ordinary header
        return Heading(above[-1], range(start - 1, start)) if stacked else None
    if column or (not stacked and not (title and len(above) > 2 and above[-1][0])):
        return None
    return Heading(["period", *(title[1:width] if title else [VALUE] * (width - 1))], range(start, start))


def two_levels(rows: list[list[str]], settings: Settings) -> Heading | None:
    """A column for each quantity of each series, under two rows of names, as yfinance and pandas write."""
    start = _first_dated(rows) or 0
    above = [index for index in range(start) if any(rows[index])]
    index_name = rows[above.pop()][0] if above and not any(rows[above[-1]][1:]) else ""
    if len(above) < 2 or any(len(rows[index]) != len(rows[start]) for index in above[-2:]):
        return None
    upper, lower = rows[above[-2]], rows[above[-1]]
    width = max(index for index, cell in enumerate(lower) if cell)
    pairs = list(zip(carried(upper[1 : width + 1]), lower[1 : width + 1], strict=False))
    sizes = [len(set(level)) for level in zip(*pairs, strict=True)]
    if not pairs or len(set(pairs)) < len(pairs) or not all(map(all, pairs)):
        return None
    crossed = min(sizes) > 1 and sizes[0] * sizes[1] == len(pairs)
    if not (crossed or (index_name and (max(sizes) < len(pairs) or min(sizes) == 1))):
        return None
    time = index_name or lower[0] or upper[0]
    return Heading([time, *map(" ".join, pairs)], range(above[-2], start), [(), *pairs])


def series_from_level(table: Table, settings: Settings) -> Settings | None:
    """If the target is a name in one level, such as Close, the other level names the series."""
    wanted = settings.target or settings.expected_target
    levels = {name: pair for name, pair in table.levels.items() if name in table.columns}
    if not wanted or named_in(table, wanted):
        return None
    keys = {key(piece) for name in wanted for piece in (name, *name.split(","))}
    level = next((i for i in (0, 1) if any(key(pair[i]) in keys for pair in levels.values())), None)
    if level is None:
        return None
    ids = list(dict.fromkeys(pair[1 - level] for pair in levels.values()))
    count = len(table)
    rows = np.tile(np.arange(count), len(ids))
    columns = {name: column.take(rows) for name, column in table.columns.items() if name not in levels}
    columns["series"] = pa.chunked_array([pa.array(ids).take(np.repeat(np.arange(len(ids)), count))])
    keys |= {key(piece) for name in settings.features for piece in (name, *name.split(","))}
    for quantity in dict.fromkeys(pair[level] for pair in levels.values()):
        column_of = {pair[1 - level]: name for name, pair in levels.items() if pair[level] == quantity}
        values = np.full((len(ids), count), np.nan)
        if key(quantity) in keys:
            values[[ids.index(series_id) for series_id in column_of]] = grid_of(
                table, list(column_of.values()), settings
            ).T
        columns[quantity] = pa.chunked_array([pa.array(values.ravel(), from_pandas=True)])
    table.columns, table.levels = columns, {}
    table.repeat(rows)
    return replace(settings, id=("series",))
