"""From sorted rows to a Panel, with the account of what was read."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from mordred.data import blank_ends
from mordred.data.clock import Clock, CycleClock
from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading import exclusion, limits
from mordred.data.reading import frequency as frequencies
from mordred.data.reading.grid import GridRows, UnevenTimes, place_all
from mordred.data.reading.names import likeness
from mordred.data.reading.rows import Rows, read_rows
from mordred.data.reading.sampling import rate_advice
from mordred.data.reading.settings import CARRIED, Settings, listing, setting
from mordred.data.reading.table import Table
from mordred.data.summaries import observed
from mordred.errors import DataError

_MANY_MISSING = 0.1
_MANY_ABSENT, _FEW = 0.02, 3  # a share of the steps; a count so small that 0 should occur too


def assemble(table: Table, settings: Settings) -> Panel:
    rows = read_rows(table, settings)
    if rows.line is None and settings.freq and not settings.inherited:
        raise DataError(
            f"freq={settings.freq} needs a column of times, and none was found in {table.name}. "
            f"Name it with {setting('time')}, or leave dataset.freq out."
        )
    freq, all_series = _series(rows, settings, table)
    empty = [series.id for series in all_series if np.isnan(series.values).all()]
    if len(empty) == len(all_series):
        raise DataError(
            f"Every value of {listing(rows.targets)} in {table.name} is missing. Check dataset.target."
        )
    if empty:
        table.warnings.append(f"Left out series with no values: {listing(empty)}.")
        all_series = [series for series in all_series if not np.isnan(series.values).all()]
    varying = [name for name in all_series[0].future if name != exclusion.FLAGS]
    future = [
        name
        for name in varying
        if name in rows.future or (name not in rows.past and _is_known_ahead(name, all_series))
    ]
    all_series = _trim(all_series, future, table)
    exclusion.check_periods(all_series, settings, table)
    all_series, excluded = exclusion.applied(all_series, settings.exclude, table.warnings)
    table.notes += [f"{excluded:,} excluded"] * bool(settings.exclude)
    _doubts(all_series, table)

    options = {name: value for name in (*CARRIED, "header") if (value := getattr(settings, name)) is not None}
    options |= table.options | ({"missing": list(settings.missing)} if settings.missing else {})
    if rows.line is not None and rows.line.zone and rows.line.zone[0] not in "+-":
        options["timezone"] = rows.line.zone
    options |= {role: names for role, names in (("time", rows.time), ("id", rows.id)) if len(names) > 1}
    if len(rows.targets) > 1 and len(settings.target) > 1:
        options["target"] = rows.targets
    if text_static := [name for name, values in rows.static.items() if isinstance(values[0], str)]:
        options["text_static"] = text_static
    lone = len(rows.columns) == 1 and not (rows.time or rows.id or rows.static or rows.ignored)
    schema = Schema(
        time=" + ".join(rows.time) or None,
        target=("y",) if lone and not table.named else tuple(rows.targets),
        id=" + ".join(rows.id) or None,
        past=tuple(name for name in varying if name not in future),
        future=tuple(future),
        static=tuple(rows.static),
        freq=freq,
        options=options,
    )
    summary = _summarise(all_series, schema, rows, table)
    return Panel(tuple(all_series), schema, summary, tuple(dict.fromkeys(table.warnings)))


def assemble_part(table: Table, settings: Settings) -> Panel:
    """Rows for joining to a history: nothing is trimmed, and every covariate that varies is in `future`."""
    rows = read_rows(table, settings)
    freq, series = _series(rows, settings, table)
    schema = Schema(target=tuple(rows.targets), id=" + ".join(rows.id) or None, freq=freq)
    return Panel(tuple(series), schema, warnings=tuple(dict.fromkeys(table.warnings)))


def _series(rows: Rows, settings: Settings, table: Table) -> tuple[str | None, list[Series]]:
    freq, placements = _place(rows, settings, table)
    end = _common_end(rows, placements, freq) if settings.absent is not None and rows.line else None
    series, targets = [], set(rows.targets)
    seasons = frequencies.parse(table.freq).seasons if table.freq else ()
    numbered = CycleClock(0, seasons) if seasons else Clock()
    for index, (start, stop) in enumerate(pairwise(rows.bounds)):
        columns, clock = {name: column[start:stop] for name, column in rows.columns.items()}, numbered
        absent: tuple[int, ...] = ()
        if placements:
            clock, positions = placements[index].clock, placements[index].positions
            reach = 0 if end is None else end - clock.start
            for name, row_values in columns.items():
                columns[name] = _on_grid(row_values, positions, _combination(name, rows, settings), reach)
                if name in targets:
                    _settle_gaps(columns[name], row_values, positions, reach, settings, table)
            if len(columns) > len(targets):
                absent = _absent_ticks(clock, positions, [columns[name] for name in targets], settings)
        static = {name: values[index] for name, values in rows.static.items()}
        labels = table.id_labels.get(rows.ids[index]) or _labels_before_target(rows, index)
        for target, values in {name: columns.pop(name) for name in rows.targets}.items():
            name = _series_id(rows, index, target, table.named)
            series.append(Series(name, values, clock, {}, columns, static, absent, id_labels=labels))
    return freq, series


def _absent_ticks(
    clock: Clock, positions: np.ndarray, targets: list[np.ndarray], settings: Settings
) -> tuple[int, ...]:
    """The steps without a row that follow a target's last value. In rows that join a history, any may."""
    first = 0 if settings.partial else min(map(_end, targets))
    absent = np.setdiff1d(np.arange(first, positions[-1]), positions[positions.searchsorted(first) :])
    return tuple((clock.start + absent).tolist())


