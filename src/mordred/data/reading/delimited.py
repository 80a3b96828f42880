"""CSV, TSV and space-separated text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from mordred.data.reading import limits, quotes
from mordred.data.reading.cells import MISSING, cell_kind
from mordred.data.reading.decoding import TextFile, inspect, open_bytes
from mordred.data.reading.header import COMMENT, HEAD_ROWS, Header, find_header
from mordred.data.reading.names import is_id_name, is_label_name
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

_SPACES = " "
_ONE_COLUMN = "\x1f"
_LONGEST_LINE = 2**24
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")


def read_delimited(path: Path, settings: Settings) -> Table:
    file = inspect(path, settings)
    try:
        lines = _head(file)
        delimiter = _find_delimiter(lines, settings.decimal if not settings.inherited else None)
        rows = [next(_split([quotes.doubled(line, delimiter)], delimiter), []) for line in lines]
        header = find_header(rows, settings, path.name)
        limits.check_shape(path.name, file.lines - header.start, len(header.names))
        types = _column_types(header, rows[header.start :], delimiter, settings)
        columns, overlong = _read_fast(file, header, delimiter, types), None
        if not columns:
            columns, overlong = _read_ragged(file, header, delimiter)
    except UnicodeError:
        raise DataError(
            f"{path.name} is not valid {file.encoding} text. Save it as UTF-8, or name its encoding "
            f"with {setting('encoding')}."
        ) from None
    except csv.Error as error:
        raise DataError(f"{path.name} is not valid CSV ({error}). Look for an unclosed quote.") from None
    table = header.table(path.name, list(map(quotes.unquoted, columns)), delimiter)
    if overlong and (table.end is None or overlong[0] < table.end):
        raise _overlong(file, header, *overlong)
    if file.guessed:
        table.options["encoding"] = file.encoding
        table.warnings.append(
            f"{path.name} is not UTF-8, and was read as {file.encoding}. If names look wrong, "
            f"set {setting('encoding')}."
        )
    return table


def _head(file: TextFile) -> list[str]:
    lines: list[str] = []
    size = 0
    with file.open() as text:
        while len(lines) < HEAD_ROWS and (size < 2**20 or len(lines) < 10):
            line = text.readline(_LONGEST_LINE)
            if not line:
                break
            if len(line) == _LONGEST_LINE:
                raise DataError(f"{file.path.name} has a line of over 16 MiB. Put one time on each row.")
            lines.append(line.rstrip("\n"))
            size += len(line)
    first = next((line.strip() for line in lines if line.strip()), "")
    if first.startswith(("{", "[{", "[[", "<?", "<!", "<h")):
        raise DataError(f"{file.path.name} looks like JSON, XML or HTML. Save the table as CSV or Parquet.")
    return lines


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == _SPACES:
        lines = (re.sub(r"^[#%] +", "#", line.replace("\t", " ").strip()) for line in lines)
    if strict:  # spaces after a closing quote are harmless
        lines = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', x) if '" ' in x else x for x in lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
        yield [cell.strip() for cell in row]


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([\t,;|])"?', lines[0].strip(" "))):
        return declared[1]
    filled = [line for line in lines if line.strip(" \t,;|")]
    plain = [line for line in filled if not COMMENT.match(line)] or filled
    body = plain[len(plain) // 2 :][-30:]
    if all(cell_kind(line) in ("number", "empty") and line[-1] != "," and ", " not in line for line in body):
        # 12,5 is one number if the header or the other rows have no comma, or the user says so.
        uneven = any("," not in line for line in (*body, plain[0])) if plain else True
        padded = any(re.fullmatch(r"-?\d+,0\d+", line) for line in body)
        grouped = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?")
        single = all(line.count(",") <= 1 or grouped.fullmatch(line) for line in body)
        spaced = all(" " in line.strip() for line in body) and not any("," in line for line in body)
        told = decimal == "," and bool(plain) and cell_kind(plain[0]) == "number"
        if single and not spaced and (uneven or padded or told):
            return _ONE_COLUMN
    fallback = _ONE_COLUMN
    for delimiter in ("\t", ";", "|", ",", _SPACES):
        rows = [next(_split([line], delimiter)) for line in body if len(line) < 2**17 or delimiter in line]
        split = [row for row in rows if len(row) > 1]
        if len(split) * 2 <= len(body) - (delimiter != _SPACES):
            continue
        kinds = Counter(cell_kind(cell) for row in split for cell in row[:50])
        if kinds["number"] + kinds["date"] >= len(split) / 2 > 0:
            return delimiter
        if fallback == _ONE_COLUMN and delimiter != _SPACES and split:
            fallback = delimiter
    return fallback


def _column_types(
    header: Header, rows: list[list[str]], delimiter: str, settings: Settings
) -> list[pa.DataType]:
    """The types that Arrow can safely parse by itself. Other columns are read as text."""
    labels = {key(name) for entry in (*settings.id, *settings.static) for name in (entry, *entry.split(","))}
    types = []
    for index, (name, kind) in enumerate(zip(header.names, header.kinds, strict=True)):
        cells = [row[index] for row in rows[:40] if index < len(row) and row[index].lower() not in MISSING]
        # With decimal commas about, 1.234 may be a whole number.
        points = delimiter == "," or any(re.search(r"\.(\d\d?|\d{4,})$|^-?0\.", cell) for cell in cells)
        points = points and settings.decimal != "," and not any("," in cell for cell in cells)
        if key(name) in labels or is_id_name(name) or (is_label_name(name) and all(map(str.isdigit, cells))):
            types.append(pa.string())
        elif kind == "date" and all(map(_ISO.fullmatch, cells)):
            types.append(pa.timestamp("us"))
        else:
            types.append(pa.float64() if kind == "number" and points else pa.string())
    return types


def _read_fast(
    file: TextFile, header: Header, delimiter: str, types: list[pa.DataType]
) -> list[pa.ChunkedArray] | None:
    if delimiter == _SPACES:
        return None
    # Without dates, a row of NA is a step in time, and must stay distinct from an empty row.
    blanks = {form(word) for word in MISSING for form in (str.lower, str.upper)}
    textual = [pa.string()] * len(types)
    nulls = sorted(blanks) if "date" in header.kinds else [""]
    reading = arrow_csv.ReadOptions(
        use_threads=False,
        block_size=2**22,
        skip_rows=header.start,
        column_names=header.names,
        encoding="utf8" if file.encoding == "utf-8" else file.encoding,
    )
    parsing = arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False)
    for attempt in [types, textual] if types != textual else [textual]:
        by_name = dict(zip(header.names, attempt, strict=True))
        converting = arrow_csv.ConvertOptions(column_types=by_name, null_values=nulls)
        try:
            with open_bytes(file.path) as stream:
                table = arrow_csv.read_csv(stream, reading, parsing, converting)
        except pa.ArrowInvalid:
            continue
        if header.start + len(table) < file.lines:  # a line break in quotes, or a quote that never closes
            return None
        columns = table.columns
        del table
        for index, column in enumerate(columns):
            if pa.types.is_string(column.type):
                if pc.any(pc.starts_with(column, ' "')).as_py():  # Arrow takes such a quote as text
                    return None
                chunks = column.chunks[::-1]
                columns[index] = column = None  # frees each chunk as it is replaced
                trimmed = [_trim(chunks.pop()) for _ in range(len(chunks))]
                columns[index] = pa.chunked_array(trimmed, pa.string())
        return columns
    return None


def _trim(text: pa.Array) -> pa.Array:
    text = pc.utf8_trim_whitespace(text)
    return pc.if_else(pc.equal(text, ""), pa.scalar(None, pa.string()), text)


def _read_ragged(
    file: TextFile, header: Header, delimiter: str
) -> tuple[list[pa.ChunkedArray], tuple[int, int] | None]:
    """The slower way, which copes with short rows, comments and runs of spaces.

    Also gives the number and the length of the first row that is too long, if another table may hold it.
    """
    width, overlong, parted = len(header.names), None, False
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    number = header.start
    with file.open() as text:
        lines = (quotes.doubled(line, delimiter, r"\d") for line in islice(text, header.start, None))
        rows = _split(lines, delimiter, strict=delimiter != _SPACES)
        while batch := list(islice(rows, max(1, 200_000 // width))):
            for row in batch:
                number += 1
                if row and COMMENT.match(row[0]) and (len(row) != width or delimiter == _SPACES):
                    row[:] = ["#"]
                parted = parted or not any(row) or row == ["#"]
                if any(row[width:]) and not header.ends_in_remark(row):
                    if not parted:
                        raise _overlong(file, header, number, len(row))
                    overlong = overlong or (number, len(row))
                row[:] = row[:width] + [""] * (width - len(row))
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(_trim(pa.array(cells, pa.string())))
    return [pa.chunked_array(column, pa.string()) for column in chunks], overlong


def _overlong(file: TextFile, header: Header, number: int, cells: int) -> DataError:
    return DataError(
        f"Row {number} of {file.path.name} has {cells} cells, but the table has {len(header.names)} columns. "
        "Put quotes round any cell that holds the separator, or give the row of the header with "
        f"{setting('header')}."
    )
