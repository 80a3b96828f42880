"""Equal-width bins over the training values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mordred.data.summaries import observed, robust_range

MOST_BINS = 300
RULES = ("journal", "conference")


@dataclass(frozen=True)
class Bins:
    low: float
    high: float
    count: int

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.count

    @property
    def centres(self) -> np.ndarray:
        return self.low + (np.arange(self.count) + 0.5) * self.width

    def encode(self, values: np.ndarray) -> np.ndarray:
        """The bin of each value. Values outside the range go to the end bins."""
        return np.clip((values - self.low) / self.width, 0, self.count - 1).astype(np.int64)


def fit_bins(
    values: np.ndarray, rule: int | str = MOST_BINS, margin: float = 0.0, reach: float = 0.0
) -> Bins:
    """`rule` is the most bins to use, or a paper's rule. `margin` widens each end by a share of the range.

    Values that keep to a few evenly spaced levels get a bin for each. With `reach` they do not: the bins are
    for continuous draws, and cover at least that much on each side of 0.
    """
    seen = observed(values)
    low, high = (float(seen.min()), float(seen.max())) if rule in RULES else robust_range(seen)
    if reach:
        low, high = min(low, -reach), max(high, reach)
    if high - low < 1e-9:
        return Bins(low - 1e-6, low + 1e-6, 1)
    levels = np.unique(seen[(seen >= low) & (seen <= high)])
    if rule == "journal":
        return Bins(low, high, len(levels) if 10 <= len(levels) <= MOST_BINS else MOST_BINS)
    if rule == "conference":
        # Narrow enough that 95% of the moves between neighbouring samples change the bin.
        moves = observed(np.abs(np.diff(values)))
        moves = moves[moves > 0]
        count = math.ceil((high - low) / np.quantile(moves, 0.05)) if len(moves) else MOST_BINS
        return Bins(low, high, int(np.clip(count, 2, MOST_BINS)))
    spare = margin * (high - low)
    by_level = None if reach else _one_per_level(levels, int(rule))
    return by_level or Bins(low - spare, high + spare, int(rule))


def _one_per_level(levels: np.ndarray, most: int) -> Bins | None:
    """Bins centred on the levels of a counter or a sensor, if the values sit on such a lattice."""
    span = levels[-1] - levels[0]
    # Rounding in the transforms can split one level into several close ones.
    gaps = np.diff(levels)
    gaps = gaps[gaps > span * 1e-5]
    steps = round(span / gaps.min()) if len(gaps) else most
    if steps >= most:
        return None
    spacing = span / steps
    rungs = (levels - levels[0]) / spacing
    if np.abs(rungs - np.round(rungs)).max() > 0.05:
        return None
    return Bins(float(levels[0] - spacing / 2), float(levels[-1] + spacing / 2), steps + 1)
