"""What a forecast keeps to: the user's limits, and those that the data has always kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.data.panel import Panel

FULL_SCALES = (1.0, 100.0)  # of a share, and of a percentage


@dataclass(frozen=True)
class Bounds:
    """`lower` and `upper` are the user's. The others hold for a series until its history breaks them."""

    lower: float | None = None
    upper: float | None = None
    non_negative: bool = False  # training had zeros and nothing below
    ceiling: float | None = None  # training rested on it, and had nothing above
    whole: bool = False  # training had only counts

    @property
    def remarks(self) -> list[str]:
        """What the summary says of those that the data gave."""
        remarks = ["never below 0"] * (self.non_negative and self.lower is None)
        remarks += [f"never above {self.ceiling:g}"] if self.ceiling else []
        return remarks + ["whole numbers"] * self.whole


def find_ceiling(panel: Panel, counts: bool) -> float | None:
    """1 or 100, if the values lie between 0 and it, and reach it more often than chance would have them."""
    values = np.concatenate([series.values for series in panel.series])
    top = float(np.nanmax(values))
    if top not in FULL_SCALES or np.nanmin(values) < 0:
        return None
    reached = (values == top).sum()
    if not counts:
        return top if reached >= 2 else None
    # Counts can peak at any number, and a slow seller's peak is often 1. A limit gathers what would pass it.
    return top if top > 1 and reached >= max(4, 2 * (values == top - 1).sum()) else None
