"""A forecast's mean, split among its causes by forecasting again with some of them at their usual values.

It needs nothing from a model but forecasts. Their random numbers belong to the series and the origin, so two
of them differ only by their inputs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from mordred.data.clock import SECOND, YEAR
from mordred.data.encoded import Encoded
from mordred.data.panel import Panel, Series
from mordred.data.pipeline import Pipeline, Placement
from mordred.data.reading.plans import covariate_columns
from mordred.data.splits import Origins
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor
from mordred.forecasting.shapley import gain_weights

_FIXED_COLUMNS = ("unique_id", "ds", "mean", "base")
_LEAST_USUAL_STEPS = 24  # where a year has fewer, as of months or quarters
_MOSTLY_ON = 0.75  # a flag that is set more often, such as "open", is usually 1


class Explainable(Protocol):
    """What is needed of a `Forecaster`."""

    options: Options

    def groups(self, panel: Panel, origins: Origins) -> Iterator[tuple[Predictor, Panel, Origins]]: ...


@dataclass(frozen=True)
class Cause:
    name: str
    kind: str  # "future", "past" or "holidays"
    columns: Sequence[str] = ()  # of the series. A covariate of text has one for each label


def explain(
    forecaster: Explainable, forecast: Forecast, data: Panel, samples: int, seed: int
) -> pd.DataFrame:
    """The table of `Forecaster.explain`, for its forecast of `data` with these samples and this seed."""
    schema, first = data.schema, forecast.histories[0]
    panel = Panel(forecast.histories, schema, siblings=data.siblings or data.series)
    causes = [
        Cause(name, kind, columns)
        for kind, names in (("future", first.future), ("past", first.past))
        for name, columns in covariate_columns(names, schema).items()
    ]
    causes += [Cause("holidays", "holidays")] * bool(forecaster.options.holidays)
    means = forecast.mean.reshape(len(panel), -1)
    rows = {name: row for row, name in enumerate(panel.ids)}
    bases, effects = np.empty_like(means), np.zeros((len(causes), *means.shape))
    for predictor, group, _ in forecaster.groups(panel, Origins(np.arange(len(panel)), panel.lengths)):
        chosen = [rows[name] for name in group.ids]
        scenarios = Scenarios(predictor, group, causes, means[chosen], samples, seed)
        bases[chosen] = scenarios.mean(0)
        for (cause, before), weight in gain_weights(len(causes)).items():
            effects[cause, chosen] += weight * (scenarios.mean(before | 1 << cause) - scenarios.mean(before))
    columns = dict(zip(_column_names(causes), effects.reshape(len(causes), means.size), strict=True))
    table = forecast.to_frame([0.5])[["unique_id", "ds", "mean"]]
    table = pd.concat([table, pd.DataFrame({"base": bases.ravel(), **columns})], axis=1)
    table.attrs["skipped"] = dict(forecast.skipped)
    return table


def _column_names(causes: list[Cause]) -> list[str]:
    """A name that is taken gains `_effect`. The covariates keep theirs before the holidays do."""
    names: list[str] = []
    for cause in causes:
        name = cause.name
        while name in (*_FIXED_COLUMNS, *names) or (name != cause.name and name in (c.name for c in causes)):
            name += "_effect"
        names.append(name)
    return names


@dataclass
class Scenarios:
    """One predictor's means with any set of the causes in force. A set is a number, with a bit for each."""

    predictor: Predictor
    panel: Panel
    causes: list[Cause]
    actual: np.ndarray  # [series, steps], with all in force
    samples: int
    seed: int
    _means: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)  # by series and set

    def __post_init__(self) -> None:
        self._usual = [[self._usual_columns(s, cause) for cause in self.causes] for s in self.panel.series]
        # Only a cause that departs from its usual value needs forecasts, and any other is exactly 0.
        self._active = [
            sum(1 << index for index, columns in enumerate(usual) if columns is not None)
            for usual in self._usual
        ]
        self._means |= {(row, active): self.actual[row] for row, active in enumerate(self._active)}

    def mean(self, in_force: int) -> np.ndarray:
        """[series, steps]"""
        keys = [(row, in_force & active) for row, active in enumerate(self._active)]
        if lacking := [key for key in keys if key not in self._means]:
            self._means |= zip(lacking, self._forecast([row for row, _ in lacking], in_force), strict=True)
        return np.array([self._means[key] for key in keys])

    def _forecast(self, rows: list[int], in_force: int) -> np.ndarray:
        absent = [index for index in range(len(self.causes)) if not in_force >> index & 1]
        panel = replace(self.panel, series=tuple(self._without(row, absent) for row in rows))
        predictor = self.predictor
        if any(self.causes[index].kind == "holidays" for index in absent):
            predictor = predictor.with_pipelines(lambda pipeline: NoHolidaysAhead(**vars(pipeline)))
        origins, steps = Origins(np.arange(len(panel)), panel.lengths), self.actual.shape[1]
        chunks = predictor.predict(panel, origins, steps, self.samples, self.seed, paths=False)
        return np.concatenate([chunk.distribution.mean() for chunk in chunks])

    def _without(self, row: int, absent: list[int]) -> Series:
        series = self.panel.series[row]
        covariates = {"future": dict(series.future), "past": dict(series.past), "holidays": {}}
        for index in absent:
            covariates[self.causes[index].kind] |= self._usual[row][index] or {}
        return replace(series, future=covariates["future"], past=covariates["past"])

    def _usual_columns(self, series: Series, cause: Cause) -> dict[str, np.ndarray] | None:
        """The cause's columns at their usual values, or None if they have those already."""
        if cause.kind == "holidays":
            return {}
        actual = [getattr(series, cause.kind)[name] for name in cause.columns]
        labels = self.panel.schema.options.get("categories", {}).get(cause.name)
        usual = usual_values(np.array([_recent(column, series) for column in actual]), labels)
        start = len(series) if cause.kind == "future" else 0
        columns = [column.copy() for column in actual]
        for column, value in zip(columns, usual, strict=True):
            column[start:][~np.isnan(column[start:])] = value
        same = all(np.array_equal(a, b, equal_nan=True) for a, b in zip(actual, columns, strict=True))
        return None if same else dict(zip(cause.columns, columns, strict=True))


