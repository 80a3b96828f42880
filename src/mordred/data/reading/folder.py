"""A folder of Parquet files as one table, which can be read a little at a time."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mordred.data.reading import limits
from mordred.data.reading.memory import from_arrow
from mordred.data.reading.settings import listing
from mordred.data.reading.table import UNNAMED, Table, column_names, key
from mordred.errors import DataError, MordredError

ROW = "\nrow"  # the column of each row's place in the folder, under a name that no other can have
CHUNK_ROWS = 250_000
# A folder of forecasts has the first from its start, and the second once it is whole.
JOB, SUCCESS = "_job.json", "_SUCCESS"
_SUFFIXES = (".parquet", ".parq", ".pq")
# Their logs say which files count, so the files alone may hold rows that were deleted or replaced.
_LOGGED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


@dataclass(frozen=True)
class Source:
    """The files that some rows came from, for messages."""

    name: str
    files: list[str]
    starts: np.ndarray  # the place of each file's first row

    def locate(self, row: int) -> str:
        index = int(np.searchsorted(self.starts, row, side="right")) - 1
        where = f" in {self.files[index]}" if self.files else ""
        return f"row {row - self.starts[index]} (counted from 0){where}"

    def table(self, rows: pa.Table) -> Table:
        """`rows` are some of a `Folder`'s chunks."""
        columns = {name: rows[name] for name in rows.column_names if name != ROW}
        return Table(self.name, columns, rows=rows[ROW].to_numpy(), locate=self.locate)


def is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and source != "" and Path(source).expanduser().is_dir()


def is_hidden(name: str) -> bool:
    """As Hive and Spark have it: `_SUCCESS` and `_temporary` are no data, and `_day=3` is."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


class Folder:
    """The Parquet files under a path, or one file. Hive's `key=value` folders give columns of text."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self.warnings = Path(path).expanduser().absolute(), list[str]()
        self.name = self.path.resolve().name
        self.root = self.path if self.path.is_dir() else self.path.parent
        self.files = self._listing()
        self.types: dict[str, pa.DataType] = {}
        self._spellings: dict[str, str] = {}  # of each name that some file has in another case
        self.digest = self._digest()
        self.counts = self._read_footers()
        self.rows = sum(self.counts)
        if not self.rows:
            raise DataError(f"There are no rows of data in {self.name}. It needs a column of numbers.")

    @cached_property
    def source(self) -> Source:
        starts = np.cumsum([0, *self.counts[:-1]])
        return Source(self.name, self.files if self.path.is_dir() else [], starts)

    def check_unchanged(self) -> None:
        if self._listing() != self.files or self._digest() != self.digest:
            raise DataError(f"{self.path} changed while it was read. Try again when it has been written.")

    def read(self) -> Table:
        """All of it."""
        limits.check_shape(self.name, self.rows, len(self.types))
        chunks, size = [], 0
        for chunk in self.chunks():
            chunks.append(chunk.drop_columns(ROW))
            limits.check_bytes(self.name, size := size + chunks[-1].nbytes)
        rows = pa.concat_tables(chunks)
        columns = dict(zip(rows.column_names, rows.columns, strict=True))
        return Table(self.name, columns, warnings=list(self.warnings), locate=self.source.locate)

    def chunks(self, names: Collection[str] | None = None) -> Iterator[pa.Table]:
        """The rows in order, about `CHUNK_ROWS` at a time, with these columns and `ROW`."""
        types = {name: kind for name, kind in self.types.items() if names is None or name in names}
        pieces, first, count = [], 0, 0
        for file in self.files:
            for piece in self._pieces(file, types):
                places = pa.array(np.arange(first, first + len(piece)))
                pieces.append(piece.append_column(ROW, places))
                first, count = first + len(piece), count + len(piece)
                # A table of many small pieces takes far more memory than its rows do.
                if count >= CHUNK_ROWS // 2 or len(pieces) > 2000:
                    yield pa.concat_tables(pieces).combine_chunks()
                    pieces, count = [], 0
        if pieces:
            yield pa.concat_tables(pieces).combine_chunks()

    def _listing(self) -> list[str]:
        from pyarrow import dataset

        if not self.path.exists():
            raise DataError(f"There is no folder {self.path}. Check the path.")
        if not self.path.is_dir():
            if not self.name.lower().endswith(_SUFFIXES) and self._opening(self.path.name) != b"PAR1":
                raise DataError(
                    f"{self.name} is not Parquet, and a forecast in batches reads nothing else. Convert it, "
                    "as with pandas' to_parquet, or forecast in memory, to one file."
                )
            return [self.path.name]
        for pattern, kind in _LOGGED.items():
            if any(self.path.glob(pattern)):
                raise DataError(
                    f"{self.name} is a table of {kind}, whose files may hold old versions of its rows. "
                    "Export it as plain Parquet."
                )
        if (self.path / JOB).exists() and not (self.path / SUCCESS).exists():
            raise DataError(f"The forecast in {self.name} is unfinished. Run it again to complete it.")
        with self._reading(""):
            tree = dataset.dataset(self.path, pa.schema([]), "parquet", ignore_prefixes=["."])
        start = len(self.path.as_posix().rstrip("/")) + 1
        files, others = [], []
        for file in sorted(name[start:] for name in tree.files):
            if not any(map(is_hidden, file.split("/"))):
                if file.lower().endswith(_SUFFIXES) or (opening := self._opening(file)) == b"PAR1":
                    files.append(file)
                elif opening:
                    others.append(file)
        if not files:
            held = f", only {listing(others, 3)}" if others else ""
            raise DataError(f"{self.path} holds no Parquet files{held}. Name such a folder, or one file.")
        if others:
            self.warnings.append(f"Left out files of {self.name} that are not Parquet: {listing(others, 3)}.")
        return files

    def _opening(self, file: str) -> bytes:
        with self._reading(file), (self.root / file).open("rb") as content:
            return content.read(4)

    def _digest(self) -> str:
        """Of the files' names, sizes and times of change."""
        digest = hashlib.sha256()
        for file in self.files:
            with self._reading(file):
                status = (self.root / file).stat()
            digest.update(json.dumps([file, status.st_size, status.st_mtime_ns]).encode())
        return digest.hexdigest()

    @contextmanager
    def _reading(self, file: str) -> Iterator[None]:
        try:
            yield
        except MordredError:
            raise
        except (OSError, ValueError, pa.ArrowException) as error:
            raise DataError(
                f"{self.root / file} cannot be read as Parquet ({error}). Write it again, or move it away."
            ) from error

    def _read_footers(self) -> list[int]:
        """Find a type for each column that suits every file, and count each file's rows."""
        counts, owners, by_key = [], dict[str, str](), dict[str, str]()
        examples: dict[frozenset[str], str] = {}  # a file for each set of columns
        last_schema, stored = None, dict[str, pa.DataType]()
        for file in self.files:
            with self._reading(file), parquet.ParquetFile(self.root / file) as content:
                counts.append(content.metadata.num_rows)
                if not counts[-1]:  # its types say nothing
                    continue
                schema = content.schema_arrow
                if last_schema is None or not schema.equals(last_schema):
                    empty = _simplified(schema.empty_table(), 0)
                    last_schema, stored = schema, {name: column.type for name, column in empty.items()}
            types = stored | {name: pa.string() for name in _partition_keys(file) if name not in stored}
            for name, kind in types.items():
                if name not in self.types and (known := by_key.setdefault(key(name), name)) not in types:
                    self._spellings[name] = known
                name = self._spellings.get(name, name)
                if (common := _common_type(self.types.get(name, kind), kind)) is None:
                    raise DataError(
                        f"The column {name!r} of {self.name} is {self.types[name]} in {owners[name]}, and "
                        f"{kind} in {file}. Write it with one type."
                    )
                self.types[name] = common
                owners.setdefault(name, file)
            examples.setdefault(frozenset(self._spellings.get(name, name) for name in types), file)
        for names, file in examples.items():
            if lacking := [name for name in self.types if name not in names and not UNNAMED.fullmatch(name)]:
                self.warnings.append(
                    f"Some files of {self.name}, such as {file}, have no column {listing(lacking)}. It "
                    "counts as blank there."
                )
        self.types |= {name: pa.string() for name, kind in self.types.items() if pa.types.is_null(kind)}
        return counts

    def _pieces(self, file: str, types: dict[str, pa.DataType]) -> Iterator[pa.Table]:
        # A dataset's own scanner reads ahead and keeps every footer, so its memory grows with the folder.
        with self._reading(file), _streamed(self.root / file) as content:
            stored, first = content.schema_arrow.names, 0
            names = (self._spellings.get(name, name) for name in column_names(stored))
            wanted = [column for column, name in zip(stored, names, strict=True) if name in types]
            for batch in content.iter_batches(CHUNK_ROWS, columns=wanted or stored[:1], use_threads=False):
                rows = pa.Table.from_batches([batch]).replace_schema_metadata(content.schema_arrow.metadata)
                keys = {
                    name: pa.repeat(pa.scalar(label, pa.string()), len(rows))
                    for name, label in _partition_keys(file).items()
                }
                columns = {
                    self._spellings.get(name, name): column
                    for name, column in (keys | _simplified(rows, first)).items()
                }
                yield pa.table(
                    {
                        name: columns[name].cast(kind) if name in columns else pa.nulls(len(rows), kind)
                        for name, kind in types.items()
                    }
                )
                first += len(rows)


