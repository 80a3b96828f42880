"""Origins at the user's own times, and the forecaster that serves each of them."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mordred.data.clock import Clock, shown
from mordred.data.panel import Panel, Series
from mordred.data.reading.settings import listing
from mordred.data.splits import Origins
from mordred.data.summaries import padded
from mordred.errors import DataError, DataWarning
from mordred.evaluation.totals import CommonOrigins
from mordred.forecasting.forecaster import Forecaster

_ROUNDING = 1e-6  # of a step, on a clock of plain numbers


@dataclass(frozen=True, eq=False)
class Cutoffs:
    """Each is the last time that its forecasts see.

    Attributes:
        times: In order.
        panel: The series that can be scored, cut or filled up with blanks to end a horizon after the last.
        seen: [times, series]: how many values of each lie up to each cutoff; 0 or less before its start.
        forecasters: One for each time, once they are known.
    """

    times: pd.Index
    panel: Panel
    seen: np.ndarray
    horizon: int
    forecasters: tuple[Forecaster, ...] = ()

    @staticmethod
    def of(times: pd.Index, panel: Panel, horizon: int, strict: bool = True) -> Cutoffs:
        """`strict` refuses a time that leaves nothing to score. Otherwise it is passed over."""
        series = np.tile(np.arange(len(panel)), len(times))
        seen, exact = (x.reshape(len(times), -1) for x in locate(panel, series, times.repeat(len(panel))))
        scored = np.array([_scored(panel, counts, horizon) for counts in seen])
        wanted = np.asarray(scored.any(1))
        if not (wanted.all() if strict else wanted.any()):
            longest = panel.series[int(panel.lengths.argmax())]
            raise DataError(
                f"The cutoff {shown(times[wanted.argmin()])} leaves nothing to score: no series has values "
                f"both up to it and in the {horizon} steps after it. {longest.id!r} runs from "
                f"{shown(longest.clock.time_at(0))} to {shown(longest.clock.time_at(len(longest) - 1))}."
            )
        if (between := np.flatnonzero(wanted & ~(exact & scored).any(1))).size:
            first, index = between[0], scored[between[0]].argmax()
            last = panel.series[index].clock.time_at(seen[first, index] - 1)
            message = f"The data has no time {shown(times[first])}, so that cutoff counts as {shown(last)}."
            warnings.warn(message, DataWarning, stacklevel=4)
        wanted[1:] &= np.diff(seen, axis=0).any(1)  # two times within one step are one cutoff
        chosen = np.flatnonzero(scored.any(0))
        seen = seen[np.ix_(wanted, chosen)]
        ends = zip(chosen, seen[-1] + horizon, strict=True)
        trimmed = replace(panel, series=tuple(_ending_at(panel.series[i], int(end)) for i, end in ends))
        return Cutoffs(times[wanted], trimmed, seen, horizon)

    def origins(self, number: int) -> Origins:
        """Those of one cutoff that have a history before them, a model, and a value to score."""
        scored = np.array(_scored(self.panel, self.seen[number], self.horizon))
        series = np.flatnonzero(scored & self._modelled[number])
        return Origins(series, self.seen[number, series])

    @cached_property
    def _modelled(self) -> np.ndarray:
        """[times, series]: with `per_series`, a newcomer may have no model yet."""
        modelled = np.ones(self.seen.shape, bool)
        for number, forecaster in enumerate(self.forecasters):
            if forecaster.options.per_series:
                modelled[number] = np.isin(self.panel.ids, forecaster.history.ids)
            if not modelled[number].any():  # the data is of other series, which a forecast will say
                modelled[number] = True
        return modelled

    def without_model(self) -> list[str]:
        """A warning of the series that had begun at a cutoff, and had no model of their own there."""
        lacking = (self.seen > 0) & ~self._modelled
        if not lacking.any():
            return []
        ids, times = np.array(self.panel.ids)[lacking.any(0)].tolist(), self.times[lacking.any(1)]
        return [
            f"With per_series, {listing(ids, 3)} had no model of its own at "
            f"{listing([shown(time) for time in times], 3)}, and is not scored there."
        ]

    def numbers(self, origins: Origins) -> np.ndarray:
        """Which cutoff each origin is at, or -1."""
        at = self.seen[:, origins.series] == origins.seen
        return np.where(at.any(0), at.argmax(0), -1)

    def common(self, samples: int, seed: int) -> CommonOrigins:
        """The same cutoffs, for the scores of sums."""
        backs = self.panel.lengths - self.seen
        if np.ptp(backs, axis=1).any():
            raise DataError("The series do not share their times, so they have no sum at these cutoffs.")
        forecasters = dict(zip(backs[:, 0].tolist(), self.forecasters, strict=True))
        common = CommonOrigins(
            self.forecasters[0], self.panel, self.horizon, samples, seed, by_back=forecasters
        )
        return common.at(backs[:, 0], np.where(self._modelled.all(0), 1, np.inf))


def latest_times(panel: Panel, horizon: int, count: int) -> pd.Index:
    """Cutoffs a horizon apart, the last of which leaves one horizon of data."""
    latest = max(panel.series, key=lambda series: series.clock.start + len(series))
    positions = len(latest) - 1 - horizon * np.arange(count, 0, -1)
    return latest.clock.at(positions)


def locate(panel: Panel, series: np.ndarray, times: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """For each series' index and time: how many of its steps lie up to that time, and whether it is one.

    A count is exact within the span of the whole panel, also before its own series starts or after it ends.
    """
    grids: dict[Clock, list[int]] = {}
    for index, member in enumerate(panel.series):
        grids.setdefault(replace(member.clock, start=0), []).append(index)
    starts, wanted = np.array([member.clock.start for member in panel.series]), _numbers(times)
    seen, exact = np.zeros(len(series), dtype=np.int64), np.zeros(len(series), dtype=bool)
    for members in grids.values():
        first = min(members, key=lambda index: starts[index])
        span = int((starts + panel.lengths)[members].max() - starts[first])
        grid = _numbers(panel.series[first].clock.at(np.arange(span + 1)))
        slack = _ROUNDING * (grid[1] - grid[0]) if grid.dtype.kind == "f" else 0
        rows = np.isin(series, members)
        counts = np.searchsorted(grid, wanted[rows] + slack, side="right")
        seen[rows] = counts + starts[first] - starts[series[rows]]
        exact[rows] = np.abs(grid[counts - 1] - wanted[rows]) <= slack
    return seen, exact


def _numbers(times: pd.Index) -> np.ndarray:
    return times.as_unit("us").asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy(float)


def _scored(panel: Panel, seen: np.ndarray, horizon: int) -> list[bool]:
    pairs = zip(panel.series, seen.tolist(), strict=True)
    return [n > 0 and series.has_value(0, n) and series.has_value(n, n + horizon) for series, n in pairs]


def _ending_at(series: Series, end: int) -> Series:
    return replace(
        series,
        values=padded(series.values, end),
        blanks=0,
        past={name: padded(column, end) for name, column in series.past.items()},
        future={name: padded(column, max(end, len(column))) for name, column in series.future.items()},
    )
