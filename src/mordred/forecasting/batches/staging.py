"""Sorting a folder's rows into batches of whole series, on disk.

Every series may have a row in every file, so to look for each batch's rows would read the folder once for
each. Here it is read once in all, and nothing is kept for each series: the hash of its id names its batch.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.data.panel import Schema
from mordred.data.reading import exclusion, zones
from mordred.data.reading.cells import sample
from mordred.data.reading.folder import CHUNK_ROWS, Folder
from mordred.data.reading.hashing import id_hashes, name_hashes
from mordred.data.reading.newer import prepared
from mordred.data.reading.subset import inferred_ids
from mordred.validation.adjustments.leaders import Leaders

_BATCH = "\nbatch"
_MOST_OPEN = 64  # files. More batches are sorted in rounds, so that each write is still of many rows
_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_UNTHREADED = pa.ipc.IpcReadOptions(use_threads=False)  # threads double the cost of such small pieces


@dataclass(frozen=True)
class Batching:
    """Which batch each series belongs to."""

    count: int
    linked: np.ndarray  # the hashes of the series that read one another, which share the first batch

    def of(self, hashes: np.ndarray) -> np.ndarray:
        batches = (hashes % np.uint64(self.count)).astype(np.int32)
        return np.where(np.isin(hashes, self.linked), np.int32(0), batches) if len(self.linked) else batches


@dataclass(frozen=True)
class Columns:
    """Those of a folder that name the series, and all that the reader will look at."""

    ids: list[str]  # none in a wide table, or one of a single series
    wanted: list[str]

    @staticmethod
    def of(folder: Folder, schema: Schema, plan: bool = False) -> "Columns":
        head = folder.source.table(next(folder.chunks()))
        table, settings = prepared(head, schema, partial=plan, plan=plan)
        ids = [head.match(name) for name in settings.id or inferred_ids(table, settings)]
        roles = [*settings.time, *settings.id, *([] if plan else schema.target)]
        wanted = list(head.columns)
        if settings.time and settings.id and all(map(head.match, roles)):
            used = set(map(head.match, [*roles, *settings.features, *exclusion.flag_names(settings.exclude)]))
            wanted = [name for name in wanted if plan or name in used or _may_hold_zones(head.columns[name])]
        return Columns([name for name in ids if name] if all(ids) else [], wanted)

    def hashes(self, rows: pa.Table) -> np.ndarray:
        return id_hashes([rows[name] for name in self.ids]) if self.ids else np.zeros(len(rows), np.uint64)


def _may_hold_zones(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) and any(zones.offset_of(x) is not None for x in sample(column, 5))


def linked_series(forecaster: Any) -> np.ndarray:
    """The hashes of the training series whose forecasts read the others' latest values."""

    def ids_in(predictor: Any) -> Iterator[str]:
        if leaders := predictor.adjustment(Leaders):
            yield from leaders.ids
        for member in getattr(predictor, "members", ()):
            yield from ids_in(member)

    ids, targets = {x for p in forecaster.predictors for x in ids_in(p)}, forecaster.history.schema.target
    if len(targets) > 1:  # an id then ends in its target's name
        ids = {name.removesuffix(f"/{x}") for name in ids for x in targets if name.endswith(f"/{x}")}
    return np.unique(name_hashes(list(ids)))


def stage(
    folder: Folder, columns: Columns, batching: Batching, place: Path, advance: Callable[[int], None]
) -> None:
    """Write each batch's rows to `place`, in the order that they have in the folder."""

    def labelled() -> Iterator[pa.Table]:
        for chunk in folder.chunks(columns.wanted):
            yield chunk.append_column(_BATCH, pa.array(batching.of(columns.hashes(chunk))))
            advance(len(chunk))

    place.mkdir(parents=True)
    _split(labelled(), range(batching.count), place)
    folder.check_unchanged()


def read_batch(place: Path, batch: int) -> pa.Table:
    return read_rows(_file(place, range(batch, batch + 1))).drop_columns(_BATCH)


def read_rows(file: Path) -> pa.Table:
    with pa.OSFile(str(file)) as content:
        return pa.ipc.open_file(content, options=_UNTHREADED).read_all().combine_chunks()


def write_rows(file: Path, rows: pa.Table) -> None:
    with pa.OSFile(str(file), "wb") as content, pa.ipc.new_file(content, rows.schema) as writer:
        writer.write_table(rows)


def _file(place: Path, batches: range) -> Path:
    return place / f"{batches.start}-{batches.stop}.arrow"


def _split(chunks: Iterable[pa.Table], batches: range, place: Path) -> None:
    rounds = max(math.ceil(math.log(len(batches), _MOST_OPEN)), 1)
    size = math.ceil(len(batches) / math.ceil(len(batches) ** (1 / rounds)))
    groups = [batches[first : first + size] for first in range(0, len(batches), size)]
    with ExitStack() as closing:
        writers: list[pa.ipc.RecordBatchFileWriter] = []
        for chunk in chunks:
            for group in groups[len(writers) :]:
                file = closing.enter_context(pa.OSFile(str(_file(place, group)), "wb"))
                writers.append(closing.enter_context(pa.ipc.new_file(file, chunk.schema, options=_PACKED)))
            numbers = ((chunk[_BATCH].to_numpy() - batches.start) // size).astype(np.uint8)
            ends = np.cumsum(np.bincount(numbers, minlength=len(groups))).tolist()
            ordered = chunk.take(np.argsort(numbers, kind="stable"))
            for writer, (start, stop) in zip(writers, pairwise([0, *ends]), strict=True):
                if stop > start:
                    writer.write_table(ordered[start:stop])
    for group in groups:
        if len(group) > 1:
            _split(_chunks(_file(place, group)), group, place)
            _file(place, group).unlink()


def _chunks(file: Path) -> Iterator[pa.Table]:
    """At least one, even if it has no rows."""
    with pa.OSFile(str(file)) as content:
        reader, pieces, count = pa.ipc.open_file(content, options=_UNTHREADED), [], 0
        for index in range(reader.num_record_batches):
            pieces.append(reader.get_batch(index))
            if (count := count + len(pieces[-1])) >= CHUNK_ROWS:
                yield pa.Table.from_batches(pieces)
                pieces, count = [], 0
        yield pa.Table.from_batches(pieces, reader.schema)
