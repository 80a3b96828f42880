"""Any supported file, folder, frame or array as a Table."""

import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mordred.data.reading import limits, recordings
from mordred.data.reading.delimited import read_delimited
from mordred.data.reading.folder import Folder, is_folder
from mordred.data.reading.memory import from_array, from_arrow, from_frame
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.data.reading.tsf import is_tsf, read_tsf
from mordred.data.reading.workbook import read_workbook
from mordred.errors import DataError, MordredError, suggest

_FORMATS = "CSV, text, Parquet, Feather, xlsx or npy"
_SUFFIXES = (".parquet", ".feather", ".npy", ".xlsx")


def load(source: Any, settings: Settings, width: int | None = None) -> Table:
    """`width` is a number of series that an array is known to have."""
    if isinstance(source, Table):  # a copy, since reading changes it
        table = replace(source, columns=dict(source.columns), warnings=list(source.warnings))
        table = replace(table, notes=[], options={}, id_labels={}, static={})
    elif isinstance(source, Folder):
        table = source.read()
    elif is_folder(source):
        table = Folder(source).read()
    elif isinstance(source, str | os.PathLike):
        table = _from_file(Path(source).expanduser(), settings, width)
    elif isinstance(source, pd.Series):
        column = "y" if source.name in (None, 0) else str(source.name)
        table = from_frame(source.to_frame(column), "the Series")
    elif isinstance(source, pd.DataFrame):
        table = from_frame(source, "the DataFrame")
    elif isinstance(source, Mapping):
        try:
            frame = pd.DataFrame(dict(source))
        except (ValueError, TypeError) as error:
            raise DataError(f"The mapping is not a table ({error}). Give columns of one length.") from None
        table = from_frame(frame, "the mapping")
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        table = from_arrow(pa.table(source), "the table")
    else:
        table = from_array(source, "the array", width)
    if not len(table):
        raise DataError(f"There are no rows of data in {table.name}. It needs a column of numbers.")
    return table


def _from_file(path: Path, settings: Settings, width: int | None) -> Table:
    try:
        path = recordings.header_of(path) or path
        if not path.is_file():
            if path.exists():
                raise DataError(f"{path} is not a file. Give the path of one {_FORMATS} file.")
            nearby = sorted(other.name for other in path.parent.glob(f"*{path.suffix[:20].strip('*')}"))
            raise DataError(
                f"There is no file {path}. {suggest(path.name, nearby) if nearby else 'Check the path.'}"
            )
        limits.check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(1024)
        if start.startswith(b"\x93NUMPY"):
            return from_array(np.load(path, mmap_mode="r", allow_pickle=False), path.name, width)
        if start.startswith(b"PAR1"):
            return _from_parquet(path)
        if start.startswith(b"ARROW1"):
            return _from_feather(path)
        if start.startswith(b"FEA1"):  # the first version, which is never compressed
            from pyarrow import feather

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Arrow deprecates this version
                return from_arrow(feather.read_table(path), path.name)
        if start.startswith(b"PK\x03\x04"):
            return read_workbook(path, settings)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(f"{path.name} is an old or encrypted workbook. Save it as plain xlsx or CSV.")
        if path.suffix.lower() in _SUFFIXES:
            raise DataError(
                f"{path.name} is not a valid {path.suffix} file. Save it again, or correct its name."
            )
        if read_recording := recordings.reader_of(path, start):
            return read_recording(path, settings)
        return (read_tsf if is_tsf(path) else read_delimited)(path, settings)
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
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.check_bytes(path.name, size)
        return from_arrow(file.read(use_threads=False), path.name)


def _from_feather(path: Path) -> Table:
    batches, rows, size = [], 0, 0
    with pa.OSFile(str(path)) as file:
        reader = pa.ipc.open_file(file)
        for index in range(reader.num_record_batches):
            batches.append(reader.get_batch(index))
            rows, size = rows + len(batches[-1]), size + batches[-1].nbytes
            limits.check_shape(path.name, rows, len(reader.schema))
            limits.check_bytes(path.name, size)
        return from_arrow(pa.Table.from_batches(batches, reader.schema), path.name)
