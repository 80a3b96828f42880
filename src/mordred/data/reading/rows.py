"""A table's useful columns as arrays, sorted by series and time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mordred.data.clock import HOUR
from mordred.data.reading import exclusion, limits, zones
from mordred.data.reading.covariates import Covariate, read_covariate
from mordred.data.reading.marks import measurements, warn_of_codes
from mordred.data.reading.roles import Roles, series_codes
from mordred.data.reading.sampling import Sampling, find_sampling, rate_advice
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.strays import on_usual_days
from mordred.data.reading.table import Table
from mordred.data.reading.timeline import Timeline, read_times
from mordred.errors import DataError


@dataclass
class Rows:
    time: list[str]
    id: list[str]
    targets: list[str]
    line: Timeline | None
    ids: list[str]  # one empty id if there is no id column
    bounds: np.ndarray  # series i has the rows from bounds[i] to bounds[i + 1]
    columns: dict[str, np.ndarray]  # the targets and the covariates that vary in time
    static: dict[str, list[str | float]]  # one value a series
    past: list[str]  # those that must be past covariates
    future: list[str]  # those that must be known in advance
    ignored: list[str]
    sampling: Sampling | None  # if the rows are samples at a steady rate


def read_rows(table: Table, settings: Settings) -> Rows:
    flags = exclusion.take_flags(table, settings)
    roles = Roles(table, settings)
    time = roles.time()
    line = read_times(table, time, settings) if time else None
    for name in time:
        table.columns[name] = pa.chunked_array([pa.nulls(len(table))])  # frees the text
    pa.default_memory_pool().release_unused()
    id_columns = roles.id(line)
    targets = roles.targets(line, long=bool(id_columns))
    codes, ids = series_codes(table, id_columns) if id_columns else (None, [""])
    limits.check_series(len(ids) * len(targets))

    by_role = roles.given
    columns = {name: measurements(table, name, settings) for name in targets}
    texts: dict[str, list[str] | None] = {}
    for name in dict.fromkeys(
        by_role["covariates"] + by_role["future"] + by_role["past"] + by_role["static"]
    ):
        fixed = name in by_role["static"]
        columns[name], texts[name] = read_covariate(table, name, roles.kinds[name], fixed, settings)
    warn_of_codes(table, {name: column for name, column in columns.items() if not texts.get(name)})
    columns |= exclusion.flag_column(flags, line, [columns[name] for name in targets], settings, table)

    keep = _usable_rows(table, line, codes, [columns[name] for name in targets])
    table.columns = {"": pa.chunked_array([pa.nulls(len(table))])}
    pa.default_memory_pool().release_unused()
    if keep is not None:
        table.keep(keep)
        codes = _select(keep, line, codes, columns)
    if line is not None and line.calendar:
        zones.check_in_range(line.times, settings.timezone or line.zone)
    if line is not None and settings.timezone:
        _set_zone(line, settings, codes, table)
    if (keep := on_usual_days(line, settings, table)) is not None:
        table.keep(keep)
        codes = _select(keep, line, codes, columns)
    order = _order(line, codes)
    if order is not None:
        codes = _select(order, line, codes, columns)
    starts = np.zeros(1, np.int64) if codes is None else np.flatnonzero(np.diff(codes, prepend=np.int32(-1)))
    ids = ids if codes is None else [ids[code] for code in codes[starts]]
    bounds = np.append(starts, len(table))
    sampling = find_sampling(line, bounds, order, settings, table)
    if line is not None and not settings.aggregate and not sampling:
        _check_repeats(line, bounds, ids, order, table)

    static = {name: [values[series_id] for series_id in ids] for name, values in table.static.items()}
    rows = Rows(time, id_columns, targets, line, ids, bounds, columns, static, [], [], roles.free, sampling)
    _sort_covariates(rows, texts, by_role, table, settings)
    return rows


def _sort_covariates(
    rows: Rows,
    texts: dict[str, list[str] | None],
    by_role: dict[str, list[str]],
    table: Table,
    settings: Settings,
) -> None:
    """Move each covariate to `rows.static`, or leave it in `rows.columns` as numbers."""
    observed = np.logical_or.reduce([~np.isnan(rows.columns[name]) for name in rows.targets if texts])
    for name, labels in texts.items():
        covariate = Covariate(name, rows.columns.pop(name), labels, rows.bounds[:-1], observed)
        changes = covariate.changes
        if np.isnan(covariate.values).all() and not settings.inherited:
            raise DataError(f"The covariate {name!r} has no values. Fill it in, or leave it out.")
        if name in by_role["static"] and changes.any():
            where = f" in the series {rows.ids[changes.argmax()]!r}" if rows.id else ""
            raise DataError(f"The static feature {name!r} changes{where}. List it in dataset.covariates.")
        varies = name in by_role["future"] or name in by_role["past"] or changes.any() or covariate.marks_rows
        if name in by_role["static"] or (not varies and (len(rows.ids) > 1 or labels is not None)):
            rows.static[name] = covariate.constants()
            continue
        columns = covariate.columns(table, settings)
        rows.columns |= columns
        rows.past += columns if name in by_role["past"] else ()
        rows.future += columns if name in by_role["future"] else ()


def _usable_rows(
    table: Table, line: Timeline | None, codes: np.ndarray | None, targets: list[np.ndarray]
) -> np.ndarray | None:
    """The rows that have their time and id, or None if all do."""
    keep = None
    for role, blank in (("time", line and line.blank), ("id", None if codes is None else codes < 0)):
        if not isinstance(blank, np.ndarray) or not blank.any():
            continue
        for values in targets:
            lost = blank & ~np.isnan(values)
            if lost.any():
                raise DataError(
                    f"In {table.name}, {table.row(lost.argmax())} has a value but no {role}. "
                    f"Fill in the {role}, or delete the row."
                )
        keep = ~blank if keep is None else keep & ~blank
    if keep is not None and not keep.any():
        raise DataError(f"There are no rows with a time and a value in {table.name}. Fill them in.")
    return keep


def _select(
    rows: np.ndarray, line: Timeline | None, codes: np.ndarray | None, columns: dict[str, np.ndarray]
) -> np.ndarray | None:
    if line is not None:
        line.times = line.times[rows]
    for name in columns:
        columns[name] = columns[name][rows]
    return None if codes is None else codes[rows]


def _set_zone(line: Timeline, settings: Settings, codes: np.ndarray | None, table: Table) -> None:
    if not line.calendar:
        if settings.inherited:
            return
        raise DataError("dataset.timezone needs dates, but the times are plain numbers. Leave it out.")
    if line.zone is None:
        line.times = zones.localize(line.times, str(settings.timezone), codes, table)
    line.zone = settings.timezone


def _order(line: Timeline | None, codes: np.ndarray | None) -> np.ndarray | None:
    """The order that sorts the rows, or None if they are sorted. Equal times keep their order."""
    backwards = np.zeros(0, bool) if line is None else line.times[1:] < line.times[:-1]
    if line is not None and codes is not None and (codes[1:] >= codes[:-1]).all():
        backwards &= codes[1:] == codes[:-1]  # where the next series begins, time may start again
    order = np.argsort(line.times, kind="stable") if line is not None and backwards.any() else None
    if codes is None:
        return order
    codes = codes.astype(np.int16) if codes.max() < 2**15 else codes  # which NumPy sorts in linear time
    if order is not None:
        return order[np.argsort(codes[order], kind="stable")]
    return np.argsort(codes, kind="stable") if (codes[1:] < codes[:-1]).any() else None


def _check_repeats(
    line: Timeline, bounds: np.ndarray, ids: list[str], order: np.ndarray | None, table: Table
) -> None:
    same = line.times[1:] == line.times[:-1]
    same[bounds[1:-1] - 1] = False
    if not same.any():
        return
    row, count = int(same.argmax()), int(same.sum())
    first, second = (table.row(index if order is None else order[index]) for index in (row, row + 1))
    name = ids[np.searchsorted(bounds, row, side="right") - 1]
    advice = f"Combine such rows with {setting('aggregate', 'mean')}, or with sum, first or last."
    local_times_of_day = line.calendar and line.zone is None and (line.times % (24 * HOUR)).any()
    if count > len(same) / 4:
        advice += (
            f" If they belong to different series, name the column that says which with {setting('id')}."
        )
    elif local_times_of_day and line.times[row] // HOUR % 24 in (0, 1, 2, 3, 23):
        advice += f" If the clocks went back, name the zone with {setting('timezone', 'Europe/London')}."
    if count > len(same) / 20:
        advice += rate_advice(line, bounds)
    raise DataError(
        f"The time {line.show(row)} is repeated{f' in the series {name!r}' if name else ''}: {first} and "
        f"{second} of {table.name}. In all, {count:,} of the rows repeat a time. {advice}"
    )
