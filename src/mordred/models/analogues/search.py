"""Analogues: the past stretches most like the latest values, and what followed them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mordred.data.ridge import ridge
from mordred.data.summaries import without_outliers
from mordred.models.histories import interpolate_gaps

_DECAY = 3.0  # a stretch's newest value weighs e³ times as much as its oldest
_LEVEL_COST = 0.25  # of a squared difference in level, beside one in shape
_AGE_COST = 0.2  # distances grow as this power of the age, since signals drift
_YOUNG = 300  # steps within which age hardly counts
_APART = 4  # closer stretches are the same analogue
_POOL = 200  # stretches that a local regression is fitted on
_POOL_INPUTS = 150
_RIDGE = 0.02  # as a share of the inputs' total variance


@dataclass(frozen=True)
class Search:
    """A way to find analogues and carry them to the present.

    Attributes:
        lengths: Of the stretches. Each gives its own analogues.
        count: The analogues of each length.
        rescaling: How far an analogue's swing is matched to the present one, from 0 to 1.
        rates: The speeds at which the past may be replayed.
        regress: Correct each analogue by a local linear regression, in place of the rescaling.
    """

    lengths: tuple[int, ...]
    count: int
    rescaling: float = 0.5
    rates: tuple[float, ...] = (1.0,)
    regress: bool = False


class Past:
    """One history, prepared for several searches. It may hold NaN."""

    def __init__(self, history: np.ndarray, season: int = 1) -> None:
        values, self.waited = interpolate_gaps(history, season)
        self.clipped = values = without_outliers(values)
        self.level = float(values.mean())
        self.values = values - self.level
        self._missing = np.r_[0, np.isnan(history[: len(history) - self.waited][-len(values) :]).cumsum()]
        self._size = fft.next_fast_len(len(values), real=True)
        self._spectra = fft.rfft(np.stack([self.values, self.values**2]), self._size)
        self._moments: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def sequels(self, search: Search, horizon: int) -> np.ndarray:
        """What followed each analogue, at the present level and swing: [paths, horizon].

        The nearest half, quarter and eighth each come once more, which is their weight.
        """
        if len(self.values) < 3:
            return np.full((1, horizon), self.values[-1] + self.level)
        lengths = dict.fromkeys(min(length, len(self.values) // 3) for length in search.lengths)
        by_length = [self._sequels(search, length, self.waited + horizon) for length in lengths]
        return np.concatenate(by_length)[:, self.waited :] + self.level

    def _sequels(self, search: Search, length: int, steps: int) -> np.ndarray:
        weights = np.exp(_DECAY * np.arange(length) / length)
        weights /= weights.sum()
        if length not in self._moments:
            means, squares = self._slide(self._spectra, weights)
            self._moments[length] = means, np.maximum(squares - means**2, 1e-12)
        means, variances = self._moments[length]

        # For another rate the latest stretch is resampled, which is cheaper than resampling the past.
        rates, now = np.array(search.rates), len(self.values) - 1
        latest = self.at(now - np.arange(length)[::-1] / rates[:, None])
        shapes = latest - (latest @ weights)[:, None]
        scales = np.clip((variances[-1] / variances) ** (search.rescaling / 2), 0.5, 2)
        fits = (shapes**2 @ weights)[:, None] - 2 * scales * self._slide(self._spectra[0], weights * shapes)
        distances = fits.min(0) + scales**2 * variances + _LEVEL_COST * (means - means[-1]) ** 2
        distances = self._with_costs(distances, length, steps)

        best = _nearest(distances, search.count)
        sequels = self._following(best + length - 1, rates[fits[:, best].argmin(0), None], steps)
        if search.regress:
            sequels += self._correction(best, distances, weights, steps)
        else:
            sequels = means[-1] + scales[best, None] * (sequels - means[best, None])
        return np.concatenate([sequels[: len(best) // divisor] for divisor in (1, 2, 4, 8)])

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The centred values, interpolated."""
        return np.interp(positions, np.arange(len(self.values)), self.values)

    def _slide(self, spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum over every stretch, the latest last."""
        sums = fft.irfft(spectra * fft.rfft(weights[..., ::-1], self._size), self._size)
        return sums[..., weights.shape[-1] - 1 : len(self.values)]

    def _with_costs(self, distances: np.ndarray, length: int, steps: int) -> np.ndarray:
        """Old stretches count less. The latest few, and those followed mostly by a gap, do not count."""
        ages = np.arange(len(distances) - 1, -1, -1)
        usable = ages >= min(max(length // 4, 16), len(ages) // 2)
        if self._missing[-1]:
            starts, spans = len(self.values) - ages, np.minimum(steps, ages)
            whole = usable & (self._missing[starts + spans] - self._missing[starts] <= spans / 2)
            usable = whole if whole.any() else usable
        return np.where(usable, np.maximum(distances, 1e-12) * (ages + _YOUNG) ** _AGE_COST, np.inf)

    def _following(self, ends: np.ndarray, rates: np.ndarray | float, steps: int) -> np.ndarray:
        """A sequel that reaches the present has come back to a like stretch, and starts over."""
        laps, ahead = len(self.values) - 1 - ends[:, None], rates * np.arange(1, steps + 1)
        positions = ends[:, None] + laps + (ahead - laps * np.ceil(ahead / laps))  # `%` is far slower
        return self.values.take(positions.astype(np.int64)) if np.all(rates == 1) else self.at(positions)

    def _correction(
        self, best: np.ndarray, distances: np.ndarray, weights: np.ndarray, steps: int
    ) -> np.ndarray:
        """What the difference between each analogue and the present does to a sequel, by ridge regression."""
        length = len(weights)
        spacing = max(length // 50, 1)
        candidates = spacing * np.flatnonzero(np.isfinite(distances[::spacing]))
        pool = candidates[np.argsort(distances[candidates])[:_POOL]]
        if len(pool) < 2:
            return np.zeros(steps)
        read = np.arange(length - 1, -1, -max(length // _POOL_INPUTS, 1))
        inputs, analogues = (
            (self.values[starts[:, None] + read] - self.values[read - length]) * np.sqrt(weights[read])
            for starts in (pool, best)
        )
        inputs -= inputs.mean(0)
        gram = inputs.T @ inputs
        shares = inputs @ ridge(gram, analogues.T, _RIDGE * np.trace(gram) + 1e-12)
        return -shares.T @ self._following(pool + length - 1, 1.0, steps)


def _nearest(distances: np.ndarray, count: int) -> np.ndarray:
    """The least distances that are not each other's neighbours in time."""
    most = min(count * (2 * _APART + 1), int(np.isfinite(distances).sum()))
    candidates = np.argpartition(distances, most - 1)[:most]
    free, nearest = np.ones(len(distances), dtype=bool), []
    for index in candidates[np.argsort(distances[candidates], kind="stable")].tolist():
        if free[index]:
            nearest.append(index)
            free[max(index - _APART, 0) : index + _APART + 1] = False
    return np.array(nearest[:count])
