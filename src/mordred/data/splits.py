"""Chronological splits, and the places that forecasts start from."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mordred.data.panel import Panel
from mordred.errors import ConfigError, DataError

LEAST_TRAINING = 16  # observed values, for most models
_LEAST_POOLED = 2  # in each of several series that one model learns from: a value, and one that follows it
_FEW_LONG = 0.1  # series that hold a smaller share of all values cannot stand for the short ones


@dataclass(frozen=True, eq=False)
class Origins:
    """Where forecasts start: for each row, a series' index and how many of its values have been seen."""

    series: np.ndarray
    seen: np.ndarray

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: slice | np.ndarray) -> Origins:
        return Origins(self.series[rows], self.seen[rows])

    def chunks(self, size: int) -> Iterator[Origins]:
        return (self[start : start + size] for start in range(0, len(self), size))

    def thinned(self, most: int) -> Origins:
        return self[np.unique(np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(np.int64))]

    def sampled(self, most: int) -> Origins:
        """A fixed random choice, in order."""
        return self[np.sort(np.random.default_rng(0).permutation(len(self))[:most])]

    def within(self, panel: Panel) -> tuple[Panel, Origins]:
        """The series that have an origin, and the origins numbered among those."""
        used, renumbered = np.unique(self.series, return_inverse=True)
        return panel.select(used.tolist()), Origins(renumbered, self.seen)

    def truth(self, panel: Panel, horizon: int) -> np.ndarray:
        """[origins, horizon] in the user's units, NaN where missing or past the data."""
        truth = np.full((len(self), horizon), np.nan)
        for row, (index, seen) in enumerate(zip(self.series, self.seen, strict=True)):
            values = panel.series[index].values[seen : seen + horizon]
            truth[row, : len(values)] = values
        return truth

    def usable(self, panel: Panel, horizon: int, memory: int) -> Origins:
        """The origins with a value before them to forecast from, and one after them to score."""
        pairs = [(panel.series[index], n) for index, n in zip(self.series, self.seen, strict=True)]
        usable = [series.has_value(n - memory, n) and series.has_value(n, n + horizon) for series, n in pairs]
        return self[np.flatnonzero(usable)]

    @staticmethod
    def spread(first: np.ndarray, last: np.ndarray, count: int) -> Origins:
        """Up to `count` even origins in each series, from `first` to `last`. A single one is at `last`."""
        seen = [
            np.unique(np.linspace(b, a, min(count, max(b - a + 1, 0))).round().astype(np.int64))
            for a, b in zip(first, last, strict=True)
        ]
        return Origins(np.repeat(np.arange(len(seen)), [len(s) for s in seen]), np.concatenate(seen))


