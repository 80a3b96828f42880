"""MOrdReD's piecewise-uniform density."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mordred.distributions.base import Distribution, count_up_to, pick

# Each tail holds this much mass, and as much is spread evenly over the bins: no density is ever zero.
TAIL_MASS = 1e-5
TAIL_LENGTH = 0.1  # as a share of the bins' range


class Binned(Distribution):
    """Uniform within each of the equal bins from `low` to `high`, with exponential tails outside."""

    def __init__(self, low: float, high: float, probabilities: np.ndarray) -> None:
        """probabilities: [rows, steps, bins]"""
        self.low, self.high, self.probabilities = low, high, probabilities
        self.shape, self.count = probabilities.shape[:2], probabilities.shape[2]
        self.width = (high - low) / self.count
        self.tail = TAIL_LENGTH * (high - low)

    @cached_property
    def _knots(self) -> np.ndarray:
        """The CDF at the bins' edges."""
        knots = np.zeros((*self.shape, self.count + 1))
        np.cumsum(self.probabilities, axis=-1, dtype=np.float64, out=knots[..., 1:])
        knots *= (1 - 3 * TAIL_MASS) / knots[..., -1:]
        knots += np.linspace(TAIL_MASS, 2 * TAIL_MASS, self.count + 1)
        return knots

    def _locate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The bin of y, the share of it below y, the CDF at its left edge and its mass."""
        position = np.clip((y - self.low) / self.width, 0, self.count)
        index = np.minimum(np.nan_to_num(position).astype(np.int64), self.count - 1)
        left = pick(self._knots, index)
        return index, position - index, left, pick(self._knots, index + 1) - left

    def _beyond(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances below and above the bins, in tail lengths."""
        return np.maximum(self.low - y, 0) / self.tail, np.maximum(y - self.high, 0) / self.tail

    def cdf(self, y: np.ndarray) -> np.ndarray:
        _, share, left, mass = self._locate(y)
        below, above = self._beyond(y)
        return np.clip(left + share * mass + TAIL_MASS * (np.expm1(-below) - np.expm1(-above)), 0, 1)

    def log_prob(self, y: np.ndarray) -> np.ndarray:
        outside = np.add(*self._beyond(y))
        inside = np.log(self._locate(y)[3] / self.width)
        return np.where(outside == 0, inside, np.log(TAIL_MASS / self.tail) - outside)

    def icdf(self, level: np.ndarray) -> np.ndarray:
        level = np.asarray(level, order="C")
        index = np.clip(count_up_to(self._knots, level) - 1, 0, self.count - 1)
        left = pick(self._knots, index)
        share = np.clip((level - left) / (pick(self._knots, index + 1) - left), 0, 1)
        values, ends = self.low + (index + share) * self.width, np.minimum(level, 1 - level) < TAIL_MASS
        if ends.any():  # few levels reach a tail, and logarithms are slow
            ends = self._full(ends)
            level = self._full(level)[ends]
            values[ends] += (
                self.tail * np.sign(level - 0.5) * np.log(TAIL_MASS / np.minimum(level, 1 - level))
            )
        return values

    def mean(self) -> np.ndarray:
        # The two tails' contributions cancel.
        return self.high - np.trapezoid(self._knots, dx=self.width, axis=-1)

    def crps(self, y: np.ndarray) -> np.ndarray:
        """E|X - y| minus the integral of F(1 - F), each in closed form."""
        a, b = self._knots[..., :-1], self._knots[..., 1:]
        heights = (a + b) / 2
        spread = self.width * (heights - (a * a + a * b + b * b) / 3).sum(-1)
        spread += self.tail * TAIL_MASS * (2 - TAIL_MASS)
        index, share, left, mass = self._locate(y)
        below, above = self._beyond(y)
        whole_bins = pick(heights.cumsum(-1) - heights, index)
        area = self.width * (whole_bins + share * (left + share * mass / 2))
        area += self.tail * (TAIL_MASS * (np.exp(-below) + np.expm1(-above)) + above)
        return 2 * area - y + self.mean() - spread

    def part(self, rows: slice, steps: slice) -> Binned:
        return Binned(self.low, self.high, self.probabilities[rows, steps])
