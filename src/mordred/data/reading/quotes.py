"""Cells in single quotes, as PhysioNet, MATLAB and Python write them."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading.cells import sample, usual_kind

_QUOTED = r"^'([^']*)'$"


def doubled(line: str, delimiter: str, first: str = "") -> str:
    """The line with double quotes, which the parser knows. `first` is a pattern for a cell's start."""
    if "'" not in line or '"' in line:
        return line
    edge = r"\s" if delimiter == " " else re.escape(delimiter)
    return re.sub(rf"(^ *|{edge} *)'({first}[^']*)'(?= *(?:{edge}|$))", r'\1"\2"', line)


def unquoted(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers and times lose their quotes. Labels are the user's text, and stay as they are."""
    if not pa.types.is_string(column.type):
        return column
    cells = [match[1] for cell in sample(column, 9) if (match := re.match(_QUOTED, cell))]
    timely = all(re.fullmatch(r"\[?[\d:.,/ ]+\]?", cell) for cell in cells)
    if not cells or (usual_kind(cells) == "text" and not timely):
        return column
    return pc.replace_substring_regex(column, _QUOTED, r"\1")
