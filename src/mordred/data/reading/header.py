"""Finding the table in a text file or a sheet: its header, and the rows that are not data."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading.cells import cell_kind, column_kind, text_of, usual_kind
from mordred.data.reading.instruments import drop_settings
from mordred.data.reading.layouts import claim_header
from mordred.data.reading.names import is_time_name
from mordred.data.reading.sections import find_end
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import UNNAMED, Table, column_names
from mordred.data.reading.units import is_clock_name, is_unit
from mordred.errors import DataError

HEAD_ROWS = 400
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?[AV]\b)|%|//|```)")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean)\b", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|units?|[ymd/.-]{6,}.*", re.IGNORECASE)
_STOPWATCH = re.compile(r"^\d+:\d\d[.,]\d+$")
_PROCESSING = {"Smp", "Avg", "Min", "Max", "Tot", "Std", "WVc", "TMx", "TMn"}
_TYPED = ("number", "date", "time")


@dataclass(frozen=True)
class Header:
    names: list[str]
    named: bool
    start: int  # the first row of data
    kinds: list[str]
    skipped: int  # rows with text above the data, other than the header
    levels: list[tuple[str, ...]] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    chosen: bool = False  # the user gave its row

    def table(self, name: str, columns: list[pa.ChunkedArray], delimiter: str | None = None) -> Table:
        table = Table(name, dict(zip(self.names, columns, strict=True)), self.named, True, delimiter)
        table.first_row = self.start + 1
        table.levels = {name: pair for name, pair in zip(self.names, self.levels, strict=False) if pair}
        if not self.named:
            table.notes.append("no header")
        if self.skipped:
            table.notes.append(f"skipped {self.skipped} title or comment row{'s' * (self.skipped > 1)}")
        table.units = dict(zip(self.names, self.units, strict=False))
        _drop_later_sections(table, self.chosen)
        _drop_other_rows(table)
        if not self.named:
            drop_settings(table)
        return table

    def ends_in_remark(self, row: list[str]) -> bool:
        """Whether the cells past the last column are a footnote's, or a word such as "Provisional"."""
        first, last, extra = map(cell_kind, (row[0], *row[len(self.names) - 1 :][:2]))
        footnote = first == "text" and self.kinds[0] in _TYPED
        return footnote or ({self.kinds[-1], last} <= {"number", "empty"} and extra == "text")


