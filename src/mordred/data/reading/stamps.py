"""Finding a steady beat in time stamps that are rounded, late, or shared by a burst of samples."""

from dataclasses import dataclass

import numpy as np

_MOST_BREAKS = 20_000  # each is looked at by itself; stamps with more are not a steady beat


@dataclass(frozen=True)
class Beat:
    """The straight line that a series' stamps follow. Lengths are in the stamps' unit."""

    ticks: np.ndarray  # of each row, from 0; those of lost samples are skipped
    step: float
    grain: float  # the usual gap between distinct stamps, which bounds how well one tells the time
    scatter: float  # the range of nearly all stamps about the line

    @property
    def doubt(self) -> float:
        """The share by which `step` may be off."""
        return 1.5 * self.grain / (self.step * self.ticks[-1])

    @property
    def steady(self) -> bool:
        return self.scatter <= 1.25 * self.grain

    def plainest_rate(self) -> float:
        """The roundest rate or step that drifts from the line by less than the stamps can show."""
        allowed = max(self.scatter / 2 / self.ticks[-1], 1e-12 * self.step)
        for digits in range(1, 12):
            for rate in (float(f"{1 / self.step:.{digits}g}"), 1 / float(f"{self.step:.{digits}g}")):
                if abs(1 / rate - self.step) <= allowed:
                    return rate
        return 1 / self.step


def find_beat(times: np.ndarray) -> Beat | None:
    """`times` are sorted and start at 0. None if they are all equal, or break off too often."""
    gaps = np.diff(times)
    if not gaps.any():
        return None
    grain = float(np.quantile(gaps[gaps > 0], 0.9, method="lower"))
    burst = len(times) / (np.count_nonzero(gaps) + 1)
    # Stretches of many bursts average the rounding out, and most hold no break.
    reach = max(min(round(32 * burst), len(times) // 3), 1)
    spans = times[reach:] - times[:-reach]
    step = spans[np.abs(spans - np.quantile(spans, 0.5, method="lower")) <= 1.1 * grain].mean() / reach
    step = step or times[-1] / len(gaps)
    for _ in range(2):  # lost samples bias the first step, and the second is fitted without them
        ticks = _ticks(times, gaps, step, grain, round(8 * burst))
        if ticks is None:
            return None
        centred = ticks - ticks.mean()
        step = float(centred @ times / (centred @ centred))
    assert ticks is not None
    return Beat(ticks, step, grain, float(np.ptp(np.quantile(times - step * ticks, [0.02, 0.98]))))


def _ticks(times: np.ndarray, gaps: np.ndarray, step: float, grain: float, reach: int) -> np.ndarray | None:
    """After a long gap, samples were lost if the stamps stay late, and only held up if they catch up."""
    breaks = np.flatnonzero(gaps > grain + step / 2) + 1
    if len(breaks) > _MOST_BREAKS:
        return None
    lateness, advances = times - step * np.arange(len(times)), np.ones(len(times), np.int64)
    for row in breaks.tolist():
        first = max(row - reach, 0)
        before = lateness[first:row] + step * _lost_since(advances[first:row])
        advances[row] += max(round((lateness[row : row + reach].min() - before.min()) / step), 0)
    return np.cumsum(advances) - 1


def _lost_since(advances: np.ndarray) -> np.ndarray:
    """For each of these rows, the samples that were lost between it and the last of them."""
    lost = np.cumsum(advances - 1)
    return lost[-1] - lost
