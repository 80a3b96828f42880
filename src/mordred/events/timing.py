"""The answer to "when?", from the events of each sample path."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import concatenated
from mordred.data.panel import Series
from mordred.errors import ConfigError
from mordred.events.rhythm import Rhythm, sign_of
from mordred.scoring import check_probabilities, quantile_column

TIME_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Timing:
    """When events come. Made by `Forecast.events` and `Forecast.first_crossing`.

    With several series, each array has a leading axis for them.

    Attributes:
        kind: "max", "min", "above", "below" or "outside".
    """

    kind: str
    _marks: np.ndarray  # [series, samples, horizon]: whether the path has an event at the step
    histories: tuple[Series, ...]
    _bandwidths: np.ndarray  # [series], in steps
    _normalised: bool = False

    def __repr__(self) -> str:
        if len(self.histories) > 1:
            return f"Timing({self.kind}, {len(self.histories)} series)"
        return f"Timing({self.kind}, probability={self.probability:.3g}, count={self.expected_count:.3g})"

    @property
    def density(self) -> np.ndarray:
        """The chance of an event at each step. It sums to `expected_count`, or to 1 with `paper=True`."""
        return self._density.copy()

    @cached_property
    def _density(self) -> np.ndarray:
        rates = np.array(list(map(_smoothed, self._marks.mean(1), self._bandwidths)))
        if self._normalised:
            totals = rates.sum(-1, keepdims=True)
            rates = rates / np.where(totals > 0, totals, 1)
        return self._shaped(rates)

    @property
    def probability(self) -> np.ndarray:
        """The chance of at least one event within the horizon."""
        return self._shaped((self._counts > 0).mean(1))

    @property
    def expected_count(self) -> np.ndarray:
        """The mean number of events within the horizon."""
        return self._shaped(self._counts.mean(1))

    @property
    def count_probabilities(self) -> np.ndarray:
        """The chance of exactly 0, 1, 2, ... events within the horizon."""
        size = self._counts.max() + 1
        return self._shaped(np.array([np.bincount(row, minlength=size) / len(row) for row in self._counts]))

    def to_frame(self, quantiles: Sequence[float] = TIME_LEVELS) -> pd.DataFrame:
        """For each k-th event, the chance that it comes within the horizon, and its time if it does.

        With a sampling rate, columns such as `seconds_ahead_q0.5` give that time from the last value seen.

        Args:
            quantiles: The levels of that time. The default is 0.05, 0.25, 0.5, 0.75 and 0.95.
        """
        levels = check_probabilities("A quantile's level", quantiles).ravel()
        orders, chances, times, waits = [], [], [], []
        for marks, history in zip(self._marks, self.histories, strict=True):
            chance, steps = _kth_steps(marks, levels)
            orders.append(np.arange(1, len(chance) + 1))
            chances.append(chance)
            times.append(history.clock.at(len(history) + steps.ravel()))
            if history.clock.rate:
                waits.append(np.where(chance[:, None] > 0, (steps + 1) / history.clock.rate, np.nan))
        ids = np.array([history.id for history in self.histories], dtype=object)
        frame = pd.DataFrame(
            {
                "unique_id": ids.repeat([len(order) for order in orders]),
                "kind": self.kind,
                "k": np.concatenate(orders),
                "probability": np.concatenate(chances),
            }
        )
        joined = concatenated(times)
        # Whole-number times stay whole beside the missing time of an event that never comes.
        joined = joined.astype("Int64") if joined.dtype.kind == "i" else joined
        for index, level in enumerate(levels):
            frame[quantile_column(level)] = pd.Series(joined[index :: len(levels)]).where(
                frame["probability"] > 0
            )
        if len(waits) == len(times):
            for level, seconds in zip(levels, np.concatenate(waits).T, strict=True):
                frame[seconds_column(level)] = seconds
        return frame

    @cached_property
    def _counts(self) -> np.ndarray:
        return self._marks.sum(-1)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values[0] if len(self.histories) == 1 else values


def seconds_column(level: float) -> str:
    return f"seconds_ahead_{quantile_column(level)}"


def _kth_steps(marks: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each k-th event, and the [k, levels] quantiles of its step. There is always a first."""
    samples, horizon = marks.shape
    paths, steps = np.nonzero(marks)
    order = np.arange(len(paths)) - np.searchsorted(paths, paths)
    table = np.full((order.max(initial=0) + 1, samples), horizon)
    table[order, paths] = steps
    table.sort(axis=1)
    reached = (table < horizon).sum(1)
    ranks = np.ceil(reached[:, None] * levels - 1e-9).astype(np.int64) - 1
    return reached / samples, np.take_along_axis(table, np.maximum(ranks, 0), axis=1)


def _smoothed(rates: np.ndarray, bandwidth: float) -> np.ndarray:
    """A Gaussian kernel estimate in which events near the horizon's ends keep their whole weight."""
    steps = np.flatnonzero(rates)
    if bandwidth == 0 or not len(steps):
        return rates
    from sklearn.neighbors import KernelDensity

    grid = np.arange(len(rates))
    reach = np.cumsum(np.exp(-0.5 * (grid / bandwidth) ** 2))
    inside = reach[steps] + reach[len(rates) - 1 - steps] - 1
    estimate = KernelDensity(bandwidth=bandwidth, atol=1e-12)
    estimate.fit(steps[:, None], sample_weight=rates[steps] / inside)
    density = np.exp(estimate.score_samples(grid[:, None]))
    return density * rates.sum() / density.sum()


def extremes(
    paths: Sequence[np.ndarray] | np.ndarray,
    histories: Sequence[Series],
    kind: str,
    rhythms: Sequence[Rhythm],
    normalised: bool = False,
) -> Timing:
    """paths: [series, samples, horizon]"""
    sign = sign_of(kind)
    marks = [
        rhythm.rule.find_after(sign * history.values[-rhythm.rule.context :], sign * samples)
        for samples, history, rhythm in zip(paths, histories, rhythms, strict=True)
    ]
    bandwidths = np.array([rhythm.bandwidth for rhythm in rhythms])
    return Timing(kind, np.array(marks), tuple(histories), bandwidths, normalised)


def first_crossing(paths: np.ndarray, histories: Sequence[Series], above: Any, below: Any) -> Timing:
    if above is None and below is None:
        raise ConfigError("A crossing needs a threshold: give above=, below= or both.")
    top = np.inf if above is None else _threshold("above", above, len(paths))
    bottom = -np.inf if below is None else _threshold("below", below, len(paths))
    if np.any(bottom > top):
        raise ConfigError(f"Every value is above {above} or below {below}. Swap the two, or give only one.")
    beyond = (paths > top) | (paths < bottom)
    marks = beyond & (np.arange(paths.shape[-1]) == beyond.argmax(-1)[..., None])
    kind = "above" if below is None else "below" if above is None else "outside"
    return Timing(kind, marks, tuple(histories), np.zeros(len(paths)))


def _threshold(name: str, threshold: Any, series: int) -> np.ndarray:
    values = np.asarray(threshold, dtype=object)
    numeric = all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in values.flat)
    if not numeric or values.shape not in ((), (series,)) or not np.isfinite(values.astype(float)).all():
        each = f", or one for each of the {series} series" if series > 1 else ""
        raise ConfigError(f"{name} must be a finite number{each}, not {threshold!r}.")
    return values.astype(np.float64).reshape(-1, 1, 1)