def _streamed(file: Path) -> parquet.ParquetFile:
    """Opened so that no whole row group is held in memory."""
    return parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)


def _partition_keys(file: str) -> dict[str, str | None]:
    """As text, since Arrow's own inference would read the store 007 as 7."""
    pairs = [map(unquote, folder.split("=", 1)) for folder in file.split("/")[:-1] if "=" in folder[1:]]
    return {name: None if label == "__HIVE_DEFAULT_PARTITION__" else label for name, label in pairs}


def _simplified(rows: pa.Table, first: int) -> dict[str, pa.ChunkedArray]:
    """A file's columns, from its row `first` on, in the reader's few types."""
    if about := rows.schema.pandas_metadata:
        for index in about["index_columns"]:
            if isinstance(index, dict) and index["name"]:  # pandas stores only the ends of a range
                numbers = index["start"] + index["step"] * np.arange(first, first + len(rows))
                rows = rows.append_column(str(index["name"]), pa.array(numbers))
        rows = rows.replace_schema_metadata({"pandas": json.dumps(about | {"index_columns": []})})
    columns = from_arrow(rows, "the folder").columns
    blank = [name for name, field in zip(columns, rows.schema, strict=True) if pa.types.is_null(field.type)]
    return columns | {name: pa.chunked_array([pa.nulls(len(rows))]) for name in blank}


def _common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """One that holds the values of both, if there is one."""
    types, pair = pa.types, (first, second)
    if first == second or types.is_null(second):
        return first
    if types.is_null(first):
        return second
    if any(map(types.is_string, pair)):
        return pa.string()
    if all(map(types.is_timestamp, pair)):
        return pa.timestamp("us", first.tz) if first.tz == second.tz else None
    if any(map(types.is_temporal, pair)):
        return pa.duration("us") if all(map(types.is_duration, pair)) else None
    return pa.float64() if any(map(types.is_floating, pair)) else pa.int64()
