"""Everything fitted on the training part that stands between a Panel and a model."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mordred.data.clock import Clock, WallClock
from mordred.data.closures import Closure, closed_rows, described, find_closures, unbroken
from mordred.data.encoded import Encoded
from mordred.data.features import Dated, Features, fit_features
from mordred.data.holidays import Holidays
from mordred.data.panel import Panel, Series
from mordred.data.scaler import Scaler, fit_scaler
from mordred.data.splits import Split
from mordred.errors import DataError

_MARK = 16


@dataclass(frozen=True, eq=False)
class Known:
    """A series that the pipeline was fitted on."""

    scaler: Scaler
    clock: Clock
    # Its first and last values, by which a history without dates is recognised.
    opening: np.ndarray
    closing: np.ndarray
    code: int
    ends: tuple[int, int]  # of training and of validation

    def locate(self, series: Series) -> int | None:
        """The position of the series' first row, counted from the start of training, if it can be told."""
        offset = self.clock.steps_to(series.clock) if self.clock.timed == series.clock.timed else None
        # Every undated history starts at row 0, so there the number alone proves nothing.
        if offset is not None and (series.clock.timed or offset):
            return offset
        if np.array_equal(series.values[: len(self.opening)], self.opening, equal_nan=True):
            return 0
        starts = np.arange(max(len(series) - len(self.closing) + 1, 0))
        for step in np.flatnonzero(np.isfinite(self.closing)):
            starts = starts[series.values[starts + step] == self.closing[step]]
        return self.ends[1] - len(self.closing) - int(starts[0]) if len(starts) == 1 else None


@dataclass(frozen=True, eq=False)
class Placement:
    """How to encode one given series."""

    name: str  # its id in training, if it was there
    scaler: Scaler
    offset: int  # the position of its first row, counted from the start of training
    code: int
    closures: tuple[Closure, ...] = ()  # that its history has kept

    def shifted(self, steps: int) -> Placement:
        return Placement(self.name, self.scaler, self.offset + steps, self.code, self.closures)


