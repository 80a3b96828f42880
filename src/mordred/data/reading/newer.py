"""Reading newer data the way that a model's training data was read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading import frequency
from mordred.data.reading.assembly import assemble
from mordred.data.reading.cells import column_kind
from mordred.data.reading.grid import other_frequency
from mordred.data.reading.settings import CARRIED, Settings, as_names, listing
from mordred.data.reading.sources import load
from mordred.data.reading.table import Table, key
from mordred.errors import DataError


def read_newer(source: Any, schema: Schema) -> Panel:
    options = schema.options
    time, ids = as_names(options.get("time", schema.time)), as_names(options.get("id", schema.id))
    settings = Settings(
        id=ids,
        past=tuple(schema.past),
        future=tuple(schema.future),
        static=tuple(schema.static),
        text_static=as_names(options.get("text_static")),
        expected_freq=schema.freq,
        expected_target=tuple(schema.target),
        inherited=True,
        **{name: options[name] for name in CARRIED if name in options},
    )
    table = _load(source, schema, settings)
    trained = (*time, *ids, *schema.target, *settings.features)
    numbered = bool(trained) and all(name.isdigit() for name in trained)
    if table.named:
        spelling = {found: name for name in trained if (found := table.match(name))}
        table.columns = {spelling.get(name, name): column for name, column in table.columns.items()}
    elif not table.typed_by_hand and len(table.columns) == len(schema.target) > 1:
        # A bare array as wide as the training data holds the same series.
        table.columns = dict(zip(schema.target, table.columns.values(), strict=True))
        table.named = True
    _check_covariates(settings.features, list(table.columns))

    def present(names: tuple[str, ...], *kinds: str) -> tuple[str, ...]:
        """Column numbers, unlike names, count only if the column holds the same kind of thing."""
        if not names or not all(name in table.columns for name in names):
            return ()
        return names if not numbered or column_kind(table.columns[names[0]]) in kinds else ()

    spare = len(table.columns) > len(time)
    time = present(time, "date", *["number"] * table.typed_by_hand) if spare else ()
    ids = present(ids, "text", *["number"] * bool(time))
    target = tuple(name for name in schema.target if present((name,), "number", "empty"))
    if numbered and schema.time and not time:
        target = ()
    if len(schema.target) > 1 and not ids and "target" not in options and target:
        target = ("all",)
    return assemble(table, replace(settings, time=time, id=ids, target=target))


def _load(source: Any, schema: Schema, settings: Settings) -> Table:
    header, width = schema.options.get("header"), len(schema.target)
    if header is not None:  # it holds only for a file that is laid out like the first
        try:
            table = load(source, replace(settings, header=header), width)
            found = [table.match(name) for name in schema.target]
            if all(found) and (table.named or column_kind(table.columns[str(found[0])][:1]) != "text"):
                return table
        except DataError:
            pass
    return load(source, settings, width)


def conform(panel: Panel, schema: Schema) -> Panel:
    """A Panel with the schema's covariates, each in its trained part."""
    ours, theirs = schema.freq, panel.schema.freq
    if ours and theirs and ours != theirs and not frequency.parse(ours).same_step(frequency.parse(theirs)):
        raise other_frequency(f"freq={theirs}", ours)
    parts = tuple(schema.past), tuple(schema.future), tuple(schema.static)
    if all((tuple(one.past), tuple(one.future), tuple(one.static)) == parts for one in panel.series):
        return panel
    series = tuple(_conform_series(one, schema) for one in panel.series)
    return replace(
        panel, series=series, schema=replace(panel.schema, past=parts[0], future=parts[1], static=parts[2])
    )


def _conform_series(series: Series, schema: Schema) -> Series:
    _check_covariates(
        (*schema.past, *schema.future, *schema.static), [*series.past, *series.future, *series.static]
    )
    constant = {key(name): value for name, value in series.static.items()}
    varying = {key(name): np.full(len(series), x) for name, x in constant.items() if not isinstance(x, str)}
    varying |= {key(name): column for name, column in (series.past | series.future).items()}
    for name in (*schema.past, *schema.future):
        if key(name) not in varying:
            raise DataError(f"The covariate {name!r} holds text, but the model was trained on numbers.")
    for name in schema.static:
        if key(name) not in constant:
            column = varying[key(name)]
            if np.fmin.reduce(column) < np.fmax.reduce(column):
                raise DataError(f"The static feature {name!r} changes in {series.id!r}. Give it one value.")
            constant[key(name)] = float(np.fmin.reduce(column))
    return replace(
        series,
        past={name: varying[key(name)][: len(series)] for name in schema.past},
        future={name: varying[key(name)] for name in schema.future},
        static={name: constant[key(name)] for name in schema.static},
    )


def _check_covariates(needed: tuple[str, ...], found: list[str]) -> None:
    keys = set(map(key, found))
    if missing := [name for name in needed if key(name) not in keys]:
        raise DataError(
            f"The model was trained with covariates that this data lacks: {listing(sorted(missing), 40)}. "
            "Give a table that has these columns too."
        )
