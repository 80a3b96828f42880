"""Calendar features and covariates, as numbers of unit size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mordred.data.calendar import Calendar
from mordred.data.clock import DAY, SECOND, WEEK, YEAR, Clock
from mordred.data.holidays import DaysOff, Holidays
from mordred.data.panel import Panel, Series
from mordred.data.splits import Split
from mordred.data.summaries import observed, padded, without_outliers
from mordred.errors import DataError

CYCLES = {"day": DAY / SECOND, "week": WEEK / SECOND, "year": YEAR / SECOND}
Dated = dict[tuple[Clock, int, DaysOff | None], np.ndarray]  # the dated columns of so many rows on a clock
_BLOCK = 1 << 18
_LIMIT = 30.0  # standard deviations


@dataclass(frozen=True)
class Features:
    """Each covariate's name maps to its training mean and spread; each category's to its labels."""

    cycles: tuple[str, ...] = ()
    past: dict[str, tuple[float, float]] = field(default_factory=dict)
    future: dict[str, tuple[float, float]] = field(default_factory=dict)
    numbers: dict[str, tuple[float, float]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    phase: bool = False  # of the `season` transform, in place of a calendar
    calendar: Calendar = field(default_factory=Calendar)

    @staticmethod
    def from_state(state: dict[str, Any]) -> Features:
        return Features(**{**state, "calendar": Calendar(**state.get("calendar", {}))})

    @property
    def columns(self) -> tuple[tuple[str, str], ...]:
        """The kind and name of each column of `Encoded.known`."""
        columns = [
            ("cycle", name) for name in self.cycles for _ in ("sine", "cosine")
        ] + self.calendar.columns
        for kind, names in (("future", self.future), ("static", self.numbers)):
            columns += [column for name in names for column in ((kind, name), ("missing", name))]
        return (*columns, *[("cycle", "season")] * (2 * self.phase))

    @property
    def dated(self) -> bool:
        """Whether a history needs dates."""
        return bool(self.cycles or self.calendar.columns)

    def check(self, series: Series) -> None:
        lacking = [name for name in self.past if name not in series.past and name not in series.future]
        lacking += [name for name in self.future if name not in series.future]
        lacking += [name for name in (*self.numbers, *self.labels) if name not in series.static]
        if lacking:
            raise DataError(
                f"The model needs the covariates {', '.join(map(repr, lacking))}, which series "
                f"{series.id!r} lacks. Give a table with those columns."
            )
        if self.dated and series.clock.step_seconds is None:
            raise DataError(
                "The model reads the calendar, and this history has no dates. Give it with its "
                "timestamps, or train with calendar=false and no holidays."
            )
        self.calendar.days_off(series.id)  # which refuses a series that has none

    def fill_known(self, series: Series, out: np.ndarray, done: Dated | None = None) -> None:
        """`done` keeps the dated columns, since many series share their dates."""
        done = {} if done is None else done
        days_off = self.calendar.days_off(series.id)
        dated, span = 2 * len(self.cycles) + len(self.calendar.columns), (series.clock, len(out), days_off)
        if span in done:
            out[:, :dated] = done[span]
        elif dated:
            done[span] = out[:, :dated]
            self._fill_dated(series.clock, days_off, done[span])
        if self.future or self.numbers:
            columns = {name: padded(series.future[name], len(out)) for name in self.future}
            columns |= {name: np.full(len(out), _number(series, name)) for name in self.numbers}
            _fill(columns, self.future | self.numbers, out[:, dated:])

    def _fill_dated(self, clock: Clock, days_off: DaysOff | None, out: np.ndarray) -> None:
        waves = 2 * len(self.cycles)
        for start in range(0, len(out), _BLOCK):
            rows = np.arange(start, min(start + _BLOCK, len(out)))
            seconds = clock.local_times(rows).to_numpy().astype("datetime64[s]").astype(np.int64)
            for index, cycle in enumerate(self.cycles):
                angle = (seconds % CYCLES[cycle] * (2 * np.pi / CYCLES[cycle])).astype(np.float32)
                out[rows, 2 * index], out[rows, 2 * index + 1] = np.sin(angle), np.cos(angle)
            if self.calendar.columns:
                out[rows, waves:] = self.calendar.read(clock, rows, days_off)

    def fill_phase(self, first: int, period: float, out: np.ndarray) -> None:
        if self.phase:
            angle = (np.arange(first, first + len(out)) % period * (2 * np.pi / period)).astype(np.float32)
            out[:, -2], out[:, -1] = np.sin(angle), np.cos(angle)

    def fill_past(self, series: Series, out: np.ndarray) -> None:
        covariates = series.future | series.past
        _fill({name: padded(covariates[name][: len(series)], len(out)) for name in self.past}, self.past, out)

    def codes(self, series: Series) -> list[int]:
        """A number for each static label, counted from 1. A label that training did not see is 0."""
        static_labels = [(str(series.static[name]), labels) for name, labels in self.labels.items()]
        return [labels.index(label) + 1 if label in labels else 0 for label, labels in static_labels]


def check_known_ahead(series: Series, names: Iterable[str], stop: int) -> None:
    """Known future covariates need a row for every step that is forecast past the data. It may be blank."""
    absent = [row for tick in series.absent_ticks if len(series) <= (row := tick - series.clock.start) < stop]
    for name in names:
        column = series.future[name]
        lacking = [row for row in absent if row < len(column) and np.isnan(column[row])]
        if (first := min(lacking, default=max(len(column), len(series)))) < stop:
            time = str(series.clock.time_at(first)).removesuffix(" 00:00:00")
            raise DataError(
                f"The future covariate {name!r} of series {series.id!r} has no value for {time}, step "
                f"{first - len(series) + 1} of {stop - len(series)}. Give a plan that covers every step, as "
                "future= or as rows with an empty target, or lower the horizon."
            )


def blanks_ahead(panel: Panel, names: Iterable[str], horizon: int) -> Iterator[str]:
    """A warning for each known future covariate that is blank on some of the steps that are forecast."""
    for name in names:
        blank = [np.isnan(series.future[name][len(series) :][:horizon]) for series in panel.series]
        if affected := [index for index, steps in enumerate(blank) if steps.any()]:
            series, steps = panel.series[affected[0]], blank[affected[0]]
            others = f", and in {len(affected) - 1:,} more series" * (len(affected) > 1)
            yield (
                f"The future covariate {name!r} is blank on {steps.sum():,} of the {horizon:,} steps of "
                f"series {series.id!r}, first at {series.clock.time_at(len(series) + steps.argmax())}"
                f"{others}. The forecast takes it as unknown there. If a blank means 0, write 0."
            )


def fit_features(
    panel: Panel, split: Split, calendar: bool, dates: bool = False, holidays: Holidays | None = None
) -> Features:
    """`calendar` gives the cycles, and with `dates` the date columns too."""
    first = panel.series[0]
    if holidays and first.clock.step_seconds is None:
        raise DataError(
            "holidays needs dates, and this data has none. Give it a time column, or leave holidays out."
        )
    step = first.clock.step_seconds if calendar else None
    span = (step or 0) * split.train_end.max()
    cycles = [name for name, length in CYCLES.items() if step and 2 * step < length <= span / 2]
    trained = list(zip(panel.series, split.train_end, strict=True))
    texts = [name for name in first.static if any(isinstance(s.static[name], str) for s in panel.series)]
    return Features(
        cycles=tuple(cycles),
        past={n: _moments([s.past[n][:end] for s, end in trained]) for n in first.past},
        future={n: _moments([s.future[n][:end] for s, end in trained]) for n in first.future},
        numbers={
            name: _moments([np.array([_number(s, name) for s in panel.series])])
            for name in first.static
            if name not in texts
        },
        labels={name: sorted({str(s.static[name]) for s in panel.series}) for name in texts},
        calendar=Calendar.fit(list(panel.head(split.train_end).series), calendar and dates, holidays),
    )


def _number(series: Series, name: str) -> float:
    try:
        return float(series.static[name])
    except ValueError:
        raise DataError(
            f"The static covariate {name!r} was a number in training, but series {series.id!r} has "
            f"{series.static[name]!r}."
        ) from None


def _moments(columns: list[np.ndarray]) -> tuple[float, float]:
    seen = observed(np.concatenate(columns))
    if not len(seen):
        return 0.0, 1.0
    seen = without_outliers(seen)
    return float(seen.mean()), float(seen.std()) or float(abs(seen.mean())) or 1.0


def _fill(columns: dict[str, np.ndarray], moments: dict[str, tuple[float, float]], out: np.ndarray) -> None:
    """Two features a covariate: its scaled value, and a flag where it is missing."""
    for index, (name, column) in enumerate(columns.items()):
        centre, spread = moments[name]
        out[:, 2 * index] = np.clip(np.nan_to_num((column - centre) / spread), -_LIMIT, _LIMIT)
        out[:, 2 * index + 1] = np.isnan(column)