def _place(rows: Rows, settings: Settings, table: Table) -> tuple[str | None, list[GridRows]]:
    if rows.sampling:
        frequency, placements = rows.sampling.freq, rows.sampling.placements
    elif rows.line is None:
        return None, []
    else:
        expected = replace(settings, expected_freq=settings.expected_freq or table.freq)
        try:
            step, placements = place_all(rows.line, rows.bounds, rows.ids, expected)
        except UnevenTimes as error:
            raise DataError(f"{error}{rate_advice(rows.line, rows.bounds)}") from None
        frequency = str(step)
    steps = sum(int(placement.positions.max()) + 1 for placement in placements)
    limits.check_grid(steps, len(table), len(rows.columns), frequency)
    merged = sum(
        int(np.count_nonzero(placement.positions[1:] == placement.positions[:-1])) for placement in placements
    )
    asked_for = settings.freq and settings.aggregate
    if (moved := sum(placement.moved for placement in placements)) and not asked_for:
        table.warnings.append(
            f"{moved:,} of {len(table):,} rows were moved onto the grid of freq={frequency}."
        )
    if merged and settings.aggregate:
        table.notes.append(f"{settings.aggregate} of the rows in each step")
    elif merged:
        table.options["aggregate"] = "mean"
        table.warnings.append(
            f"Rows in the same step were averaged. To add them instead, set {setting('aggregate', 'sum')}."
        )
    if absent := steps - len(table) + merged:
        taken = "" if settings.absent is None else f", taken as {settings.absent:g}"
        table.notes.append(f"no row for {absent:,} of the steps{taken}")
        if (
            settings.absent is None
            and not settings.inherited
            and _lacks_zeros(rows, settings, absent / steps)
        ):
            table.warnings.append(
                f"{absent:,} of the {steps:,} steps have no row, and count as missing. If nothing happened "
                f"in them, the forecast will be too high: set {setting('absent', 0)}."
            )
    return frequency, placements


def _lacks_zeros(rows: Rows, settings: Settings, absent_share: float) -> bool:
    """Whether the rows look like a ledger, which has none for a step without orders."""
    if rows.sampling or settings.aggregate == "sum":
        return not rows.sampling
    values = np.concatenate([observed(rows.columns[name]) for name in rows.targets])
    counts = len(values) and (values == values.round()).all()
    return bool(absent_share > _MANY_ABSENT and counts and 0 < values.min() <= _FEW)