def find_header(rows: list[list[str]], settings: Settings, name: str) -> Header:
    """The header of a table, from its first rows."""
    header = settings.header
    # Minutes and seconds may be a measurement, so only here do they count as a time.
    rows = [[_STOPWATCH.sub("0:00", cell) for cell in row[:20]] + row[20:] for row in rows]
    chosen = header is not None and not isinstance(header, bool)
    rows = _first_section(rows, int(header or 0) if chosen else 0, name)
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise DataError(f"{name} is empty. It needs a column of numbers.")
    plain = [index for index in filled if not COMMENT.match(rows[index][0])] or filled
    later = [index for index in plain if not chosen or index >= int(header or 0)] or plain
    body = [rows[index] for index in later[len(later) // 2 :][-30:]]
    width = max(Counter(map(len, body)).items(), key=lambda item: (item[1], item[0]))[0]
    kinds = [usual_kind([row[column] for row in body if column < len(row)]) for column in range(width)]

    if header is None and (first := _beside_settings(rows, plain, kinds)) is not None:
        return Header(list(map(str, range(width))), False, first, kinds, filled.index(first))
    over_units = _names_over_units(rows, filled, kinds) if header is None or header is True else None
    if (header is None or header is True) and not over_units and (claim := claim_header(rows, settings)):
        names = column_names(claim.names + [""] * (width - len(claim.names)))
        kinds += ["empty"] * (len(names) - width)
        skipped = sum(index < claim.rows.start for index in filled)
        return Header(names, True, claim.rows.stop, kinds, skipped, claim.levels)

    top: int | None
    if over_units:
        top, start = over_units
    elif header is None or header is True:
        top, start = _search(rows, filled, kinds)
        if top is None and header:
            top, start = start, start + 1
    elif header is False:
        top, start = None, plain[0]
    elif header > len(rows):
        raise DataError(f"dataset.header={header} is past the first {len(rows)} rows of {name}.")
    else:
        top, start = header - 1, header

    if top is None:
        # Series in rows may differ in length.
        in_rows = kinds[0] == "text" and set(kinds[1:]) <= {"number", "empty"} and width > 8
        names = [str(column) for column in range(max(map(len, rows[start:])) if in_rows else width)]
    else:
        cells = [re.sub(r"^'([^']+)'$", r"\1", cell) for cell in rows[top]] or [""]
        cells[0] = re.sub(r"^[#%]\s+|^#(?=[a-z])", "", cells[0])
        if _lacks_first_name(cells, rows[start : start + 1], kinds):
            cells.insert(0, "")  # R writes no name above its row names
        if "number" in kinds[len(cells) :]:
            raise DataError(
                f"The header of {name}, row {top + 1}, has {len(cells)} names, but the rows have {width} "
                "cells. Put quotes round numbers that hold a comma, name every column, or set "
                f"{setting('header')}."
            )
        names = column_names(cells + [""] * (width - len(cells)))
    skipped = sum(index < start and index != top for index in filled)
    units = rows[top + 1] if top is not None and top + 1 < start else []
    kinds += ["empty"] * (len(names) - width)
    return Header(names, top is not None, start, kinds, skipped, units=units, chosen=chosen)


def _first_section(rows: list[list[str]], start: int, name: str) -> list[list[str]]:
    """Without what follows the table, which would hide its shape. Its rows begin at `start`, if not 0."""
    body = rows[start:]
    blank = np.array([not any(row) or bool(COMMENT.match(row[0])) for row in body], dtype=bool)
    end = find_end(blank, lambda some: [body[index] for index in some], (), name, start + 1, start > 0)
    return rows if end is None else rows[: start + end]


def _drop_later_sections(table: Table, chosen: bool) -> None:
    def cells_of(rows: np.ndarray) -> list[list[str]]:
        columns = [[column[row].as_py() for row in rows.tolist()] for column in leading]
        return [list(map(text_of, row)) for row in zip(*columns, strict=True)]

    leading = list(table.columns.values())[:50]
    if len(leading) < 2 or not all(column.null_count for column in leading[1:]):
        return
    blank = _empty_rows(table) | _comment_rows(table)
    names = [UNNAMED.sub("", name) for name in table.columns] if table.named else []
    end = find_end(blank, cells_of, names, table.name, table.first_row, chosen)
    if end is not None:
        cells = list(filter(None, cells_of(np.array([end]))[0]))
        table.warnings.append(
            f"Left out {table.row(end)} and any below it, a footnote or another table: {listing(cells, 3)}."
        )
        table.end = table.first_row + end
        table.keep(np.arange(len(table)) < end)


def _empty_rows(table: Table) -> np.ndarray:
    empty = np.ones(len(table), dtype=bool)
    for column in table.columns.values():
        empty &= column.is_null().to_numpy()
    return empty


def _comment_rows(table: Table) -> np.ndarray:
    first = next(iter(table.columns.values()))
    if not pa.types.is_string(first.type):
        return np.zeros(len(table), dtype=bool)
    return pc.match_substring_regex(first, "^([#%] |#$|```)").fill_null(False).to_numpy()


def _beside_settings(rows: list[list[str]], plain: list[int], kinds: list[str]) -> int | None:
    """The first row of samples, if they have no header and the rows begin with an instrument's settings."""
    typed = [column for column, kind in enumerate(kinds) if kind == "number"]
    if kinds[:2] != ["empty"] * 2 or not typed:
        return None
    full = [index for index in plain if len(rows[index]) > typed[-1] and rows[index][typed[-1]]][:2]
    listed = [
        cell_kind(rows[index][0]) == "text" and cell_kind(rows[index][typed[-1]]) == "number"
        for index in full
    ]
    return full[0] if listed == [True, True] else None


def _names_over_units(rows: list[list[str]], filled: list[int], kinds: list[str]) -> tuple[int, int] | None:
    """The row of names and the first row of data, if a row of known units lies between them.

    Such names may be numbers or be commented out, and then only the units show where they are.
    """
    typed = [column for column, kind in enumerate(kinds[:200]) if kind in _TYPED]

    def cells(index: int) -> list[str]:
        return [rows[index][column] for column in typed if column < len(rows[index]) and rows[index][column]]

    def are_units(index: int) -> bool:
        numeric = "number" in map(cell_kind, cells(index))
        return not numeric and sum(map(is_unit, cells(index))) >= 0.75 * len(cells(index)) > 0

    for place, (top, below) in enumerate(pairwise(filled[:60])):
        if below != top + 1 or not are_units(below) or are_units(top) or len(cells(top)) < len(typed):
            continue
        following = filled[place + 2 : place + 4]
        # Campbell's loggers add a row that says how each column was sampled.
        if following and set(cells(following[0])) <= _PROCESSING:
            following = following[1:]
        late = place and _is_data(rows[filled[place - 1]], kinds) and _is_data(rows[top], kinds)
        titled = len(typed) < 2 and not re.fullmatch(r"\w+", cells(top)[0])
        named_alike = all(len(cell) == 1 for cell in cells(below)) and not any(map(is_time_name, rows[top]))
        if following and _is_data(rows[following[0]], kinds) and not (late or titled or named_alike):
            return top, following[0]
    return None


def _lacks_first_name(header: list[str], below: list[list[str]], kinds: list[str]) -> bool:
    if len(header) != len(kinds) - 1 or kinds[-1] == "empty" or not below:
        return False
    return below[0][:1] == ["1"] or (kinds[0] == "date" and not any(map(is_time_name, header)))


def _is_data(row: list[str], kinds: list[str]) -> bool:
    pairs = [(cell_kind(cell), kind) for cell, kind in zip(row[:200], kinds, strict=False) if kind in _TYPED]
    if "date" in kinds[:200]:
        return ("date", "date") in pairs
    agreeing, empty = sum(a == b for a, b in pairs), sum(a == "empty" for a, _ in pairs)
    if pairs and empty == len(pairs):
        return len(row) == len(kinds) and all(row[: len(pairs)]) and "text" not in map(cell_kind, row)
    return agreeing > (len(pairs) - empty) / 2


def _is_names(row: list[str], kinds: list[str]) -> bool:
    typed = [cell for cell, kind in zip(row[:200], kinds, strict=False) if kind in _TYPED]
    return len(row) >= len(kinds) and bool(typed) and all(cell_kind(cell) == "text" for cell in typed)


def _is_numbered_header(row: list[str], below: list[list[str]]) -> bool:
    """The header that pandas writes for unnamed columns: 0,1,2 or, above an index, ,0,1."""
    indexed = row[0] == "" and all(other[0] for other in below)
    cells = row[indexed:]
    if cells != [str(number) for number in range(len(cells))] or len(row) < 2:
        return False
    return indexed or any("." in cell for other in below for cell in other)


def _numbers_channels(row: list[str], kinds: list[str]) -> bool:
    """A name for the time, and then channels that are called by their numbers: x-axis,1,2."""
    cells = [cell for cell in row[1:] if cell]
    if not cells or kinds[0] not in _TYPED or cell_kind(row[0]) != "text":
        return False
    named = is_time_name(row[0]) or is_clock_name(row[0], "s")
    return named and all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def _search(rows: list[list[str]], filled: list[int], kinds: list[str]) -> tuple[int | None, int]:
    """The row of the header, if any, and the first row of data."""
    width = sum(kind != "empty" for kind in kinds)
    plain = [index for index in filled if not COMMENT.match(rows[index][0])]
    uncommented = [index for index in filled if not re.match("[#%] ", rows[index][0])]
    data = [index for index in uncommented if _is_data(rows[index], kinds)]
    if not data:
        first = (plain or filled)[0]
        return first, first + 1
    start = data[0]
    # A line such as "Exported,2024-01-05" passes for data, but the header is still to come.
    later = next((index for index in plain[:30] if _is_names(rows[index], kinds)), 0)
    early = [index for index in data if index < later]
    if width > 1 and 0 < len(early) < min(6, len(data)):
        set_apart = not any(rows[later - 1]) and any(map(is_time_name, rows[later]))
        if set_apart or all(sum(map(bool, rows[index])) < width for index in early):
            start = data[len(early)]
    if _is_numbered_header(rows[start], [rows[index] for index in data[1:20]]) or _numbers_channels(
        rows[start], kinds
    ):
        return start, start + 1

    above = [index for index in plain if index < start and sum(map(bool, rows[index])) * 2 >= width]
    above = [index for index in above if len(rows[index]) > 1 or width == 1]
    if not above and start - 1 in plain and len(rows[start - 1]) + (rows[start][0] == "1") >= len(kinds):
        above = [start - 1]
    if not above:
        commented = start > 0 and width > 1 and len(rows[start - 1]) == len(kinds) and any(rows[start - 1])
        return (start - 1 if commented else None), start
    top = above[-1]
    # Rows with numbers below a header are data with a bad cell, which must be reported and not skipped.
    names = [index for index in above if _is_names(rows[index], kinds)]
    if names and names[-1] != top and "number" in map(cell_kind, rows[top]) and top - names[-1] < 4:
        return names[-1], names[-1] + 1
    if width == 1 and top - 1 in above and "number" in map(cell_kind, rows[top][0].split()):
        return top - 1, top
    if top - 1 in above and _is_units(rows[top], rows[top - 1]):
        return top - 1, start
    return top, top + 1


def _is_units(row: list[str], above: list[str]) -> bool:
    if sum(map(bool, above)) > sum(map(bool, row)) or any(_UNIT.fullmatch(cell) for cell in row):
        return True
    named = [is_time_name(cell) for cell in above]
    return len(above) == len(row) and all(above) and any(named) and not any(map(is_time_name, row))


def _drop_other_rows(table: Table) -> None:
    """Drop empty columns, and the rows that are empty, comments, totals or footnotes."""
    for name, column in list(table.columns.items()):
        if column.null_count == len(column) and (not table.named or UNNAMED.fullmatch(name)):
            del table.columns[name]
    if not table.named:
        table.columns = {str(number): column for number, column in enumerate(table.columns.values())}
    if not len(table):
        return
    columns = list(table.columns.values())
    blank, drop = _empty_rows(table), _comment_rows(table).copy()
    filled = np.flatnonzero(~(blank | drop))
    if not len(filled):
        table.keep(drop & blank)
        return
    end = int(filled[-1]) + 1
    dated = [column for column in columns[:20] if column_kind(column) == "date"]
    for row in filled[:-10:-1] if len(columns) > 1 else ():
        cells = [str(cell) for column in columns if (cell := column[int(row)].as_py()) is not None]
        lone = len(cells) == 1 and columns[0][int(row)].is_valid
        undated = all(cell_kind(str(column[int(row)].as_py())) != "date" for column in dated)
        total = _TOTAL.match(cells[0]) and undated and (dated or column_kind(columns[0]) == "number")
        words = lone or (column_kind(columns[0]) in _TYPED and set(map(cell_kind, cells)) == {"text"})
        if not (total or (words and cell_kind(cells[0]) == "text")):
            break
        end = int(row)
        table.warnings.append(f"Left out {table.row(row)}, a total or a footnote: {listing(cells, 3)}.")
    inner = blank[filled[0] : end]
    # In a lone column, a blank line is a missing value, unless the whole file is double-spaced.
    if len(columns) > 1 or inner[1::2].all():
        drop |= blank
        if len(columns) > 1 and not dated and inner.any():
            table.notes.append(f"skipped {int(inner.sum()):,} empty rows")
    elif inner.any():
        table.warnings.append(
            f"Empty lines in the lone column, the first in {table.row(filled[0] + inner.argmax())}, were "
            "read as missing values. Delete them if they do not stand for steps in time."
        )
    drop[: filled[0]] = drop[end:] = True
    if drop.any():
        table.keep(~drop)
