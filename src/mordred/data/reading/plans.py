"""Laying a plan, the covariates of the steps ahead, over histories."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading.covariates import indicator
from mordred.data.reading.joining import _absent_ticks, _named, _position
from mordred.data.reading.newer import read_like
from mordred.data.reading.settings import listing
from mordred.data.summaries import padded
from mordred.errors import ConfigError, DataError


def with_plan(
    histories: Panel, source: Any, horizon: int, ids: Collection[str] | None = None
) -> tuple[Panel, list[str]]:
    """`histories` with the plan's values after their ends, and the warnings that the plan calls for.

    A plan cannot change what has happened, so earlier rows are passed over. `ids` are those to warn of.
    Without them, the plan's series that have no history are returned too.
    """
    schema = histories.schema
    check_takes_plan(schema)
    options = {name: value for name, value in schema.options.items() if name != "absent"}
    plan = read_like(source, replace(schema, options=options), partial=True, plan=True)
    warnings = list(plan.warnings)
    planned = {rows.id: rows for rows in _named(plan, histories, warnings)}
    if not planned.keys() & set(histories.ids):
        raise DataError(
            f"The plan is for {listing(planned, 3)}, and the series are {listing(histories.ids, 3)}. Spell "
            "the ids as the history does."
        )
    if unknown := sorted(planned.keys() - set(histories.ids)) if ids is None else []:
        warnings.append(f"The plan has series without a history, which get no forecast: {listing(unknown)}.")

    aheads = [_ahead(series, planned.get(series.id), schema, warnings) for series in histories.series]
    if all(np.isnan(column[:horizon]).all() for ahead in aheads for column in ahead.values()):
        first = next(series for series in histories.series if series.id in planned)
        start, stop = (first.clock.time_at(len(first) + step) for step in (0, horizon - 1))
        raise DataError(
            f"The plan has no value for the times that are forecast: {start} to {stop} for {first.id!r}. "
            f"Its rows start at {planned[first.id].clock.time_at(0)}."
        )
    pairs = list(zip(histories.series, aheads, strict=True))
    warnings += _stand_ins([pair for pair in pairs if ids is None or pair[0].id in ids], schema, horizon)
    laid = tuple(_laid(series, ahead, planned.get(series.id), schema) for series, ahead in pairs)
    return replace(histories, series=laid, warnings=tuple(dict.fromkeys(warnings))), unknown


def check_takes_plan(schema: Schema) -> None:
    if not schema.future:
        raise ConfigError(
            "This model has no covariate that is known in advance, so a plan cannot change its forecast. "
            "Train it on data that is read with future=[...] (dataset.future on the command line)."
        )


def covariate_columns(names: Collection[str], schema: Schema) -> dict[str, list[str]]:
    """The columns under each of the user's covariates. One of text has a 0/1 column for each label."""
    categories = schema.options.get("categories", {})
    sources = {indicator(name, label): name for name, labels in categories.items() for label in labels}
    columns: dict[str, list[str]] = {}
    for name in names:
        columns.setdefault(sources.get(name, name), []).append(name)
    return columns


def _ahead(series: Series, rows: Series | None, schema: Schema, warnings: list[str]) -> dict[str, np.ndarray]:
    """Each of the plan's columns from the first step after the history."""
    if rows is None:
        return {}
    gap = _position(series, rows, schema, warnings) - len(series)
    return {
        name: np.concatenate([np.full(max(gap, 0), np.nan), column[max(-gap, 0) :]])
        for name, column in rows.future.items()
        if name in series.future
    }


def _laid(series: Series, ahead: dict[str, np.ndarray], rows: Series | None, schema: Schema) -> Series:
    if rows is None:
        return series
    future = dict(series.future)
    for name, planned in ahead.items():
        future[name] = padded(future[name], max(len(future[name]), len(series) + len(planned)))
        np.copyto(future[name][len(series) :][: len(planned)], planned, where=~np.isnan(planned))
    absent = _absent_ticks(series, rows, _position(series, rows, schema, []))
    return replace(series, future=future, absent_ticks=absent)


def _stand_ins(pairs: list[tuple[Series, dict[str, np.ndarray]]], schema: Schema, horizon: int) -> list[str]:
    """A warning where the stored plan fills in what the new one lacks."""
    covariates, ids = {}, {}
    for covariate, (name, *_) in covariate_columns(schema.future, schema).items():
        for series, ahead in pairs:
            stored = padded(series.future[name][len(series) :], horizon)
            if (np.isnan(padded(ahead.get(name, np.empty(0)), horizon)) & ~np.isnan(stored)).any():
                covariates[covariate] = ids[series.id] = True
    if not ids:
        return []
    return [
        f"The plan lacks values of {listing(covariates)} for {listing(ids, 3)}, so the stored ones are used "
        "there."
    ]
