"""Whether the intervals of a fitted model still hold on the rows that have come since.

New rows are forecast a horizon at a time, and each forecast adds to a running sum of evidence (Page's CUSUM)
that the errors have outgrown the intervals. The sum is stored, so a row a day counts as a month at once does.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mordred.data.panel import Panel
from mordred.data.reading.settings import listing
from mordred.data.splits import Origins
from mordred.data.summaries import padded
from mordred.models.base import Prediction

# Errors are in standard deviations, as the 90% interval implies them. The evidence is the log of the odds
# that their spread is _BROKEN and not _SOUND.
_SOUND, _BROKEN = 1.15, 2.5
_LARGEST_ERROR = 4.0  # so that an outlier or two cannot raise the alarm
_LARGEST_WEIGHT = 5.0  # the errors of one forecast move together, and count as no more than this many
_ALARM = 8.5
_MOST_FORECASTS, _MOST_WINDOWS = 2000, 50

Predict = Callable[[Panel, Origins, int], Iterator[Prediction]]


@dataclass(frozen=True)
class Record:
    """How the forecasts have done on the values that `update` has joined since the fit."""

    values: int = 0
    covered: int = 0  # by the 90% interval
    evidence: float = 0.0  # over all series
    by_series: dict[str, float] = field(default_factory=dict)

    def of_series(self, ids: Collection[str]) -> "Record":
        """Without the evidence against series that have gone."""
        return replace(self, by_series={name: x for name, x in self.by_series.items() if name in ids})

    def __str__(self) -> str:
        return f"The 90% interval held {self.covered:,} of the {self.values:,} values scored since the fit."


def score(
    record: Record, predict: Predict, panel: Panel, seen: np.ndarray, horizon: int, memory: int
) -> tuple[Record, str | None]:
    """The record after the values that follow the first `seen` of each series, and any warning."""
    steps = min(horizon, int((panel.lengths - seen)[seen > 0].max(initial=0)))
    origins = _origins(panel, seen, steps).usable(panel, steps, memory) if steps else None
    if not origins:
        return record, None
    errors, inside = _errors(predict, panel, origins, steps)
    odds = errors.clip(max=_LARGEST_ERROR) ** 2 * (_SOUND**-2 - _BROKEN**-2) / 2 - np.log(_BROKEN / _SOUND)
    windows = (origins.seen - seen[origins.series]) // steps

    by_window = [odds[windows == window] for window in np.unique(windows)]
    evidence, alarmed = _accumulate(record.evidence, by_window, _ALARM)
    by_series, broken = dict(record.by_series), []
    stricter = _ALARM + 3 * np.log(len(panel))  # among many series, some will be unlucky
    for index in np.unique(origins.series) if len(panel) > 1 else ():
        name, series_odds = panel.series[index].id, odds[origins.series == index, None]
        by_series[name], failed = _accumulate(by_series.get(name, 0.0), list(series_odds), stricter)
        broken += [name] * failed

    count, covered = int(np.isfinite(errors).sum()), int(inside.sum())
    by_series = {name: x for name, x in by_series.items() if x}
    newer = Record(record.values + count, record.covered + covered, evidence, by_series)
    if not alarmed and not broken:
        return newer, None
    rows = np.array([alarmed or panel.series[index].id in broken for index in origins.series])
    return newer, (
        f"The intervals have stopped holding{'' if alarmed else f' for {listing(broken, 3)}'}: the 90% "
        f"interval held {inside[rows].sum():,} of the {np.isfinite(errors[rows]).sum():,} new values, and "
        "the recent errors are too large for chance. Check the new rows, and train again if they are right."
    )


def _origins(panel: Panel, seen: np.ndarray, steps: int) -> Origins:
    """One every `steps` from the stored end. Of a large update, the latest in a fixed sample of series."""
    grown = np.flatnonzero((seen > 0) & (panel.lengths > seen))
    chosen = np.sort(np.random.default_rng(0).permutation(grown)[:_MOST_FORECASTS])
    count = min(_MOST_WINDOWS, _MOST_FORECASTS // len(chosen))
    starts = [np.arange(seen[index], len(panel.series[index]), steps)[-count:] for index in chosen]
    return Origins(np.repeat(chosen, list(map(len, starts))), np.concatenate(starts))


def _errors(predict: Predict, panel: Panel, origins: Origins, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The size of each error, and whether the 90% interval held the value, as [origins, steps]."""
    # The last forecast may run past the data, where nothing is scored but covariates are still read.
    series = [
        replace(member, future={name: _run_on(x, len(member), steps) for name, x in member.future.items()})
        for member in panel.series
    ]
    chunks = predict(replace(panel, series=tuple(series)), origins, steps)
    low, median, high = np.concatenate(
        [chunk.distribution.quantiles([0.05, 0.5, 0.95]) for chunk in chunks], 1
    )
    truth = origins.truth(panel, steps)
    rounding = 1e-6 * np.abs(median) + 1e-12
    # A median on a bound, as of rare sales, leaves one side of the interval no width.
    width = np.maximum(np.where(truth > median, high - median, median - low), (high - low) / 4) + rounding
    return 1.645 * np.abs(truth - median) / width, (low - rounding <= truth) & (truth <= high + rounding)


def _run_on(column: np.ndarray, length: int, steps: int) -> np.ndarray:
    ahead = np.nan_to_num(padded(column[length:], steps), nan=np.nan_to_num(column[length - 1]))
    return np.concatenate([column[:length], ahead])


def _accumulate(evidence: float, windows: list[np.ndarray], alarm: float) -> tuple[float, bool]:
    """The sum after each window of log odds, [series, steps], and whether one lifted it past the alarm."""
    alarmed = False
    for odds in windows:
        scored = np.isfinite(odds)
        independent = scored.any(0).sum() * min(len(odds), 4)
        gain = float(odds[scored].mean() * min(np.sqrt(independent), _LARGEST_WEIGHT))
        alarmed |= gain > 0 and evidence + gain > alarm
        evidence = float(np.clip(evidence + gain, 0, alarm))  # capped, so that a warning ends with its cause
    return evidence, bool(alarmed)
