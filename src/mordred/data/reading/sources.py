"""Any supported file, frame or array as a Table."""

from __future__ import annotations

import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mordred.data.reading import limits
from mordred.data.reading.delimited import read_delimited
from mordred.data.reading.layout import HEAD_ROWS, find_layout
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, column_names
from mordred.errors import DataError, MordredError, suggest

_FORMATS = "CSV, text, Parquet, Feather, xlsx or npy"
_SUFFIXES = (".parquet", ".feather", ".npy", ".xlsx")


def load(source: Any, settings: Settings, width: int | None = None) -> Table:
    """`width` is a number of series that an array is known to have."""
    if isinstance(source, str | os.PathLike):
        table = _from_file(Path(source).expanduser(), settings, width)
    elif isinstance(source, pd.Series):
        table = _from_frame(
            source.to_frame("y" if source.name in (None, 0) else str(source.name)), "the Series"
        )
    elif isinstance(source, pd.DataFrame):
        table = _from_frame(source, "the DataFrame")
    elif isinstance(source, Mapping):
        try:
            frame = pd.DataFrame(dict(source))
        except (ValueError, TypeError) as error:
            raise DataError(f"The mapping is not a table ({error}). Give columns of one length.") from None
        table = _from_frame(frame, "the mapping")
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        table = _from_arrow(pa.table(source), "the table")
    else:
        table = _from_array(source, "the array", width)
    if not len(table):
        raise DataError(f"There are no rows of data in {table.name}. It needs a column of numbers.")
    return table


def _from_file(path: Path, settings: Settings, width: int | None) -> Table:
    try:
        if not path.is_file():
            if path.exists():
                raise DataError(f"{path} is not a file. Give the path of one {_FORMATS} file.")
            nearby = sorted(other.name for other in path.parent.glob(f"*{path.suffix[:20].strip('*')}"))
            raise DataError(
                f"There is no file {path}. {suggest(path.name, nearby) if nearby else 'Check the path.'}"
            )
        limits.check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"\x93NUMPY"):
            return _from_array(np.load(path, mmap_mode="r", allow_pickle=False), path.name, width)
        if start.startswith(b"PAR1"):
            return _from_parquet(path)
        if start.startswith(b"ARROW1"):
            return _from_feather(path)
        if start.startswith(b"FEA1"):  # the first version, which is never compressed
            from pyarrow import feather

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Arrow deprecates this version
                return _from_arrow(feather.read_table(path), path.name)
        if start.startswith(b"PK\x03\x04"):
            return _from_workbook(path, settings)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(f"{path.name} is an old or encrypted workbook. Save it as plain xlsx or CSV.")
        if path.suffix.lower() in _SUFFIXES:
            raise DataError(
                f"{path.name} is not a valid {path.suffix} file. Save it again, or correct its name."
            )
        return read_delimited(path, settings)
    except MordredError:
        raise
    except PermissionError:
        raise DataError(
            f"There is no permission to read {path}. Change its permissions, or copy it."
        ) from None
    except (
        *(OSError, EOFError, ValueError, KeyError, SyntaxError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException),
    ) as error:
        raise DataError(f"{path.name} cannot be read ({error}). Save it again as {_FORMATS}.") from error


def _from_parquet(path: Path) -> Table:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        meta = file.metadata
        limits.check_shape(path.name, meta.num_rows, meta.num_columns)
        limits.check_bytes(
            path.name, sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        )
        return _from_arrow(file.read(use_threads=False), path.name)


def _from_feather(path: Path) -> Table:
    batches, rows, size = [], 0, 0
    with pa.OSFile(str(path)) as file:
        reader = pa.ipc.open_file(file)
        for index in range(reader.num_record_batches):
            batches.append(reader.get_batch(index))
            rows, size = rows + len(batches[-1]), size + batches[-1].nbytes
            limits.check_shape(path.name, rows, len(reader.schema))
            limits.check_bytes(path.name, size)
        return _from_arrow(pa.Table.from_batches(batches, reader.schema), path.name)


