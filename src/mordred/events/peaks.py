"""What counts as a peak, and finding the peaks of many paths at once."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PeakRule:
    """A peak is the highest local maximum within `spacing` steps, and `height` above its period's mean."""

    period: int
    spacing: int
    height: float  # in the data's units
    smoothing: float = 0.0  # the deviation of a Gaussian filter that is applied first, in steps

    @property
    def context(self) -> int:
        """How many earlier values bear on whether a step is a peak."""
        return max(self.period, self.spacing) + int(4 * self.smoothing) + 2

    def find(self, paths: np.ndarray) -> np.ndarray:
        """Mark the peaks of finite [paths, steps] values. A flat top counts once, at its middle."""
        from scipy import ndimage

        levels = np.asarray(paths, dtype=np.float64)
        levels = levels - levels[:, :1]
        unit = self.height or float(np.abs(levels).max()) or 1.0
        if self.smoothing > 0:
            levels = ndimage.gaussian_filter1d(levels, self.smoothing, mode="nearest")
        # Rounding keeps ties tied, whatever the data's units.
        levels = np.round(levels / unit, 6)
        marks = _turning_points(levels)
        rivals = np.where(marks, levels, -np.inf)
        rivals[:, [0, -1]] = levels[:, [0, -1]]  # an end may be the flank of a peak that is unseen
        marks &= levels >= ndimage.maximum_filter1d(rivals, 2 * self.spacing + 1, mode="nearest")
        if self.height > 0:
            marks &= above_local_mean(levels, self.period) >= 1
        rows, steps = np.nonzero(marks)
        tied = np.flatnonzero((np.diff(rows) == 0) & (np.diff(steps) <= self.spacing)) + 1
        marks[rows[tied], steps[tied]] = False
        return marks

    def find_after(self, history: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """The peaks of paths that continue `history`, which lets the first step be one."""
        before = fill_linearly(history[-self.context :])
        joined = np.hstack([np.broadcast_to(before, (len(paths), len(before))), paths])
        return self.find(joined)[:, len(before) :]


def above_local_mean(values: np.ndarray, period: int) -> np.ndarray:
    from scipy import ndimage

    return values - ndimage.uniform_filter1d(values, period, mode="mirror")


def fill_linearly(values: np.ndarray) -> np.ndarray:
    """Gaps filled by straight lines, which hold no peak. Empty if nothing was observed."""
    seen = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else np.empty(0)


def _turning_points(levels: np.ndarray) -> np.ndarray:
    """Local maxima. The ends of a path are none, because one side of them is unseen."""
    import peakutils

    # One call serves all paths: a wall stands between them, and each flat run shrinks to one point.
    walled = np.pad(levels, ((0, 0), (1, 1)), constant_values=2 * np.abs(levels).max() + 1)
    line = walled.ravel()
    starts = np.flatnonzero(np.diff(line, prepend=np.inf))
    runs = peakutils.indexes(line[starts], thres=-np.inf, thres_abs=True)
    marks = np.zeros(walled.shape, dtype=bool)
    marks.flat[(starts[runs] + starts[runs + 1] - 1) // 2] = True
    return marks[:, 1:-1]
