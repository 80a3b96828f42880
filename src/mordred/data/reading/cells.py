"""What a cell or a column holds, and its conversion to numbers or labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.table import Table
from mordred.errors import DataError

MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "none", "nil", "missing", "-", "--",
    "---", "–", "—", "?", ".", "..", "...", "\\n", "<na>", "<null>", "(null)", "(blank)", "#n/a", "#na",
    "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?",
    "unavailable", "not available", "no data", "n/e", "n/d",
}  # fmt: skip
BOOLEANS = {"true": 1, "false": 0, "yes": 1, "no": 0}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# What follows a provisional or estimated number, and what precedes one that is only a bound.
MARK = r"(?: ?[*#†‡]+| ?\([a-z]{1,2}\)| ?\[\w{1,6}\]| [bdeprsu]{1,3})"
BOUND = r"(?:[<>]=?|[≤≥~]) ?"

_FILLER = re.compile(r"[*_.:–—-]+|##+|: [a-z]{1,2}")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    r"|\d{8}(?=[t ]\d\d:?\d\d)"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?[-/ .]*{_MONTH}[-/ ,]*\d{{1,4}}"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{2,4}}"
    r"|\d{4}年\d\d?月(?:\d\d?日)?)(?:[t ,_:]+\d[\d:., +/a-z-]*)?"
    rf"|\d{{4}}[-/m]\d\d?|\d\d?[-/]\d{{4}}|{_MONTH}[-/ ,]*(?:\d{{4}}|\d\d)|\d{{4}}[-/ ]?{_MONTH}"
    r"|\d{4}[-/ ]?q[1-4]|q[1-4][-/ ]?\d{4}|\d{4}-?w\d\d"
)
_NUMBER = re.compile(r"[-+(]?[$€£¥]? ?-?(?:[.,]?\d[\d.,' ’]*(?:e[-+]?\d+)?|inf|infinity|∞) ?[%$€£¥)]?")
_MARKED = re.compile(rf"(?:{BOUND})?{_NUMBER.pattern}{MARK}?|-?\d+[.,]\d+[epr]")
_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_SPELLED = {
    ".": r"^[-+]?((\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?(e[-+]?\d+)?|inf|infinity)$",
    ",": r"^[-+]?((\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[-+]?\d+)?|inf|infinity)$",
}
_NO_TEXT = pa.scalar(None, pa.string())
_PIECE = 200_000  # rows


def cell_kind(cell: str) -> str:
    """One of "empty", "date", "time" (of day), "number", "boolean" and "text"."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-")
    if text in MISSING or _FILLER.fullmatch(text):
        return "empty"
    if len(text) > 60:
        return "text"
    if _DATE.fullmatch(text):
        return "date"
    if _NUMBER.fullmatch(text) or _MARKED.fullmatch(text):
        return "number"
    if re.fullmatch(_TIME, text):
        return "time"
    return "boolean" if text in BOOLEANS else "text"


def usual_kind(cells: list[str]) -> str:
    counts = Counter(map(cell_kind, cells))
    del counts["empty"]
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


def sample(column: pa.ChunkedArray, size: int = 60) -> list[Any]:
    """Cells spread evenly over a column, without the blank ones."""
    count = len(column) - column.null_count
    rows = np.linspace(0, count - 1, min(size, count)).astype(int)
    if column.null_count and count:
        rows = np.flatnonzero(column.is_valid().to_numpy())[rows]
    return [column[int(row)].as_py() for row in rows]


def column_kind(column: pa.ChunkedArray) -> str:
    kind = column.type
    if column.null_count == len(column):
        return "empty"
    if pa.types.is_string(kind):
        text_kind = usual_kind(sample(column))
        if text_kind == "empty":
            text_kind = usual_kind(pc.unique(column).drop_null()[:200].to_pylist())
        return text_kind
    if pa.types.is_timestamp(kind):
        return "date"
    if pa.types.is_duration(kind):
        return "duration"
    return "boolean" if pa.types.is_boolean(kind) else "number"


def kind_in(table: Table, name: str) -> str:
    return column_kind(table.columns[name])


def first_numbers(table: Table, name: str, settings: Settings, count: int) -> np.ndarray:
    """Empty if they are not numbers, which is reported later if the column is used."""
    try:
        # Among commas, 2,040 is a whole number. Other doubts are settled later, by the other columns.
        commas = "," if table.delimiter == "," else None
        head = Table(table.name, {name: table.columns[name][:count]}, delimiter=commas)
        return numbers(head, name, settings)
    except DataError:
        return np.empty(0)


def pieces(column: pa.ChunkedArray) -> Iterator[tuple[int, pa.Array]]:
    """A column in slices, so that the steps of a conversion need little memory."""
    for start in range(0, len(column), _PIECE):
        yield start, column[start : start + _PIECE].combine_chunks()


def clean(text: pa.Array) -> pa.Array:
    """Trimmed lower-case text, with null for each spelling of "missing"."""
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    return pc.if_else(pc.is_in(text, pa.array(MISSING, pa.string())), _NO_TEXT, text)


