"""A sheet of an xlsx workbook as a Table."""

import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from mordred.data.reading import limits
from mordred.data.reading.header import HEAD_ROWS, find_header
from mordred.data.reading.memory import cell_text
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, text_column
from mordred.errors import DataError, suggest

_STRICT = b"http://purl.oclc.org/ooxml/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"drawingml/": b"drawingml/2006/",
}


def read_workbook(path: Path, settings: Settings) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(f"{path.name} is an archive. Unpack it, and give the path of the file inside.")
        limits.check_bytes(path.name, sum(entry.file_size for entry in archive.infolist()), workbook=True)
        strict = _STRICT in archive.read("xl/workbook.xml")
    with warnings.catch_warnings(), _transitional(path) if strict else path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and other things that hold no data
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(book, settings, path.name)
        rows, width = [], 0
        for cells in sheet.iter_rows(values_only=True):
            rows.append([cell_text(cell) for cell in cells])
            width = max(width, len(cells))
            limits.check_shape(path.name, len(rows), width)
    head = [row + [""] * (width - len(row)) for row in rows[:HEAD_ROWS]]
    header = find_header(head, settings, path.name)
    body, places = rows[header.start :], range(len(header.names))
    columns = [text_column([(row[i] or None) if i < len(row) else None for row in body]) for i in places]
    table = header.table(path.name, columns)
    if len(book.worksheets) > 1:
        table.notes.append(f"sheet {sheet.title!r}")
        table.options["sheet"] = sheet.title
    return table


@contextmanager
def _transitional(path: Path) -> Iterator[IO[bytes]]:
    """A copy of a workbook in strict OOXML with the usual namespaces, the only ones that openpyxl knows."""
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(path) as strict, zipfile.ZipFile(file, "w") as copy:
            for name in strict.namelist():
                content = strict.read(name)
                for old, new in _NAMESPACES.items() if name.endswith((".xml", ".rels")) else ():
                    content = content.replace(_STRICT + old, b"http://schemas.openxmlformats.org/" + new)
                copy.writestr(name, content)
        yield file


def _choose_sheet(book: Any, settings: Settings, name: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if not sheets:
        raise DataError(f"{name} has no sheet of cells. Save the table as xlsx or CSV.")
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs record a wrong size
    if settings.sheet is not None:
        for title, sheet in sheets.items():
            if title.casefold() == str(settings.sheet).casefold():
                return sheet
        if isinstance(settings.sheet, int) and 0 <= settings.sheet < len(sheets):
            return book.worksheets[settings.sheet]
        if not settings.inherited:
            raise DataError(f"{name} has no sheet {settings.sheet!r}. {suggest(settings.sheet, sheets)}")
    tables = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible" and _has_data(sheet)]
    if len(tables) > 1:
        raise DataError(
            f"{name} has data on the sheets {listing(tables)}. Choose with {setting('sheet', tables[0])}."
        )
    return sheets[tables[0]] if tables else book.worksheets[0]


def _has_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=HEAD_ROWS, values_only=True)
    return sum(any(isinstance(cell, int | float | datetime) for cell in row) for row in rows) > 1
