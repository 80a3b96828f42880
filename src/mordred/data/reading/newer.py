"""Reading newer data the way that a model's training data was read."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.data.clock import SECOND, YEAR, Clock, SampleClock
from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading import exclusion, frequency
from mordred.data.reading.assembly import assemble, assemble_part
from mordred.data.reading.cells import column_kind, kind_in
from mordred.data.reading.covariates import indicator, unseen_labels
from mordred.data.reading.grid import other_frequency
from mordred.data.reading.layouts import reshape
from mordred.data.reading.marks import measurements
from mordred.data.reading.names import is_index_name, is_time_name
from mordred.data.reading.sampling import RATE_SLACK, other_rate, rate_in
from mordred.data.reading.settings import CARRIED, Settings, as_codes, as_names, listing
from mordred.data.reading.sources import load
from mordred.data.reading.table import Table, key
from mordred.errors import DataError


def read_like(source: Any, schema: Schema, partial: bool = False, plan: bool = False) -> Panel:
    """`partial` rows are to join a history, and need not make one. A `plan` is such rows, without values."""
    if isinstance(source, Panel):
        panel = _conform(_at_trained_rate(source, schema), schema)
        return panel if partial else _excluding(panel, schema)
    table, settings = prepared(source, schema, partial, plan)
    return _at_trained_rate(assemble_part(table, settings) if partial else assemble(table, settings), schema)


def prepared(
    source: Any, schema: Schema, partial: bool = False, plan: bool = False
) -> tuple[Table, Settings]:
    """The table, and the settings that give its columns the parts that they had in training."""
    options = schema.options
    time, ids = as_names(options.get("time", schema.time)), as_names(options.get("id", schema.id))
    sources = _sources(schema)
    settings = Settings(
        time=time,
        id=ids,
        past=tuple(dict.fromkeys(sources.get(name, name) for name in schema.past)),
        future=tuple(dict.fromkeys(sources.get(name, name) for name in schema.future)),
        static=tuple(schema.static),
        missing=as_codes(options.get("missing")),
        text_static=as_names(options.get("text_static")),
        expected_freq=None if rate_in(schema.freq) else schema.freq,
        expected_target=tuple(schema.target),
        inherited=True,
        partial=partial,
        learnt=options,
        **{name: options[name] for name in CARRIED if name in options},
    )
    trained = (*time, *ids, *schema.target, *settings.features)
    numbered = bool(trained) and all(name.isdigit() for name in trained)
    table, settings = _load(source, schema, settings)
    time, ids = settings.time or time, settings.id
    if not table.named and not table.typed_by_hand and len(table.columns) == len(schema.target) > 1:
        # A bare array as wide as the training data holds the same series.
        table.columns = dict(zip(schema.target, table.columns.values(), strict=True))
        table.named = True
    settings = _as_plan(table, settings) if plan else settings
    if partial and not plan and table.named:
        _check_unknown_columns(table, settings)
    settings = _what_is_given(table, settings) if partial else settings
    _check_covariates(settings.features, list(table.columns))

    def present(names: tuple[str, ...], *kinds: str) -> tuple[str, ...]:
        """Column numbers, unlike names, count only if the column holds the same kind of thing."""
        if not names or not all(name in table.columns for name in names):
            return ()
        return names if not numbered or kind_in(table, names[0]) in kinds else ()

    spare = len(table.columns) > len(time)
    time = present(time, "date", *["number"] * table.typed_by_hand) if spare else ()
    ids = present(ids, "text", *["number"] * bool(time))
    target = tuple(name for name in schema.target if present((name,), "number", "empty"))
    if numbered and schema.time and not time:
        target = ()
    if len(schema.target) > 1 and not ids and "target" not in options and target:
        target = ("all",)
    return table, replace(settings, time=time, id=ids, target=target or settings.target)


def _excluding(panel: Panel, schema: Schema) -> Panel:
    """A Panel has no flags left, but the periods that were excluded in training still hold."""
    if not schema.options.get("exclude"):
        return panel
    warnings = list(panel.warnings)
    all_series, _ = exclusion.applied(panel.series, schema.options["exclude"], warnings)
    return replace(panel, series=tuple(all_series), warnings=tuple(warnings))


def _at_trained_rate(panel: Panel, schema: Schema) -> Panel:
    """Bare values take the sampling rate of the training data, and other data must have it."""
    trained, clock = rate_in(schema.freq), panel.series[0].clock
    if trained and type(clock) is Clock:
        sampled = (replace(series, clock=SampleClock(series.clock.start, trained)) for series in panel.series)
        return replace(panel, series=tuple(sampled))
    if not trained and schema.freq and rate_in(panel.schema.freq):
        step = frequency.parse(schema.freq)
        unit = {"fixed": 1 / SECOND, "months": YEAR / SECOND / 12}.get(step.unit)
        unit = unit or schema.options.get("time_unit")
        trained = unit and 1 / (step.step * unit)
    if trained and clock.step_duration and abs(clock.step_duration * trained - 1) > RATE_SLACK:
        raise other_rate(1 / clock.step_duration, trained)
    return panel


def _what_is_given(table: Table, settings: Settings) -> Settings:
    """New rows need not repeat what the history holds, and a plan for the days ahead has no target."""
    future = tuple(name for name in settings.future if name in table.columns)
    static = tuple(name for name in settings.static if name in table.columns)
    has_target = any(name in table.columns for name in (*settings.expected_target, *settings.target))
    if future and not has_target and not _unknown_numbers(table, settings):
        blank = pa.chunked_array([pa.nulls(len(table), pa.float64())])
        table.columns = dict.fromkeys((*settings.expected_target, *settings.past), blank) | table.columns
    return replace(settings, future=future, static=static)


def _unknown_numbers(table: Table, settings: Settings) -> list[str]:
    """The columns of numbers that had no part in training, and are no row number or renamed time."""
    flags = set(map(table.match, exclusion.flag_names(settings.exclude)))
    known = {*settings.time, *settings.id, *settings.features, *settings.expected_target, *settings.target}
    unknown = [name for name in table.columns if name not in known | flags and not is_index_name(name)]
    unknown = [name for name in unknown if settings.time or not is_time_name(name)]
    return [name for name in unknown if kind_in(table, name) in ("number", "boolean")]


def _check_unknown_columns(table: Table, settings: Settings) -> None:
    """Numbers under a new name may be a plan, which must be neither stored as values nor lost."""
    if not (unknown := _unknown_numbers(table, settings)):
        return
    expected, lacking = settings.expected_target, [x for x in settings.future if x not in table.columns]
    problem = f"The model knows no column {listing(unknown)}, which {table.name} has."
    if targets := [name for name in expected if name in table.columns]:
        blank = np.logical_and.reduce([np.isnan(measurements(table, name, settings)) for name in targets])
        if lacking and lacking == list(settings.future) and blank.all():
            raise DataError(f"{problem} Name a plan's columns as in training: {listing(lacking)}.")
        if lacking and any(table.columns[x].filter(blank).null_count < blank.sum() for x in unknown):
            table.warnings.append(f"{problem} If it is the plan of {listing(lacking)}, give it that name.")
    elif unknown == ["y"] or settings.target or (len(expected) > 1 and not lacking and not settings.id):
        return  # bare values, a layout's own column, or the new series of a wide table
    elif settings.future:
        raise DataError(
            f"{problem} It forecasts {listing(expected, 3)}, and a plan holds {listing(settings.future)}. "
            "Rename the column, or leave it out."
        )
    elif settings.id and len(unknown) == 1:
        table.warnings.append(f"The column {unknown[0]!r} was taken to continue {listing(expected, 3)}.")


def _as_plan(table: Table, settings: Settings) -> Settings:
    """Only what is known in advance is read, whatever else the table holds."""
    if not set(settings.future) & set(table.columns):
        raise DataError(
            f"The plan has none of the columns that are known in advance: {listing(settings.future)}. "
            f"It has {listing(table.columns)}."
        )
    lacking = [name for name in settings.future if name not in table.columns]
    if lacking and (unknown := _unknown_numbers(table, settings)):
        table.warnings.append(
            f"The plan has no column {listing(lacking)}, and the model knows no {listing(unknown)}. Name a "
            "plan's columns as in training."
        )
    blank = pa.chunked_array([pa.nulls(len(table), pa.float64())])
    table.columns |= dict.fromkeys(settings.expected_target, blank)
    return replace(settings, past=())


def columns_read(schema: Schema) -> list[str]:
    """The names of all the columns that newer data can have a use for."""
    options, sources = schema.options, _sources(schema)
    keys = [*as_names(options.get("time", schema.time)), *schema.id_columns]
    covariates = [sources.get(name, name) for name in (*schema.past, *schema.future, *schema.static)]
    flags = [entry for entry in options.get("exclude") or () if isinstance(entry, str)]
    return list(dict.fromkeys([*keys, *schema.target, *covariates, *flags]))


def _sources(schema: Schema) -> dict[str, str]:
    """The covariate of text that each 0/1 column was made from."""
    categories = schema.options.get("categories", {})
    return {indicator(name, label): name for name, labels in categories.items() for label in labels if label}


def _load(source: Any, schema: Schema, settings: Settings) -> tuple[Table, Settings]:
    header = schema.options.get("header")
    if header is not None:  # it holds only for a file that is laid out like the first
        try:
            table, reshaped = _reshaped(source, replace(settings, header=header))
            targets = [table.match(name) for name in schema.target]
            if all(targets) and (table.named or column_kind(table.columns[str(targets[0])][:1]) != "text"):
                return table, replace(reshaped, header=None)
        except DataError:
            pass
    return _reshaped(source, settings)


def _reshaped(source: Any, settings: Settings) -> tuple[Table, Settings]:
    """The table with one time a row, and its columns spelled as in the training data."""
    table = load(source, settings, len(settings.expected_target))
    if table.named:
        trained = (*settings.time, *settings.id, *settings.expected_target, *settings.features)
        spelling = {header_name: name for name in trained if (header_name := table.match(name))}
        table.columns = {spelling.get(name, name): column for name, column in table.columns.items()}
    if not all(name in table.columns for name in settings.time):
        settings = replace(settings, time=())
    return table, reshape(table, settings)


def _conform(panel: Panel, schema: Schema) -> Panel:
    """A Panel with the schema's covariates, each past, future or static as it was in training."""
    ours, theirs = (None if rate_in(freq) else freq for freq in (schema.freq, panel.schema.freq))
    if ours and theirs and ours != theirs and not frequency.parse(ours).same_step(frequency.parse(theirs)):
        raise other_frequency(f"freq={theirs}", ours)
    panel = _with_trained_labels(panel, schema)
    trained_roles = tuple(schema.past), tuple(schema.future), tuple(schema.static)
    if all(
        (tuple(series.past), tuple(series.future), tuple(series.static)) == trained_roles
        for series in panel.series
    ):
        return panel
    conformed = tuple(_conform_series(series, schema) for series in panel.series)
    conformed_schema = replace(
        panel.schema, past=trained_roles[0], future=trained_roles[1], static=trained_roles[2]
    )
    return replace(panel, series=conformed, schema=conformed_schema)


