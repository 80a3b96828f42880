"""One row a series, with time across."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mordred.data.reading import limits, names, periods
from mordred.data.reading.cells import cell_kind, column_kind, kind_in, natural_order, sample
from mordred.data.reading.layouts.base import (
    TIME,
    VALUE,
    Heading,
    carried,
    grid_of,
    named_in,
    note_ignored,
    runs_down,
    texts,
)
from mordred.data.reading.layouts.steps import Steps, find_steps, header_times
from mordred.data.reading.marks import measurements
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

_MANY = 8  # columns; fewer that are merely numbered are more likely series than steps


def header_of_times(rows: list[list[str]], settings: Settings) -> Heading | None:
    """Planning sheets, and the files of M4, M5, the World Bank and the like."""
    filled = [index for index, row in enumerate(rows[:60]) if any(row)]
    widths = [sum(map(bool, rows[index])) for index in filled]
    full = [index for index, width in zip(filled, widths, strict=True) if 2 * width > max(widths)]
    if settings.layout == "down" or not full or full[0] == filled[-1]:
        return None
    for index in full[:2]:
        if joined := _under_years(rows[index - 1] if index else [], rows[index]):
            return Heading(joined, range(index - 1, index + 1))
    following = filled[filled.index(full[0]) + 1]
    first, second = rows[full[0]], rows[following]
    if len(second) == len(first) + 1 and cell_kind(second[0]) == "text" != cell_kind(first[0]):
        first = ["", *first]  # R writes no name above its row names
    steps, below = find_steps(first, _least(settings)), find_steps(second)
    if steps is None or steps.stem or not steps.heads(first) or (below and below.heads(second)):
        return None
    units = "number" not in map(cell_kind, second)
    last = following if units and cell_kind(second[0]) == "empty" else full[0]
    return Heading(first, range(full[0], last + 1))


def series_per_row(table: Table, settings: Settings) -> Settings | None:
    if runs_down(table, settings) or named_in(table, settings.time) or len(table.columns) < 2:
        return None
    steps = _steps(table, settings)
    if steps is None:
        return None
    columns = list(table.columns)
    across = [columns[index] for index in steps.positions]
    taken = set(across)
    labels = [name for name in columns if name not in taken]
    times = None
    if steps.kind == "times":
        order, times = header_times(table, settings, steps.labels)
        across = [across[index] for index in order]
    _drop_other_rows(table, labels, across)
    id_columns, ids = _identify(table, settings, labels)
    values = grid_of(table, across, settings)
    if times is None and steps.numbers and _is_clock(steps, values, settings):
        times = pa.array(steps.numbers, pa.float64())
    wanted = [name for name in named_in(table, settings.features) if name in labels]
    table.static = {name: dict(zip(ids, _constants(table, name, settings), strict=True)) for name in wanted}
    table.notes.append("a series a row")
    note_ignored(table, [name for name in labels if name not in (*id_columns, *wanted)])
    table.options["layout"] = "across"
    if len(id_columns) > 1:
        table.options["id"] = id_columns

    id_name = " + ".join(id_columns) or "row"
    value_name = steps.stem if steps.kind == "times" and steps.stem else VALUE
    table.columns, table.named, table.rows = {}, True, None
    pa.default_memory_pool().release_unused()
    table.columns = _lengthen(values, ids, times, settings.absent, (id_name, TIME, value_name))
    if not id_columns and len(ids) == 1:
        del table.columns[id_name]
    return replace(
        settings,
        time=(TIME,) if times is not None else (),
        id=(id_name,) if id_name in table.columns else (),
        target=settings.target or (value_name,),
        covariates=_without(settings.covariates, wanted),
        static=_without(settings.static, wanted),
    )


def _steps(table: Table, settings: Settings) -> Steps | None:
    """The columns that are steps in time, if the rest of the table agrees that they are."""
    columns, told = list(table.columns), settings.layout == "across"
    wanted = settings.target or settings.expected_target
    steps = find_steps(columns, _least(settings), wanted) if table.named else None
    if steps and steps.numbers and column_kind(table.columns[columns[steps.positions[0]]]) == "text":
        steps = replace(steps, positions=steps.positions[1:], labels=steps.labels[1:])  # V1 holds the ids
        steps = steps if steps.positions else None
    taken = set(steps.positions if steps else ())
    others = [name for index, name in enumerate(columns) if index not in taken]
    kinds = {name: kind_in(table, name) for name in (others if steps else others[:30])}
    text = [name for name, kind in kinds.items() if kind == "text"]
    clocks = [name for name, kind in kinds.items() if _runs_in_time(table, name, kind)]
    if told and not settings.inherited:
        steps = steps or _any_numbers(table, settings)
    elif clocks:
        if steps is None:
            return None
        # Where labels tell the rows apart, a date among them is a fact about each, such as its launch.
        keyed = text[:1] == columns[:1] and columns[0] not in clocks and _are_keys(table, text)
        if not steps.dated and not (keyed and (steps.kind == "times" or steps.says_time)):
            return None
        if not text:
            raise _which_way(table, f"has times both in its header and in the column {clocks[0]!r}")
    elif steps is None:
        return _unnamed(table, settings, text)
    elif not told and not _is_plausible(table, steps, text, others):
        return None
    if steps.rivals:
        raise DataError(
            f"{table.name} has columns in time for each of {listing([steps.stem, *steps.rivals])}. "
            f"Choose one with {setting('target', steps.stem)}."
        )
    return steps


def _is_plausible(table: Table, steps: Steps, text: list[str], others: list[str]) -> bool:
    named = [name for name in others if names.is_id_name(name)]
    if steps.kind == "times" or steps.says_time:
        first = next(iter(table.columns))
        coded = first in others and not names.is_index_name(first) and len(steps.positions) >= _MANY
        return bool(steps.dated or text or named or coded or len(table) == 1)
    count = len(steps.positions)
    if count < _MANY or not text or not _are_keys(table, text):
        return False
    last = table.columns[list(table.columns)[steps.positions[-1]]]
    ragged = last.null_count > 0.2 * len(table)
    if named or ragged or count > len(table) or key(text[0]) == f"{key(steps.stem)}1":
        return True
    raise _which_way(table, f"has a label on each row, in {text[0]!r}, and numbered columns")


def _unnamed(table: Table, settings: Settings, text: list[str]) -> Steps | None:
    """A table with no time on either side, and more columns than rows."""
    count, told = len(table.columns), settings.layout == "across"
    labelled = text[:1] == list(table.columns)[:1] and _are_keys(table, text)
    if labelled and not table.named and (told or count > max(len(table), _MANY)):
        return _any_numbers(table, settings)
    if count > max(len(table), _MANY) and not settings.inherited and (labelled or table.typed_by_hand):
        table.warnings.append(
            f"{table.name} has more columns than rows, and each column was read as a series. If each "
            f"row is one, set {setting('layout', 'across')}."
        )
    return None


def _is_clock(steps: Steps, values: np.ndarray, settings: Settings) -> bool:
    """d_7 is the same day for every series, but V7 is only the seventh value of each."""
    if settings.inherited:
        return settings.expected_freq is not None
    return steps.says_time or (not steps.stem and not np.isnan(values[:, -1]).any())


def _drop_other_rows(table: Table, labels: list[str], across: list[str]) -> None:
    """Leave out rows without values, such as the titles of sections, and totals of the others."""
    keep = np.zeros(len(table), bool)
    for name in across:
        keep |= table.columns[name].is_valid().to_numpy()
    text = [texts(table.columns[name]) for name in labels if kind_in(table, name) == "text"]
    rows = [" ".join(filter(None, cells)) for cells in zip(*text, strict=True)]
    totals = [index for index, row in enumerate(rows) if names.is_total(row) and keep[index]]
    if 0 < len(totals) < keep.sum() / 2:
        table.warnings.append(f"Left out the rows of totals: {listing([rows[i] for i in totals])}.")
        keep[totals] = False
    if not keep.any():
        raise DataError(f"Every value under {listing(across, 3)} in {table.name} is missing.")
    dropped = [row for row, stays in zip(rows, keep, strict=False) if not stays]
    if empty := [row for row in dropped if not names.is_total(row)]:
        table.warnings.append(f"Left out series with no values: {listing(empty)}.")
    table.keep(keep)


def _least(settings: Settings) -> int:
    """The fewest columns that count as time. Newer data may bring only one."""
    return 1 if settings.layout == "across" else 3


def _without(entries: tuple[str, ...], columns: list[str]) -> tuple[str, ...]:
    done = set(map(key, columns))
    return tuple(
        entry for entry in entries if key(entry) not in done and not set(map(key, entry.split(","))) <= done
    )


def _under_years(above: list[str], row: list[str]) -> list[str] | None:
    """One header from two, where a row of years stands above the months or quarters."""
    above = above + [""] * (len(row) - len(above))
    years = [periods.period(cell) for cell in carried(above)]
    joined = [
        f"{year.year} {cell}"
        if year and year.unit == "year" and subperiod and subperiod[0] != "number"
        else None
        for year, cell, subperiod in zip(years, row, map(periods.part_of_year, row), strict=False)
    ]
    timed = list(filter(None, joined))
    if len(timed) < 4 or len(set(timed)) < len(timed) or joined[0]:
        return None
    return [both or cell or upper for both, cell, upper in zip(joined, row, above, strict=False)]


def _runs_in_time(table: Table, name: str, kind: str) -> bool:
    """Whether a column looks like the time of a table that runs down."""
    named = key(name) in names.TIMES or bool(names.date_part(name))
    if kind == "text":  # "TIME" may also stand above a column of countries, to name the header
        cells = sample(table.columns[name], 5)
        return named and all(re.search(r"\d", cell) or periods.part_of_year(cell) for cell in cells)
    first = name == next(iter(table.columns))
    return kind in ("date", "time", "duration") or named or (first and names.is_time_name(name))


def _are_keys(table: Table, text: list[str]) -> bool:
    """Whether the labels tell the rows apart, and are not times of a spelling that cannot be read."""
    rows = list(zip(*(texts(table.columns[name][:1000]) for name in text), strict=True))
    timely = [
        names.is_time_name(" ".join(names.words(row[0]))) or periods.period(row[0]) or ":" in row[0]
        for row in rows
    ]
    return len(set(rows)) == len(rows) and not all(timely)


def _any_numbers(table: Table, settings: Settings) -> Steps:
    reserved = set(named_in(table, settings.id, settings.features))
    kinds = [
        "text" if name in reserved or names.is_id_name(name) or names.is_total(name) else column_kind(column)
        for name, column in table.columns.items()
    ]
    positions = [index for index, kind in enumerate(kinds) if kind in ("number", "empty")]
    if not positions:
        raise DataError(f"dataset.layout=across needs columns of numbers, and {table.name} has none.")
    return Steps("order", "", positions, [])


def _which_way(table: Table, reason: str) -> DataError:
    return DataError(
        f"{table.name} {reason}. If each row is a series, set {setting('layout', 'across')}. "
        "If each column is, set dataset.layout=down."
    )


def _identify(table: Table, settings: Settings, labels: list[str]) -> tuple[list[str], list[str]]:
    """The fewest columns of labels that tell the rows apart, and each row's id."""
    named_ids = named_in(table, settings.id) if settings.inherited else table.find(settings.id, "id")
    kinds = {name: kind_in(table, name) for name in labels}
    options = [name for name in labels if kinds[name] == "text" or names.is_id_name(name)]
    options = named_ids or options or [name for name in labels[:1] if name == next(iter(table.columns))]
    if not options:
        return [], [str(row + 1) for row in range(len(table))]
    cells = {name: texts(table.columns[name]) for name in options}
    chosen = named_ids
    if not named_ids:
        whole = [name for name in options if len(set(cells[name]) - {""}) == len(table)]
        chosen = sorted(whole, key=lambda name: not (names.is_id_name(name) and kinds[name] == "text"))[:1]
    if not chosen:
        chosen = list(options)
        distinct = len(set(_joined(cells, chosen)))
        for name in reversed(options):
            fewer = _joined(cells, [other for other in chosen if other != name])
            if len(set(fewer)) == distinct and all(fewer) and len(chosen) > 1:
                chosen.remove(name)
    ids = _joined(cells, chosen)
    if len(chosen) > 1 and (len(set(ids)) < len(ids) or settings.learnt.get("merged")):
        table.options["merged"] = True  # a merged cell names the rows below it too
        for name in chosen[:-1]:
            cells[name] = carried(cells[name])
        ids = _joined(cells, chosen)
    if "" in ids:
        raise DataError(
            f"In {table.name}, {table.row(ids.index(''))} has values but no id in {listing(chosen)}. "
            "Fill in the id, or delete the row."
        )
    repeated, count = Counter(ids).most_common(1)[0]
    if count > 1 and not settings.aggregate:
        raise DataError(
            f"{count} rows of {table.name} have the id {repeated!r}. Name the columns that tell the rows "
            f"apart with {setting('id')}, or add such rows up with {setting('aggregate', 'sum')}."
        )
    table.note_ids(zip(*(cells[name] for name in chosen), strict=True))
    return chosen, ids


