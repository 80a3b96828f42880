"""Frames, arrays and lists as a Table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading import limits
from mordred.data.reading.table import Table, column_names, text_column
from mordred.errors import DataError

_TIMES = (pa.TimestampType, pa.DurationType)
_FIRST_SECOND, _LAST_SECOND = (
    np.array(["0001-01-01", "9999-12-31T23:59:59"], "M8[s]").astype(np.int64).tolist()
)


def from_frame(frame: pd.DataFrame, name: str) -> Table:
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
    table = Table(name, dict(zip(column_names(header), columns, strict=True)), named)
    if frame.columns.nlevels == 2:
        pairs = zip(table.columns, frame.columns, strict=False)
        table.levels = {title: (str(upper), str(lower)) for title, (upper, lower) in pairs if lower != ""}
    return table


def _from_pandas(column: pd.Series) -> pa.ChunkedArray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = _period_starts(column)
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
        cells = column.astype(object).map(cell_text, na_action="ignore")
        array = pa.array(cells, pa.string(), from_pandas=True)
    return _simple(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def _period_starts(column: pd.Series) -> pd.Series:
    """In microseconds, since `to_timestamp` reaches only from 1677 to 2262."""
    if column.dtype == pd.PeriodDtype("ns"):
        return column.dt.to_timestamp()
    return pd.Series(pd.PeriodIndex(column).asfreq("us", "start").asi8.view("M8[us]"), name=column.name)


def _check_years(column: pa.ChunkedArray) -> None:
    ticks = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
    for extreme in pc.min_max(column.cast(pa.int64())).as_py().values():
        if extreme is not None and not _FIRST_SECOND <= extreme // ticks <= _LAST_SECOND:
            raise DataError(
                f"The date {np.datetime64(extreme // ticks, 's')} is outside the years 1 to 9999. Correct "
                "it, or give the times as plain numbers."
            )


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as numbers, booleans, timestamps, durations or text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind, types = column.type, pa.types
    if types.is_date(kind):
        return _simple(column.cast(pa.timestamp("ms")))
    if types.is_timestamp(kind):
        _check_years(column)
    if types.is_decimal(kind) or types.is_floating(kind):
        return column.cast(pa.float64())
    if types.is_integer(kind) or types.is_boolean(kind) or isinstance(kind, _TIMES):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return text_column([None if x is None else str(x) for x in column.to_pylist()])


def from_array(source: Any, name: str, width: int | None) -> Table:
    if hasattr(source, "detach"):
        source = source.detach().cpu().double()
    if isinstance(source, list | tuple | range):
        limits.check_shape(name, len(source))
        if source and isinstance(source[0], Mapping):
            return from_frame(pd.DataFrame(list(source)), "the list")
    try:
        array = np.asarray(source)
    except (ValueError, TypeError):
        raise DataError(
            "The rows of the list differ in length. Give series of different lengths as a long DataFrame "
            "with the columns unique_id and y."
        ) from None
    if array.ndim == 0:
        raise DataError(
            f"Cannot read this {type(source).__name__}. Give a path, DataFrame, Series, array or list."
        )
    if array.ndim > 2:
        raise DataError(f"The shape of {name} is {array.shape}. Give [time] or [time, series].")
    if array.dtype.names:
        limits.check_shape(name, len(array), len(array.dtype.names))
        return from_frame(pd.DataFrame(array), name)
    if array.ndim == 2 and 0 < len(array) < array.shape[1] and array.shape[1] != width:
        raise DataError(
            f"The shape of {name} is {array.shape}: {array.shape[1]:,} series of {len(array):,} "
            "steps. Time runs down the rows: transpose it (array.T), or give a DataFrame if it is right."
        )
    limits.check_shape(name, *array.shape)
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder())
    frame = pd.DataFrame(array, copy=False)
    if np.ma.is_masked(source):
        frame = frame.mask(np.ma.getmaskarray(source).reshape(frame.shape))
    return from_frame(frame, name)


def from_arrow(table: pa.Table, name: str) -> Table:
    limits.check_shape(name, table.num_rows, table.num_columns)
    ranges = [x for x in (table.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(x, dict)]
    periods = any("pandas.period" in f"{field.type}{field.metadata}" for field in table.schema)
    if periods or any(index["name"] for index in ranges):  # only pandas can restore these
        return from_frame(table.to_pandas(), name)
    return Table(name, dict(zip(column_names(table.column_names), map(_simple, table.columns), strict=True)))


def cell_text(cell: object) -> str:
    if isinstance(cell, float):  # a fourth decimal keeps 1.234 from looking like thousands
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." and "e" not in repr(cell) else repr(cell)
    return "" if cell is None else str(cell).strip()
