"""Reading a sample of the series, where there are too many to train on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.data.panel import Panel
from mordred.data.reading import limits
from mordred.data.reading.folder import Folder, is_folder
from mordred.data.reading.hashing import id_hashes, name_hashes
from mordred.data.reading.roles import Roles
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table
from mordred.data.reading.timeline import read_times
from mordred.errors import DataError, check_count

# What `auto` keeps to. A checkpoint holds the end of each series, and a fit several copies of every row.
MOST_SERIES, MOST_ROWS = 10_000, 10_000_000


def read_sample(source: Any, most: int | str, settings: Settings, read: Callable[[Any], Panel]) -> Panel:
    """The series whose ids have the least hashes, so that the same are chosen every time.

    Args:
        source: What `mordred.read` takes.
        most: A number of series, `auto` or `all`.
        settings: They may name the id columns.
        read: Reads a source whole.
    """
    if most == "all":
        return read(source)
    if most != "auto":
        check_count("dataset.max_series (auto, all or a number)", most)
    count = MOST_SERIES if most == "auto" else int(most)
    if is_folder(source):
        source = Folder(source)
        if source.rows > MOST_ROWS:
            return _from_large_folder(source, count, MOST_ROWS if most == "auto" else None, settings, read)
    panel = read(source)
    if len(panel) <= count:
        return panel
    chosen = np.sort(np.argsort(name_hashes(panel.ids), kind="stable")[:count])
    sample = replace(panel, series=tuple(panel.series[index] for index in chosen))
    return _stated(sample, f"a sample of {count:,} of the {len(panel):,} series")


def inferred_ids(table: Table, settings: Settings) -> list[str]:
    """The columns that name the series, as far as these rows show."""
    roles = Roles(table, settings)
    time = roles.time()
    return roles.id(read_times(table, time, settings) if time else None)


def _from_large_folder(
    folder: Folder, count: int, most_rows: int | None, settings: Settings, read: Callable[[Any], Panel]
) -> Panel:
    """One pass chooses the series, and a second takes their rows."""
    head = folder.source.table(next(folder.chunks()))
    ids = head.find(settings.id, "id") or inferred_ids(head, settings)
    advice = f"Name the columns that tell them apart with {setting('id')}."
    if not ids:
        raise DataError(
            f"{folder.name} has {folder.rows:,} rows, so only a sample of its series is read. {advice} Or "
            f"read them all with {setting('max_series', 'all')}."
        )
    hashes, rows = _least_hashes(folder, ids, count)
    if most_rows:
        hashes = hashes[: max(np.count_nonzero(np.cumsum(rows) <= most_rows), 1)]
    taken = int(rows[: len(hashes)].sum())
    limits.check_shape(f"The sample of {folder.name}", taken, len(folder.types))
    chunks = [chunk.filter(id_hashes([chunk[x] for x in ids]) <= hashes[-1]) for chunk in folder.chunks()]
    table = folder.source.table(pa.concat_tables(chunks))
    table.warnings += folder.warnings
    panel = read(table)
    if not set(map(table.match, panel.schema.id_columns)) >= set(ids):
        raise DataError(f"The first rows of {folder.name} suggest {listing(ids)} for its series. {advice}")
    if taken == folder.rows:
        return panel
    return _stated(panel, f"a sample of {len(panel):,} series, with {taken:,} of the {folder.rows:,} rows")


def _least_hashes(folder: Folder, ids: list[str], count: int) -> tuple[np.ndarray, np.ndarray]:
    """In order, and the number of rows that each has."""
    least, rows = np.zeros(0, np.uint64), np.zeros(0, np.int64)
    for chunk in folder.chunks(ids):
        hashes = id_hashes([chunk[name] for name in ids])
        hashes = hashes[hashes <= least[-1]] if len(least) == count else hashes
        distinct, places = np.unique(np.concatenate([least, hashes]), return_inverse=True)
        sums = np.bincount(places, np.concatenate([rows, np.ones(len(hashes))]))
        least, rows = distinct[:count], sums[:count].astype(np.int64)
    return least, rows


def _stated(panel: Panel, sample: str) -> Panel:
    warning = (
        f"This is {sample}. Change that with {setting('max_series')}. A model that is trained on them "
        "forecasts the others too, when it is given their rows."
    )
    return replace(panel, summary=f"{panel.summary}; {sample}", warnings=(*panel.warnings, warning))