def _common_end(rows: Rows, placements: list[GridRows], freq: str | None) -> int | None:
    """The step after the table's last value. With `absent`, every series runs on to there."""
    valued = np.logical_or.reduce([~np.isnan(rows.columns[name]) for name in rows.targets])
    ends = [
        placement.clock.start + int(placement.positions[valued[start:stop]].max()) + 1
        for placement, (start, stop) in zip(placements, pairwise(rows.bounds), strict=False)
        if valued[start:stop].any()
    ]
    if ends:
        steps = max(ends) * len(placements) - sum(placement.clock.start for placement in placements)
        limits.check_grid(steps, max(steps, 1), len(rows.columns), str(freq))
    return max(ends, default=None)


def _combination(name: str, rows: Rows, settings: Settings) -> str:
    if name == exclusion.FLAGS:
        return "max"
    if settings.aggregate == "count":  # each row of a log holds a 1
        return "sum" if name in rows.targets else "mean"
    return settings.aggregate or "mean"


def _on_grid(column: np.ndarray, positions: np.ndarray, aggregate: str, reach: int) -> np.ndarray:
    if not (positions[1:] > positions[:-1]).all():
        groups = pd.Series(column).groupby(positions)
        combined = groups.sum(min_count=1) if aggregate == "sum" else groups.agg(aggregate)
        positions, column = combined.index.to_numpy(), combined.to_numpy(copy=True)
        if np.isinf(column).any():
            raise DataError(f"The {aggregate} of some rows is infinite. Rescale the values.")
    length = max(positions[-1] + 1, reach)
    if length == len(column):
        return column
    values = np.full(length, np.nan)
    values[positions] = column
    return values


def _settle_gaps(
    values: np.ndarray,
    column: np.ndarray,
    positions: np.ndarray,
    reach: int,
    settings: Settings,
    table: Table,
) -> None:
    """Fill the steps that have no row, and blank a sum at either end that lacks some of its rows."""
    if settings.aggregate in ("sum", "count"):
        counts = np.bincount(positions[~np.isnan(column)])
        filled = np.flatnonzero(counts)
        least = _least_rows(counts[filled[1:-1]], settings, table)
        for end, word in ((0, "first"), (-1, "last")) if len(filled) else ():
            if counts[filled[end]] < least:
                values[filled[end]] = np.nan
                table.warnings.append(f"The {word} step has too few rows for a whole sum, and was left out.")
    if settings.absent is not None and not np.isnan(values).all():
        absent = np.bincount(positions, minlength=len(values))[:reach] == 0
        values[np.flatnonzero(absent)] = settings.absent


def _least_rows(counts: np.ndarray, settings: Settings, table: Table) -> float:
    """The fewest rows that make a whole step, judged by the counts of the inner steps."""
    if settings.partial:
        return 0.9 * settings.learnt.get("rows_per_step", 0)
    if len(counts) < 3:
        return 0
    usual = int(np.quantile(counts, 0.05, method="lower"))
    regular = usual if usual >= 0.9 * counts.max() else 0
    table.options["rows_per_step"] = min(regular, table.options.get("rows_per_step", regular))
    return 0.9 * usual - 2 * np.sqrt(usual) * (settings.aggregate == "count")  # events come at random


def _doubts(all_series: list[Series], table: Table) -> None:
    likenesses = {series.id: likeness(series.id) for series in all_series}
    spellings = Counter(likenesses.values())
    if alike := [name for name, spelling in likenesses.items() if spellings[spelling] > 1]:
        table.warnings.append(
            f"The ids {listing(alike)} differ only in case, spacing or punctuation, and are separate "
            "series. If they are one, spell them alike."
        )
    ends = [series.clock.start + len(series) + series.blanks for series in all_series]
    last = max(ends)
    early = [series.id for series, end in zip(all_series, ends, strict=True) if end < last]
    if early and all_series[0].clock.timed:
        table.notes.append(f"{listing(early, 3)} end{'s' * (len(early) == 1)} before the others")


def _series_id(rows: Rows, index: int, target: str, named: bool) -> str:
    if rows.id:
        return rows.ids[index] if len(rows.targets) == 1 else f"{rows.ids[index]}/{target}"
    unnamed = not named or target == "0" or target.startswith("Unnamed: ")
    return "y" if unnamed and len(rows.targets) == 1 else target