def numbers(table: Table, name: str, settings: Settings) -> np.ndarray:
    """A column as finite float64, with NaN where it is blank."""
    column = table.columns[name]
    if pa.types.is_temporal(column.type):
        raise DataError(
            f"The column {name!r} holds times, not numbers. Name it with {setting('time', name)}."
        )
    textual = pa.types.is_string(column.type)
    mark = _decimal_mark(table, name, settings) if textual else "."
    flags = textual and column_kind(column) == "boolean"
    values = np.empty(len(column))
    for start, piece in pieces(column):
        for word, number in BOOLEANS.items() if flags else ():
            piece = pc.replace_substring_regex(piece, rf"(?i)^\s*{word}\s*$", str(number))
        if textual:
            piece = _plain(piece, mark)
            wrong = pc.index(pc.match_substring_regex(piece, _PLAIN), False).as_py()
            if wrong >= 0:
                raise DataError(
                    f"The column {name!r} should hold numbers, but {table.row(start + wrong)} of "
                    f"{table.name} has {column[start + wrong].as_py()[:60]!r}. Correct that cell, or if it "
                    f"stands for a missing value, set {setting('missing')}. The decimal mark is {mark!r} "
                    "(dataset.decimal)."
                )
        values[start : start + len(piece)] = piece.cast(pa.float64(), safe=False).to_numpy(False)
    infinite = np.isinf(values)
    if infinite.any():
        raise DataError(
            f"The column {name!r} has an infinite value in {table.row(infinite.argmax())} of {table.name}. "
            "Correct it, or leave it blank (NaN) if the value is missing."
        )
    return values


def labels(column: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """Each row's position in the column's sorted labels, or -1 where it is blank."""
    if pa.types.is_dictionary(column.type):  # spelling out the id of every row would fill the memory
        (chunk,) = column.chunks
        codes, names = labels(pa.chunked_array([chunk.dictionary]))
        return codes[chunk.indices.to_numpy()], names
    distinct = pc.unique(column).drop_null()
    texts = [text_of(value) for value in distinct.to_pylist()]
    names = sorted(set(texts) - {""}, key=natural_order)
    position = {name: index for index, name in enumerate(names)}
    codes = np.array([*(position.get(text, -1) for text in texts), -1], dtype=np.int32)
    return codes[pc.index_in(column, distinct).fill_null(-1).to_numpy()], names


def natural_order(name: str) -> tuple[str, str]:
    """Sorts client_2 before client_10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), name), name


def text_of(cell: object) -> str:
    """With "" for a blank, and without the point of a whole number."""
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell) if cell.is_integer() else cell)
    return "" if cell is None else unicodedata.normalize("NFC", str(cell)).strip().strip("\0")


def _bare(text: pa.Array) -> pa.Array:
    """Numbers without currency and percent signs, accountants' brackets and spaces between thousands."""
    text = clean(text)
    if pc.any(pc.match_substring_regex(text, r"[^\d.,e+-]")).as_py():
        rules = [(r"^\((.+)\)$", r"-\1"), (r"^([-+]?)[$€£¥] ?(.)", r"\1\2"), (r"(\d) ?[%$€£¥]$", r"\1")]
        rules += [(r"[ '’](\d{3})\b", r"\1"), ("∞", "inf")]
        for pattern, replacement in rules:
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _plain(text: pa.Array, mark: str) -> pa.Array:
    text = _bare(text)
    plain = pc.replace_substring(pc.replace_substring(text, "," if mark == "." else ".", ""), ",", ".")
    return pc.if_else(pc.match_substring_regex(text, _SPELLED[mark]), plain, "wrong")


def _evidence(column: pa.ChunkedArray) -> tuple[str | None, int | None]:
    """The decimal mark that a column proves, and a row that could be read with either."""
    doubtful = None
    for start, piece in pieces(column):
        text = _bare(piece)
        point, comma = (pc.match_substring_regex(text, _SPELLED[mark]) for mark in ".,")
        points = pc.sum(pc.and_not(point, comma), min_count=0).as_py()
        commas = pc.sum(pc.and_not(comma, point), min_count=0).as_py()
        if points or commas:
            return "." if points >= commas else ",", None
        row = pc.index(pc.and_(point, pc.match_substring_regex(text, "[.,]")), True).as_py()
        if doubtful is None and row >= 0:
            doubtful = start + row
    return None, doubtful


def _decimal_mark(table: Table, name: str, settings: Settings) -> str:
    if settings.decimal and not settings.inherited:
        return settings.decimal
    mark, row = _evidence(table.columns[name])
    if mark is None and row is not None:
        cell = table.columns[name][row].as_py()
        textual = (x for x in table.columns.values() if pa.types.is_string(x.type))
        mark = next(filter(None, (_evidence(x)[0] for x in textual if column_kind(x) == "number")), None)
        if mark is None and table.delimiter == ",":
            mark = "."
        mark = mark or settings.decimal or ("." if "." in cell and table.delimiter != ";" else None)
        if mark is None:
            raise DataError(
                f"{cell!r} in the column {name!r}, {table.row(row)}, may have a decimal mark or a thousands "
                f"separator. Give the decimal mark: {setting('decimal', ',')} or {setting('decimal', '.')}."
            )
    if mark == "," and "decimal commas" not in table.notes:
        table.notes.append("decimal commas")
    if mark:
        table.options["decimal"] = mark
    return mark or "."
