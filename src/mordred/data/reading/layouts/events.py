"""A log with one row an event."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from mordred.data.reading.cells import cell_kind, column_kind, sample
from mordred.data.reading.exclusion import flag_names
from mordred.data.reading.layouts.base import dated_columns, named_in, note_ignored
from mordred.data.reading.roles import Roles
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table
from mordred.errors import DataError

COUNT = "count"


def event_log(table: Table, settings: Settings) -> Settings | None:
    """With `aggregate=count` each row is worth 1, and a step without rows is 0."""
    if settings.aggregate != "count":
        _suggest_counting(table, settings)
        return None
    # As in SQL, a named target counts only its filled cells.
    counted = named_in(table, settings.expected_target) or table.find(settings.target, "target")
    for name in counted:
        table.columns[name] = table.columns[name].is_valid().cast(pa.float64())
    if not counted:
        table.columns[COUNT] = pa.chunked_array([np.ones(len(table))])
    settings = replace(settings, target=tuple(counted or [COUNT]), absent=settings.absent or 0)
    time = Roles(table, settings).time()
    if not time:
        raise DataError(f"Counting rows needs their times. Name the column with {setting('time')}.")
    # Any label of a log repeats, so only the user can say that one names the series.
    ids = table.find(settings.id, "id") if not settings.inherited else named_in(table, settings.id)
    used = {*time, *ids, *settings.target, *named_in(table, settings.features, ["unique_id"])}
    used |= set(named_in(table, flag_names(settings.exclude)))
    note_ignored(table, [name for name in table.columns if name not in used])
    table.columns = {name: column for name, column in table.columns.items() if name in used}
    return replace(settings, time=tuple(time))


def _suggest_counting(table: Table, settings: Settings) -> None:
    if settings.target or settings.inherited:
        return
    for column in table.columns.values():
        kind = column_kind(column)
        if kind in ("number", "boolean", "empty", "duration") or (
            kind == "text" and "number" in map(cell_kind, sample(column))
        ):
            return
    if dated_columns(table, settings):
        raise DataError(
            f"{table.name} has no column of numbers to forecast, only {listing(table.columns)}. If each "
            f"row is an event, count them with {setting('aggregate', 'count')} and a step such as "
            f"dataset.freq=D. Otherwise name the column with {setting('target')}."
        )