def _labels_before_target(rows: Rows, index: int) -> tuple[str, ...]:
    """Of an id that ends in the name of one of several targets."""
    if not rows.id or len(rows.targets) == 1:
        return ()
    return tuple(rows.ids[index].split("/", len(rows.id) - 1))


def _end(values: np.ndarray) -> int:
    """The position after the last value."""
    return len(values) - int(np.isnan(values[::-1]).argmin())


def _is_known_ahead(name: str, all_series: list[Series]) -> bool:
    """A series that merely stops early must not turn a measured covariate into a known one."""
    ends = [_end(series.values) for series in all_series]
    ahead = [
        not np.isnan(series.future[name][end:]).all() for series, end in zip(all_series, ends, strict=True)
    ]
    if all(ahead) or not any(ahead):
        return all(ahead)
    lasts = [series.clock.start + end for series, end in zip(all_series, ends, strict=True)]
    return any(runs_on and last == max(lasts) for runs_on, last in zip(ahead, lasts, strict=True))


def _trim(all_series: list[Series], future: list[str], table: Table) -> list[Series]:
    """Cut blank ends. Without times or future rows, a blank is a place in the order, and stays."""
    trimmed = []
    for series in all_series:
        start = int(np.isnan(series.values).argmin()) if series.clock.timed and len(all_series) > 1 else 0
        stop = _end(series.values) if series.clock.timed or future else len(series)
        past = {name: column for name, column in series.future.items() if name not in future}
        if series.future:
            series = replace(series, past=past, future={name: series.future[name] for name in future})
        trimmed.append(series.cut(start, stop) if stop - start < len(series) else series)
    trimmed = blank_ends.counted(trimmed, all_series)
    if late := [series for series in trimmed if series.blanks]:
        table.warnings.append(
            f"Up to {max(series.blanks for series in late):,} rows at the end of "
            f"{listing([series.id for series in late], 3)} have no value, although other series do. They "
            "count as missing."
        )
    cut = max(
        (whole.clock.start + len(whole)) - (series.clock.start + len(series) + series.blanks)
        for series, whole in zip(trimmed, all_series, strict=True)
    )
    if cut and future:
        table.notes.append(f"{cut:,} future rows")
    elif cut:
        table.warnings.append(
            f"Up to {cut:,} rows at the end have no value and were left out. "
            "The forecast of a series starts after its last value."
        )
    return trimmed


def _summarise(all_series: list[Series], schema: Schema, rows: Rows, table: Table) -> str:
    lengths = [len(series) for series in all_series]
    size = f"{min(lengths):,}" + (f" to {max(lengths):,}" if max(lengths) > min(lengths) else "")
    clauses = [f"{len(all_series):,} series of {size} steps", f"target {listing(schema.target, 3)}"]
    if schema.id:
        clauses.append(f"id {listing(rows.id)}")
    if schema.time:
        early = min(all_series, key=lambda series: series.clock.start)
        late = max(all_series, key=lambda series: series.clock.start + len(series))
        ends = early.clock.time_at(0), late.clock.time_at(len(late) - 1)
        first, last = (str(time).removesuffix(" 00:00:00") for time in ends)
        step = f"{rows.sampling.rate:.6g} Hz" if rows.sampling else f"freq {schema.freq}"
        clauses.append(f"time {listing(rows.time)} from {first} to {last}, {step}")
    elif rows.sampling:
        clauses.append(f"{max(lengths) / rows.sampling.rate:,.6g} seconds at {rows.sampling.rate:.6g} Hz")
    else:
        clauses.append("no time column")
    for label, names in (("past", schema.past), ("known-future", schema.future), ("static", schema.static)):
        if names:
            clauses.append(f"{label} covariates {listing(names, 5)}")
    missing = sum(int(np.isnan(series.values).sum()) for series in all_series)
    if missing:
        clauses.append(f"{missing:,} missing")
    if missing > _MANY_MISSING * sum(lengths):
        table.warnings.append(f"{missing / sum(lengths):.0%} of the steps have no value ({missing:,}).")
    clauses += dict.fromkeys(table.notes)
    if rows.ignored:
        clauses.append(f"ignored {listing(rows.ignored, 4)}")
    return f"Read {table.name}: {'; '.join(clauses)}"
