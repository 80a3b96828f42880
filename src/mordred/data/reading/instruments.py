"""Columns that an instrument writes beside its measurements: its clock, its labels and its settings."""

import numpy as np
import pyarrow as pa

from mordred.data.reading import names, units
from mordred.data.reading.cells import column_kind, first_numbers, text_of
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.table import Table, key
from mordred.data.summaries import observed

_LEAST_ROWS = 20  # fewer may rise evenly, or stay the same, by chance
_HEAD = 1000  # rows
_MOST_SETTINGS = 64  # rows


def find_clock(table: Table, numeric: list[str], settings: Settings) -> list[str]:
    """Among columns of numbers that have no usual name for a time, the one that is the logger's clock."""
    if settings.inherited or len(table) < _LEAST_ROWS:  # newer data has the clock that training found
        return []
    # Beside a named target, a rough clock is only taken up with a rate, since it may fit no grid.
    rough = not settings.target or settings.rate
    clocks = [name for name in numeric if is_clock(table, name, settings)]
    clocks = [name for name in clocks if rough or _is_even(table, name, settings, len(table), 1e-6)]
    if clocks:
        return [max(clocks, key=lambda name: bool(units.seconds_in(name, table.units.get(name, ""))))]
    if settings.target or not table.typed_by_hand or len(numeric) < 2:
        return []
    first = numeric[0]
    family = table.named and key(first) != "x" and names.are_alike(numeric)
    if family or names.is_index_name(first) or names.is_id_name(first) or key(first) in names.TARGETS:
        return []
    if [name for name in numeric[:3] if _is_even(table, name, settings, _HEAD, 0.2)] != [first]:
        return []
    table.warnings.append(
        f"The column {first!r} rises by the same amount on every row, and was taken as the time. To "
        f"forecast it too, set {setting('target', 'all')}."
    )
    return [first]


def is_clock(table: Table, name: str, settings: Settings) -> bool:
    """Whether it is named like a clock or a count of samples, and rises like one."""
    if len(table) < _LEAST_ROWS or not units.is_clock_name(name, table.units.get(name, "")):
        return False
    # "counter" may be a meter's reading, and "US" a country's running total.
    plain = name == "ms" or (len(name) > 2 and not units.is_counter_name(name))
    if not plain:
        return _is_even(table, name, settings, _HEAD, 1e-6)
    gaps = np.diff(observed(first_numbers(table, name, settings, _HEAD)))
    return bool(gaps.any() and (gaps >= 0).all())


def _is_even(table: Table, name: str, settings: Settings, rows: int, slack: float) -> bool:
    """Whether it rises in a straight line, to within `slack` of a step."""
    values = observed(first_numbers(table, name, settings, rows))
    if len(values) < _LEAST_ROWS or not values[-1] > values[0]:
        return False
    line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return bool(np.ptp(values - line) <= 2 * slack * step)


def is_label(table: Table, name: str, before_time: bool) -> bool:
    """Whether it holds one number throughout, and its name, spelling or place says that it is a label."""
    column = table.columns[name]
    if len(table) < 3 or column[0] != column[-1] or len(column.unique()) > 1:
        return False
    cell = text_of(column[0].as_py())
    padded = cell.isdigit() and cell[0] == "0" and int(cell) > 0
    return names.is_label_name(name) or padded or (before_time and table.typed_by_hand and cell != "0")


def drop_settings(table: Table) -> None:
    """Drop the names and values that an oscilloscope lists beside its first samples."""
    top = min(_MOST_SETTINGS, len(table) // 2)
    listed: list[str] = []
    for name, column in list(table.columns.items()):
        if column[top:].null_count == len(table) - top and (listed or _holds_names(column[:top])):
            listed.append(name)
        elif len(listed) > 1:
            labels, values = (table.columns[source][:top].to_pylist() for source in listed[:2])
            stated = {
                key(text_of(label)): text_of(value) for label, value in zip(labels, values, strict=True)
            }
            table.units[name] = stated.get("horizontalunits", "")
            table.columns = {other: cells for other, cells in table.columns.items() if other not in listed}
            table.notes.append("skipped the settings beside the samples")
            listed = []
        else:
            listed = []


def _holds_names(cells: pa.ChunkedArray) -> bool:
    return len(cells) - cells.null_count > 1 and column_kind(cells) == "text"
