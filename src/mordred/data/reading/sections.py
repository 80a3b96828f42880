"""Where a table ends, if a legend or another table stands under it after an empty row."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from mordred.data.reading.cells import cell_kind, usual_kind
from mordred.data.reading.settings import setting
from mordred.data.reading.table import key
from mordred.errors import DataError

Row = list[str]
_ABOVE, _BELOW = 30, 200  # rows that are looked at, on each side of an empty one
_MOST_GAPS = 20  # at each end of a file, which may be double-spaced
_LEAST_SERIES = 6  # rows; fewer are as likely to be facts about the table below them


def find_end(
    blank: np.ndarray,
    cells_of: Callable[[np.ndarray], list[Row]],
    header: Sequence[str],
    source: str,
    first_row: int,
    chosen: bool,
) -> int | None:
    """The first row that is not the table's, or None if all are. A second series is an error.

    Args:
        blank: Whether each row is empty or a comment.
        cells_of: The text of some rows.
        header: The table's names, if they are known.
        source: The file's name.
        first_row: The number that row 0 has in the file.
        chosen: Whether the user has said which table is meant.
    """
    filled = np.flatnonzero(~blank)
    gaps = (np.flatnonzero(np.diff(filled) > 1) + 1).tolist()
    for gap in dict.fromkeys(gaps[:_MOST_GAPS] + gaps[-_MOST_GAPS:]):
        above, rest = cells_of(filled[max(gap - _ABOVE, 0) : gap]), filled[gap : gap + _BELOW]
        kinds = [usual_kind([row[i] for row in above if i < len(row)]) for i in range(len(above[-1][:50]))]
        count, (first,) = sum(_continues(row, kinds) for row in above), cells_of(rest[:1])
        if count < 2 or (_continues(first, kinds) and not _repeats(first, header)):
            continue
        below = cells_of(rest)
        long = count >= _LEAST_SERIES and _time_column(kinds) is not None
        if (second := _second_header(below, kinds, header, long)) is not None:
            if chosen:
                return int(rest[0])
            row = first_row + int(rest[second])
            raise DataError(
                f"{source} holds more than one table: another starts in row {row}. Save each in a file of "
                f"its own, or choose one by the row of its header, as with {setting('header', row)}."
            )
        wordy = not any("number" in _kinds(row)[1:] for row in below)
        goes_on = any(_continues(row, kinds) for row in below) or _holds_series(below)
        if (long or wordy) and not goes_on and rest[-1] == filled[-1]:
            return int(rest[0])
        if long and not goes_on and not any(_continues(row, kinds) for row in cells_of(filled[-_ABOVE:])):
            return int(rest[0])
    return None


def _kinds(row: Row) -> list[str]:
    return [cell_kind(cell) for cell in row[:50]]


def _time_column(kinds: list[str]) -> int | None:
    return kinds.index("date") if "date" in kinds else 0 if kinds[:1] in (["number"], ["time"]) else None


def _continues(row: Row, kinds: list[str]) -> bool:
    """Whether it could be a row of the table whose columns are of these kinds."""
    cells, time = _kinds(row) + ["empty"] * len(kinds), _time_column(kinds)
    values = {cell for cell, kind in zip(cells[1:], kinds[1:], strict=False) if kind == "number"}
    if "text" in values and "number" not in values:
        return False
    return "number" in values if time is None else cells[time] == kinds[time]


def _is_timed(row: Row) -> bool:
    kinds = _kinds(row)
    return "date" in kinds or (kinds[0] in ("number", "time") and kinds[1:2] != ["text"])


def _holds_series(rows: list[Row]) -> bool:
    return any(timed and len(list(run)) >= 3 for timed, run in groupby(rows, _is_timed))


def _repeats(row: Row, header: Sequence[str]) -> bool:
    """Whether it has the header's names again. The corner may hold each table's title."""
    return len(header) > 1 and list(map(key, row[1:50])) == list(map(key, header[1:50]))


def _second_header(below: list[Row], kinds: list[str], header: Sequence[str], long: bool) -> int | None:
    """The row of names above another series, if that comes before the table goes on."""
    for index, row in enumerate(below):
        cells = [kind for kind in _kinds(row) if kind != "empty"]
        named = long and len(cells) > 1 and set(cells) == {"text"} and _holds_series(below[index + 1 :][:3])
        if named or (_repeats(row, header) and index + 1 < len(below)):
            return index
        if _continues(row, kinds):
            break
    return None