@dataclass(frozen=True, eq=False)
class Pipeline:
    transforms: tuple[str, ...]
    period: float
    standardise: bool
    features: Features
    known: dict[str, Known]
    closures: dict[str, list[Closure]] | None = None  # by series; None if they are not sought
    yearless: bool = False  # see `without_year`

    @staticmethod
    def fit(
        panel: Panel,
        split: Split,
        transforms: tuple[str, ...],
        period: float,
        standardise: bool,
        calendar: bool,
        dates: bool = False,
        holidays: Holidays | None = None,
    ) -> Pipeline:
        features = fit_features(panel, split, calendar, dates, holidays)
        features = replace(features, phase=calendar and "season" in transforms and not features.cycles)
        pipeline = Pipeline(transforms, period, standardise, features, {})
        for index, name in enumerate(panel.ids):
            pipeline.known[name] = pipeline.record_of(panel, split, index, index + 1)
        return pipeline

    @property
    def needs_paths(self) -> bool:
        """Sums of differences are known only through paths."""
        return "difference" in self.transforms

    @property
    def keeps_wall_time(self) -> bool:
        """Whether it was fitted to `on_wall_clock` of the data, and so must be given that."""
        return isinstance(next(iter(self.known.values())).clock, WallClock)

    @property
    def spare_rows(self) -> int:
        """How many more rows than steps a history may need, since the clocks may have gone back in it."""
        clock = next(iter(self.known.values())).clock
        return clock.longest_change if isinstance(clock, WallClock) else 0

    @property
    def remarks(self) -> list[str]:
        """What the summary says of the closed days."""
        counts = Counter(described(closure) for rules in (self.closures or {}).values() for closure in rules)
        return [
            text + f" in {count} of the series" * (count < len(self.known))
            for text, count in counts.most_common(3)
        ]

    def without_year(self) -> Pipeline:
        """A copy whose features do not tell the time of year."""
        features = self.features
        parts = tuple(name for name in features.calendar.parts if name != "day_of_year")
        cycles = tuple(name for name in features.cycles if name != "year")
        features = replace(features, cycles=cycles, calendar=replace(features.calendar, parts=parts))
        return replace(self, features=features, yearless=True)

    def with_closures(self, panel: Panel) -> Pipeline:
        """A copy that knows the closed days of these series. Their zeros are missing values for the model."""
        names, days_off = list(self.features.future), self.features.calendar.days_off
        lone = len(self.known) == 1 and panel.lone
        closures = {
            next(iter(self.known)) if lone else series.id: find_closures(series, names, days_off(series.id))
            for series in panel.series
        }
        return replace(self, closures={name: rules for name, rules in closures.items() if rules})

    def _renewed(self, pipeline: Pipeline, panel: Panel) -> Pipeline:
        """`pipeline`, with closed days if this one has sought them."""
        return pipeline if self.closures is None else pipeline.with_closures(panel)

    def extended(self, panel: Panel) -> Pipeline:
        """The same scalers and codes, for a network that goes on to learn from every value."""
        split, known = Split(panel.lengths, panel.lengths), dict(self.known)
        for index, placed in enumerate(self.place(panel, panel.lengths)):
            fresh = self.record_of(panel, split, index, placed.code)
            known[placed.name] = replace(fresh, scaler=placed.scaler.moved(placed.offset))
        dates = self.features.calendar.refitted(list(panel.series))
        return self._renewed(
            replace(self, known=known, features=replace(self.features, calendar=dates)), panel
        )

    def refitted(self, panel: Panel) -> Pipeline:
        """The same choices, with scalers fitted on every value."""
        split = Split(panel.lengths, panel.lengths)
        calendar = bool(self.features.cycles) or self.features.phase
        fresh = Pipeline.fit(panel, split, self.transforms, self.period, self.standardise, calendar)
        fresh = fresh.without_year() if self.yearless else fresh
        dates = self.features.calendar.refitted(list(panel.series))
        return self._renewed(replace(fresh, features=replace(fresh.features, calendar=dates)), panel)

    def adapted(self, panel: Panel, split: Split) -> Pipeline:
        """For fine-tuning: the same features and codes, with new scalers where the old ones do not suit."""
        known = dict(self.known)
        for index, placed in enumerate(self.place(panel, split.train_end)):
            series, fresh = panel.series[index], self.record_of(panel, split, index, placed.code)
            encoded = placed.scaler.encode(series.values[: fresh.ends[0]], placed.offset)
            if placed.code and abs(np.nanmean(encoded)) < 1 and 0.5 < np.nanstd(encoded) < 2:
                fresh = replace(fresh, scaler=placed.scaler.moved(placed.offset))
            known[placed.name] = fresh
        return self._renewed(replace(self, known=known), panel.head(split.train_end))

    def record_of(self, panel: Panel, split: Split, index: int, code: int) -> Known:
        series, ends = panel.series[index], (int(split.train_end[index]), int(split.validation_end[index]))
        seen = series.values[: ends[1]]
        marks = seen[:_MARK].copy(), seen[-_MARK:].copy()
        return Known(self._scaler(series, ends[0]), series.clock, *marks, code, ends)

    def _scaler(self, series: Series, seen: int) -> Scaler:
        values = series.values[:seen]
        if np.isnan(values).all():
            raise DataError(f"Series {series.id!r} has no observed value to forecast from. Leave it out.")
        self._check_domain(series.cut(0, seen))
        return fit_scaler(values, self.transforms, self.period, self.standardise)

    def _check_domain(self, series: Series) -> None:
        if "log" in self.transforms and (series.values <= 0).any():
            row = int((series.values <= 0).argmax())
            raise DataError(
                f"transform=log needs positive values, but series {series.id!r} is {series.values[row]:g} "
                f"at {series.clock.time_at(row)}. Use transform=asinh, which allows any value."
            )

    def place(self, panel: Panel, seen: np.ndarray) -> list[Placement]:
        """Recognise each series, or fit it a scaler. Only the first `seen` values of each are read."""
        # A lone history without an id continues the lone training series, whatever its column is called.
        lone = len(self.known) == 1 and panel.lone
        return [
            self._place(series, next(iter(self.known)) if lone else series.id, int(count))
            for series, count in zip(panel.series, seen, strict=True)
        ]

    def _place(self, series: Series, name: str, seen: int) -> Placement:
        self.features.check(series)
        known = self.known.get(name)
        if known is None:
            return Placement(name, self._scaler(series, seen), 0, 0)
        closures = (self.closures or {}).get(name, [])
        days_off = self.features.calendar.days_off(series.id)
        closures = closures and unbroken(closures, series.cut(0, seen), days_off)
        if not known.scaler.positional:
            return Placement(name, known.scaler, 0, known.code, tuple(closures))
        offset = known.locate(series)
        if offset is None:
            return Placement(name, *known.scaler.placed(series.values[:seen]), known.code, tuple(closures))
        return Placement(name, known.scaler, offset, known.code, tuple(closures))

    def encode(self, panel: Panel, placements: list[Placement], ahead: int) -> Encoded:
        lengths = panel.lengths
        ends = np.cumsum(lengths + ahead)
        starts = ends - lengths - ahead
        values = np.full(ends[-1], np.nan)
        known = np.zeros((ends[-1], len(self.features.columns)), dtype=np.float32)
        past = np.zeros((ends[-1], 2 * len(self.features.past)), dtype=np.float32)
        calendars: Dated = {}
        for series, placed, start, end in zip(panel.series, placements, starts, ends, strict=True):
            self._check_domain(series)
            self.features.fill_known(series, known[start:end], calendars)
            target = series.values
            if placed.closures:
                closed = self.closed(series, placed, known[start : end - ahead])
                target = np.where(closed & (target == 0), np.nan, target)
            values[start : end - ahead] = placed.scaler.encode(target, placed.offset)
            if placed.code:  # a new series' cycle starts at a point of its own
                self.features.fill_phase(placed.offset + placed.scaler.phase, self.period, known[start:end])
            if self.features.past:
                self.features.fill_past(series, past[start:end])
        codes = [[p.code, *self.features.codes(s)] for s, p in zip(panel.series, placements, strict=True)]
        sizes = [
            max(trained.code for trained in self.known.values()),
            *map(len, self.features.labels.values()),
        ]
        return Encoded(
            ids=[placed.name for placed in placements],
            values=values,
            known=known,
            past=past,
            starts=starts,
            lengths=lengths,
            categories=np.array(codes, dtype=np.int64),
            cardinalities=tuple(size + 1 for size in sizes),
            scalers=[placed.scaler for placed in placements],
            source=panel,
            skipped=np.zeros(len(panel), dtype=np.int64),
            columns=self.features.columns,
        )

    def closed(self, series: Series, placed: Placement, known: np.ndarray) -> np.ndarray:
        """Whether the series is closed on each row of `known`, its encoded features."""
        flags = [
            index for index, column in enumerate(self.features.columns) if column == ("holiday", "holiday")
        ]
        return closed_rows(list(placed.closures), series, known[:, flags].sum(1) > 0)

    def get_state(self) -> dict[str, Any]:
        known = {
            name: {**vars(trained), "scaler": vars(trained.scaler), "clock": trained.clock.get_state()}
            for name, trained in self.known.items()
        }
        return {**vars(self), "features": asdict(self.features), "known": known}

    @staticmethod
    def from_state(state: dict[str, Any]) -> Pipeline:
        known = {
            name: Known(
                **{**saved, "scaler": Scaler(**saved["scaler"]), "clock": Clock.from_state(saved["clock"])}
            )
            for name, saved in state["known"].items()
        }
        return Pipeline(**{**state, "features": Features.from_state(state["features"]), "known": known})