def _from_arrow(table: pa.Table, name: str) -> Table:
    limits.check_shape(name, table.num_rows, table.num_columns)
    ranges = [x for x in (table.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(x, dict)]
    periods = any("pandas.period" in f"{field.type}{field.metadata}" for field in table.schema)
    if periods or any(index["name"] for index in ranges):  # only pandas can restore these
        return _from_frame(table.to_pandas(), name)
    return Table(name, dict(zip(column_names(table.column_names), map(_simple, table.columns), strict=True)))


def _from_workbook(path: Path, settings: Settings) -> Table:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(
                f"{path.name} is an archive. Unpack it, and give the path of one {_FORMATS} file."
            )
        limits.check_bytes(path.name, sum(entry.file_size for entry in archive.infolist()), workbook=True)
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and other things that hold no data
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(book, settings, path.name)
        rows, width = [], 0
        for cells in sheet.iter_rows(values_only=True):
            rows.append([_cell_text(cell) for cell in cells])
            width = max(width, len(cells))
            limits.check_shape(path.name, len(rows), width)
    head = [row + [""] * (width - len(row)) for row in rows[:HEAD_ROWS]]
    layout = find_layout(head, settings.header, path.name)
    columns = [
        pa.chunked_array(
            [[(row[i] or None) if i < len(row) else None for row in rows[layout.start :]]], pa.string()
        )
        for i in range(len(layout.names))
    ]
    table = layout.table(path.name, columns)
    if len(book.worksheets) > 1:
        table.notes.append(f"sheet {sheet.title!r}")
        table.options["sheet"] = sheet.title
    return table


def _choose_sheet(book: Any, settings: Settings, name: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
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
    tables = [
        title
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and sum(
            any(isinstance(cell, int | float | datetime) for cell in row)
            for row in sheet.iter_rows(max_row=HEAD_ROWS, values_only=True)
        )
        > 1
    ]
    if len(tables) > 1:
        raise DataError(
            f"{name} has data on the sheets {listing(tables)}. Choose with {setting('sheet', tables[0])}."
        )
    return sheets[tables[0]] if tables else book.worksheets[0]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):  # a fourth decimal keeps 1.234 from looking like thousands
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." and "e" not in repr(cell) else repr(cell)
    return "" if cell is None else str(cell).strip()


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    limits.check_shape(name, *frame.shape)
    header: list[object] = [" ".join(map(str, x)) if isinstance(x, tuple) else x for x in frame.columns]
    columns = [_from_pandas(frame.iloc[:, index]) for index in range(frame.shape[1])]
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        # An unnamed index of numbers is left over from slicing or sorting.
        if (label is not None or index.dtype.kind not in "iuf") and label not in header:
            header.append(label if label is not None else "index")
            columns.append(_from_pandas(pd.Series(index)))
    named = header != list(range(len(header)))
    return Table(name, dict(zip(column_names(header), columns, strict=True)), named)


def _from_pandas(column: pd.Series) -> pa.ChunkedArray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype.kind == "c":
        raise DataError(
            f"The column {column.name!r} holds complex numbers. Give their real part or their size."
        )
    if column.dtype.kind == "f" and isinstance(column.dtype, np.dtype):
        column = column.astype(np.float64)
    if column.dtype == object and pd.api.types.infer_dtype(column) == "datetime":
        # Arrow would put every time in the first one's zone, and lose their own offsets.
        zones = {str(getattr(time, "tzinfo", None)) for time in column.dropna()}
        column = column.map(str, na_action="ignore") if len(zones) > 1 else column
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        array = pa.array(
            column.astype(object).map(_cell_text, na_action="ignore"), pa.string(), from_pandas=True
        )
    return _simple(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as numbers, booleans, timestamps, durations or text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind, types = column.type, pa.types
    if types.is_date(kind):
        return column.cast(pa.timestamp("us"))
    if types.is_decimal(kind) or types.is_floating(kind):
        return column.cast(pa.float64())
    if (
        types.is_integer(kind)
        or types.is_boolean(kind)
        or types.is_timestamp(kind)
        or types.is_duration(kind)
    ):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([[None if x is None else str(x) for x in column.to_pylist()]], pa.string())


def _from_array(source: Any, name: str, width: int | None) -> Table:
    if hasattr(source, "detach"):
        source = source.detach().cpu().double()
    if isinstance(source, list | tuple | range):
        limits.check_shape(name, len(source))
        if source and isinstance(source[0], Mapping):
            return _from_frame(pd.DataFrame(list(source)), "the list")
    try:
        array = np.asarray(source)
    except (ValueError, TypeError):
        raise DataError(
            "The rows of the list differ in length. Give series of different lengths as a long DataFrame "
            "with the columns unique_id and y."
        ) from None
    if array.ndim == 0:
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, DataFrame, Series, array or list."
        )
    if array.ndim > 2:
        raise DataError(f"The shape of {name} is {array.shape}. Give [time] or [time, series].")
    if array.dtype.names:
        limits.check_shape(name, len(array), len(array.dtype.names))
        return _from_frame(pd.DataFrame(array), name)
    if array.ndim == 2 and array.shape[1] > max(len(array), 1) > 0 < len(array) and array.shape[1] != width:
        raise DataError(
            f"The shape of {name} is {array.shape}, which would be {array.shape[1]:,} series of {len(array):,} "
            "steps. Time runs down the rows: transpose it (array.T). If the shape is right, give a DataFrame."
        )
    limits.check_shape(name, *array.shape)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder())
    frame = pd.DataFrame(array, copy=False)
    if np.ma.is_masked(source):
        frame = frame.mask(np.ma.getmaskarray(source).reshape(frame.shape))
    return _from_frame(frame, name)