@dataclass(frozen=True, eq=False)
class Split:
    """For each series, the row where training ends and the row where validation ends.

    A series whose training ends at 0 is left out of the fit.
    """

    train_end: np.ndarray
    validation_end: np.ndarray

    @property
    def final(self) -> bool:
        """Whether everything is training data, as in a refit."""
        return bool((self.train_end == self.validation_end).all())

    def select(self, indices: list[int]) -> Split:
        return Split(self.train_end[indices], self.validation_end[indices])

    def validation_origins(self, horizon: int, most: int) -> Origins:
        """Even origins in the validation part. Where it is shorter than the horizon, its start alone."""
        last = np.maximum(self.validation_end - horizon, self.train_end)
        last = np.where(self.validation_end > self.train_end, last, -1)
        return Origins.spread(self.train_end, last, -(-most // len(last))).thinned(most)


def _steps(name: str, size: float, lengths: np.ndarray, at_least: np.ndarray | int) -> np.ndarray:
    if isinstance(size, numbers.Integral) and not isinstance(size, bool) and size >= 0:
        return np.full(len(lengths), size)
    if not isinstance(size, float | np.floating) or not 0 <= size < 1:
        raise ConfigError(f"The {name} split is a share below 1 or a number of steps, not {size!r}.")
    return np.maximum(np.round(lengths * size).astype(np.int64), at_least if size else 0)


def _sizes(lengths: np.ndarray, horizon: int, validation: float, test: float) -> tuple[np.ndarray, ...]:
    held = _steps("test", test, lengths, horizon)
    checked = _steps("validation", validation, lengths, np.clip((lengths - held) // 3, 2, max(horizon, 2)))
    return lengths - held - checked, checked, held


def split_panel(
    panel: Panel,
    horizon: int,
    validation: float = 0.15,
    test: float = 0.0,
    shared: bool = True,
    least: int = LEAST_TRAINING,
    pooled: bool = False,
) -> Split:
    """Shares grow to hold a horizon. `shared` says that one model will learn from all the series.

    A series too short to split, among longer ones, only trains; if others are tested it is left out. Where
    nearly every series is short, `least` training values will do, or two if the model has `pooled` its
    examples from enough series.
    """
    lengths = panel.lengths
    train, checked, held = _sizes(lengths, horizon, validation, test)
    if not checked.all():
        raise ConfigError("The validation split cannot be empty: stopping and calibration need it.")
    if 0 < held.max() < horizon:
        raise ConfigError(
            f"The test split has {held.max()} steps, fewer than horizon={horizon}. "
            "Lower the horizon or raise dataset.split.test."
        )
    if _observed(panel, train).max() < least:  # perhaps the training part is blank, since values began late
        blank = np.array([np.isfinite(series.values).argmax() for series in panel.series])
        train, checked, held = _sizes(lengths - blank, horizon, validation, test)
        train += blank
    observed = _observed(panel, train)
    if lengths[observed >= LEAST_TRAINING].sum() >= _FEW_LONG * lengths.sum():
        least = max(least, LEAST_TRAINING)
    elif pooled and (len(panel) >= least or enough_together(observed, least)):
        least = min(least, _LEAST_POOLED)
    usable = observed >= least
    if not usable.any():
        raise DataError(_too_short(panel, horizon, validation, test, least))
    guarded = shared and held.any()
    if guarded and (common := _at_common_dates(panel, horizon, validation, test, least)):
        return common
    train_end = np.where(usable, train, 0 if guarded else lengths)
    return Split(train_end, np.where(usable, train + checked, lengths))


def enough_together(lengths: np.ndarray, least: int) -> bool:
    """Whether series of these lengths hold as many steps from value to value as one series of `least`."""
    return bool(np.maximum(lengths - 1, 0).sum() >= least - 1)


def _observed(panel: Panel, ends: np.ndarray) -> np.ndarray:
    pairs = zip(panel.series, np.maximum(ends, 0), strict=True)
    return np.array([np.isfinite(series.values[:end]).sum() for series, end in pairs])


def _at_common_dates(panel: Panel, horizon: int, validation: float, test: float, least: int) -> Split | None:
    """A shared model must not learn from one series what happened on another's test dates.

    None for series without dates, or ones that mostly do not run side by side.
    """
    clock = panel.series[0].clock
    offsets = [clock.steps_to(series.clock) for series in panel.series]
    if not clock.timed or None in offsets:
        return None
    starts, lengths = np.array(offsets) - np.min(np.array(offsets)), panel.lengths
    train, checked, _ = _sizes((starts + lengths).max(keepdims=True), horizon, validation, test)
    train_end = np.clip(train - starts, 0, lengths)
    validation_end = np.clip(train + checked - starts, 0, lengths)
    usable = _observed(panel, train_end) >= least
    whole = usable & (validation_end + horizon <= lengths)
    # A newcomer is forecast as a new series, once it has some history.
    first_test = np.minimum(np.maximum(validation_end, least), lengths)
    concurrent = (starts + lengths > train + checked).mean() >= 0.5
    return Split(train_end * usable, first_test) if whole.any() and concurrent else None


def _too_short(panel: Panel, horizon: int, validation: float, test: float, least: int) -> str:
    longest = panel.series[int(panel.lengths.argmax())]
    most = 200 * (least + horizon) + int(validation + test)
    trials = np.unique(np.r_[1:5000, np.geomspace(1, most, 5000)].astype(np.int64))
    enough = trials[_sizes(trials, horizon, validation, test)[0] >= least]
    if not len(enough):
        return "The validation and test splits leave nothing to train on. Make them smaller."
    if len(longest) >= enough[0]:
        return (
            f"Series {longest.id!r} has fewer than {least} observed values in its training part: "
            f"{np.isnan(longest.values).sum()} of its {len(longest)} are missing. Give more data, or a "
            "coarser dataset.freq."
        )
    auto = " model=auto needs less." if least == LEAST_TRAINING else ""
    return (
        f"Series {longest.id!r} is too short: it has {len(longest)} values, and horizon={horizon} needs at "
        f"least {enough[0]}. Give more data{' or lower the horizon' if horizon > 1 else ''}.{auto}"
    )