def _recent(column: np.ndarray, series: Series) -> np.ndarray:
    """The last year of a dated history, or all of another."""
    step = series.clock.step_seconds
    steps = max(round(YEAR / SECOND / step), _LEAST_USUAL_STEPS) if step else len(series)
    return column[: len(series)][-steps:]


def usual_values(history: np.ndarray, labels: list[str] | None) -> np.ndarray:
    """The reference value of each of one covariate's columns, from `history`, [columns, steps].

    `labels` are those of a covariate of text, where "" means that a blank is a value too. With no value in
    the history, the reference is a missing one.
    """
    history = history[:, ~np.isnan(history).any(0)]
    if not history.size:
        return np.full(len(history), np.nan)
    if labels is not None and "" not in labels:
        return (np.arange(len(history)) == history.sum(1).argmax()).astype(float)
    if np.isin(history, (0, 1)).all():
        return (history.mean(1) > _MOSTLY_ON).astype(float)
    return np.median(history, axis=1)


class NoHolidaysAhead(Pipeline):
    """Encodes the steps after each history as ordinary days. The history keeps its holidays."""

    def encode(self, panel: Panel, placements: list[Placement], ahead: int) -> Encoded:
        data = super().encode(panel, placements, ahead)
        rows = ((data.starts + data.lengths)[:, None] + np.arange(ahead)).ravel()
        holidays = data.columns_of("holiday")
        # A special day that the fit found on a holiday, or next to one, is that holiday's doing.
        special = [index for index, column in enumerate(data.columns) if column == ("date", "special_day")]
        near = rows[(data.known[np.ix_(rows, holidays)] >= 1).any(1)]
        data.known[np.ix_(near, special)] = 0
        data.known[np.ix_(rows, holidays)] = 0
        return data