def _with_trained_labels(panel: Panel, schema: Schema) -> Panel:
    """A Panel that was read by itself has 0/1 columns only for the labels that it holds."""
    trained, categories = schema.options.get("categories", {}), panel.schema.options.get("categories", {})
    if trained == categories:
        return panel
    all_series, warnings = list(panel.series), list(panel.warnings)
    for name, labels in trained.items():
        labels_seen = set()
        for index, series in enumerate(all_series):
            varying = series.past | series.future
            columns = {label: varying[indicator(name, label)] for label in categories.get(name, ()) if label}
            if name in series.static:
                columns = {str(series.static[name]): np.ones(len(series))}
            if not columns:
                continue
            labels_seen |= set(columns)
            none, by_key = 0 * next(iter(columns.values())), {key(x): cells for x, cells in columns.items()}
            added = {indicator(name, label): by_key.get(key(label), none) for label in labels if label}
            all_series[index] = replace(series, future=series.future | added)
        if unseen := sorted(label for label in labels_seen if label and key(label) not in map(key, labels)):
            warnings.append(unseen_labels(name, unseen))
    known = replace(panel.schema, options=panel.schema.options | {"categories": trained})
    return replace(panel, series=tuple(all_series), schema=known, warnings=tuple(warnings))


def _conform_series(series: Series, schema: Schema) -> Series:
    needed = (*schema.past, *schema.future, *schema.static)
    _check_covariates(needed, [*series.past, *series.future, *series.static])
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


def _check_covariates(needed: tuple[str, ...], available: list[str]) -> None:
    keys = set(map(key, available))
    if missing := [name for name in needed if key(name) not in keys]:
        raise DataError(
            f"The model was trained with covariates that this data lacks: {listing(sorted(missing), 40)}. "
            "Give a table that has these columns too."
        )
