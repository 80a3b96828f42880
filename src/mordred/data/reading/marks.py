"""Measurements that are not plain numbers: marks, bounds, and words or codes for a missing value."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading.cells import BOOLEANS, BOUND, MARK, cell_kind, column_kind, numbers
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

_NO_READING = re.compile(
    r"(no|not|un)[ _-]?(data|value|reading|record|report|measur|known|defined|applic|signal).*"
    r"|[\[(][a-z]{1,2}[\])]|n\.? ?[dv]\.?|k\.? ?a\.?|tb[acd]"
    r"|err(or)?|invalid|offline|fault|fail(ed|ure)?|suppressed|withheld|pending"
)
_TRACES = ("t", "tr", "trace")
_HALVED = "is a bound, and was read as half of it"
_MOST_WORDS = 5
_CODES = re.compile(r"-?(9{2,}(\.9+)?|9\.99+|9{3,}[08]|8{4,}|7{4,}|3276[78]|65535|[19](\.9\d*)?e\+\d\d)")


def unmarked(cell: str) -> str:
    return re.sub(rf"(?i)(?<=[\d%])(?:{MARK}|[epr])$", "", cell.strip())


def measurements(table: Table, name: str, settings: Settings) -> np.ndarray:
    """A target or covariate as finite float64, with NaN where it is missing."""
    try:
        values = numbers(table, name, settings)
    except DataError:
        if not pa.types.is_string(table.columns[name].type):
            raise
        values = _mended(table, name, settings)
    for code in settings.missing:
        if not isinstance(code, str):
            values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan  # float32 holds -99.9 only nearly
    return values


def _mended(table: Table, name: str, settings: Settings) -> np.ndarray:
    column = table.columns[name]
    odd = pc.value_counts(column.filter(pc.invert(pc.match_substring_regex(column, r"^[-+]?[\d.,]*\d$"))))
    counts = dict(zip(odd.field(0).to_pylist(), odd.field(1).to_pylist(), strict=True))
    missing_codes = (*settings.missing, *settings.learnt.get("words", ()))
    declared = {key(word) for word in missing_codes if isinstance(word, str)}
    words = [cell for cell in counts if cell_kind(cell) == "text" and not re.search(r"\d", cell)]
    # A word that recurs among numbers stands for something. One that does not may be a slip.
    recurring = len(words) <= _MOST_WORDS and column_kind(column) == "number"
    fixes: dict[str, str | None] = {}
    cells_by_warning: dict[str, list[str]] = defaultdict(list)
    for cell, count in counts.items():
        text, bare = cell.strip().lower(), re.sub(rf"^{BOUND}", "", unmarked(cell))
        recurs = recurring and count > 1 and cell in words and text not in BOOLEANS
        if cell_kind(cell) == "empty" or key(cell) in declared:
            fixes[cell] = None
        elif text in _TRACES and column_kind(column) == "number":
            fixes[cell] = "0"
            cells_by_warning["is a trace, and was read as 0"].append(cell)
        elif _NO_READING.fullmatch(text) or recurs:
            fixes[cell] = None
            cells_by_warning["is not a number, and was read as missing"].append(cell)
            table.options["words"] = sorted({*table.options.get("words", ()), cell})
        elif cell_kind(cell) == "number" and bare != cell.strip():
            fixes[cell] = bare
            cells_by_warning[
                _HALVED if text[0] in "<≤" else "is marked, and was read without the mark"
            ].append(cell)

    fixed = pc.index_in(column, pa.array(fixes, pa.string()))
    text = pc.if_else(fixed.is_valid(), pa.array(fixes.values(), pa.string()).take(fixed), column)
    values = numbers(replace(table, columns=table.columns | {name: text}), name, settings)
    below = pc.match_substring_regex(column, r"^\s*[<≤]").fill_null(False).to_numpy()
    values[below & (values > 0)] /= 2
    for what, cells in cells_by_warning.items():
        count = sum(counts[cell] for cell in cells)
        table.warnings.append(
            f"In {name!r}, {cells[0]!r} {what}{f' ({count:,} such cells)' if count > 1 else ''}."
        )
    return values


def warn_of_codes(table: Table, columns: dict[str, np.ndarray]) -> None:
    """Warn of a value such as -200 or 9999 that lies far from all the others."""
    suspects = defaultdict(list)
    for name, values in columns.items():
        for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}:
            if _is_code(values, float(extreme)):
                suspects[f"{extreme:.7g}"].append(name)
    for code, where in suspects.items():
        number = int(code) if code.lstrip("-").isdigit() else float(code)
        table.warnings.append(
            f"{code} in {listing(where, 3)} lies far from the other values, and was read as a number. If it "
            f"stands for a missing value, set {setting('missing', number)}."
        )


def _is_code(values: np.ndarray, extreme: float) -> bool:
    usual = bool(_CODES.fullmatch(f"{extreme:.7g}"))
    if not (usual or (extreme < 0 and extreme.is_integer())):
        return False
    if np.count_nonzero(values == extreme) < (1 if usual and abs(extreme) > 99 else 2):
        return False
    some = values[:: len(values) // 10**6 + 1]
    others = np.unique(some[(some != extreme) & ~np.isnan(some)])
    others = others[np.diff(others, prepend=-np.inf) > 1e-9 * np.abs(others)]  # rounding is no spacing
    if len(others) < 2:
        return False
    nearest = (others if extreme < others[0] else others[::-1])[: max(len(others) // 20, 5)]
    first, last = float(nearest[0]), float(nearest[-1])
    return abs(first - extreme) > (3 if len(others) >= 10 else 10) * abs(last - first)