def _joined(cells: dict[str, list[str]], chosen: list[str]) -> list[str]:
    return ["/".join(row) if any(row) else "" for row in zip(*(cells[name] for name in chosen), strict=True)]


def _constants(table: Table, name: str, settings: Settings) -> list[str] | list[float]:
    if name in settings.text_static or kind_in(table, name) not in ("number", "boolean"):
        return texts(table.columns[name])
    return measurements(table, name, settings).tolist()


def _lengthen(
    values: np.ndarray, ids: list[str], times: pa.Array | None, absent: float | None, titles: tuple[str, ...]
) -> dict[str, pa.ChunkedArray]:
    """The id, time and value of each cell, sorted by id so that no later stage needs to sort."""
    limits.check_series(len(ids))
    distinct = pa.array(sorted(set(ids), key=natural_order))
    code = {name: index for index, name in enumerate(distinct.to_pylist())}
    codes = np.array([code[name] for name in ids], np.int32)
    filled = ~np.isnan(values)
    used = np.flatnonzero(filled.any(axis=0))
    starts, stops = filled.argmax(axis=1), values.shape[1] - filled[:, ::-1].argmax(axis=1)
    if times is not None:  # columns for the periods to come are left out
        stops[:] = used[-1] + 1 if len(used) else values.shape[1]
    order = np.argsort(codes, kind="stable")
    spans = [slice(starts[row], stops[row]) for row in order]
    flat = np.concatenate([values[row, span] for row, span in zip(order, spans, strict=True)])
    if absent is not None:  # a blank in a pivot table stands for no rows
        flat[np.isnan(flat)] = absent
    indices = np.repeat(codes[order], (stops - starts)[order])
    columns = [[pa.DictionaryArray.from_arrays(indices, distinct)], None, [flat]]
    if times is not None:
        columns[1] = [times[span] for span in spans]
    return {title: pa.chunked_array(chunks) for title, chunks in zip(titles, columns, strict=True) if chunks}
