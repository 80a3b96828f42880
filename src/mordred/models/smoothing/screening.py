"""Values that would mislead a model, and so count as missing. Arrays have a row for each history."""

import numpy as np

from mordred.data.summaries import LEAST_CHANGES, SHORT_BLANK, SPIKE
from mordred.models.smoothing.components import median
from mordred.models.smoothing.regression import LONGEST_DELAY, regress

_LAUNCH_CHANCE = 1e-4  # of so many zeros in a row, at the share that the later values have
_LEAST_ZEROS, _LEAST_SALES = 12, 3


def since_launch(history: np.ndarray) -> np.ndarray:
    """Without the zeros that it starts with, if neither chance nor a later pause explains them."""
    active, zero = np.abs(history) > 0, history == 0
    before = active.cumsum(1) == 0
    waited, later = (zero & before).sum(1), zero & ~before
    if not (waited >= _LEAST_ZEROS).any():
        return history
    zero_share = (later.sum(1) + 1) / (later.sum(1) + active.sum(1) + 2)
    launched = (waited >= np.maximum(_LEAST_ZEROS, 2 * _run_lengths(later).max(1))) & (
        active.sum(1) >= _LEAST_SALES
    )
    launched &= zero_share**waited < _LAUNCH_CHANCE
    return np.where(before & launched[:, None], np.nan, history)


def screened(values: np.ndarray, regressors: np.ndarray, season: int) -> np.ndarray:
    """Without a lone spike that no covariate explains, or the values that a blank covariate leaves in doubt.

    The first value stays. `regressors` are [rows, time, columns], and NaN where they are blank.
    """
    length = values.shape[1]
    misleading, blank = _lone_spikes(values), np.isnan(regressors[:, LONGEST_DELAY:length]).any((1, 2))
    if regressors.shape[2] and length > season and (rows := misleading.any(1) | blank).any():
        regression = regress(values[rows], regressors[rows, :length], season)
        misleading[rows] &= _lone_spikes(values[rows] - regression.effect)
        # Over a long blank stretch the level may have moved, so there a noisy value is better than none.
        doubtful = regression.doubt > regression.noise / 2
        short = _run_lengths(doubtful) <= min(max(SHORT_BLANK, 3 * season), length // 3)
        misleading[rows] |= doubtful & short
    misleading[np.arange(len(values)), np.isfinite(values).argmax(1)] = False
    return np.where(misleading, np.nan, values)


def _lone_spikes(values: np.ndarray) -> np.ndarray:
    """A jump far larger than any other, which the next value takes back or which ends the history."""
    spikes = np.zeros(values.shape, dtype=bool)
    if values.shape[1] <= LEAST_CHANGES:
        return spikes
    rows, changes = np.arange(len(values)), np.diff(values, append=np.nan)
    into, out = changes[:, :-1], changes[:, 1:]
    # The smaller of the way there and the way back. The last value has only the first.
    heights = np.where(into * out < 0, np.minimum(np.abs(into), np.abs(out)), 0.0)
    heights[:, -1] = np.nan_to_num(np.abs(into[:, -1]))
    peaks, others = heights.argmax(1), np.abs(changes)
    others[rows, peaks] = others[rows, peaks + 1] = np.nan
    lone = heights[rows, peaks] > SPIKE * np.nan_to_num(others).max(1)
    if lone.any():  # in a series that mostly stands still, any change is a jump
        lone[lone] = (median(others[lone]) > 0) & (np.isfinite(others[lone]).sum(1) >= LEAST_CHANGES)
    spikes[rows, peaks + 1] = lone
    return spikes


def _run_lengths(flags: np.ndarray) -> np.ndarray:
    """At each flag that is set, how many are set in a row around it."""
    places = np.arange(flags.shape[1])
    before = np.maximum.accumulate(np.where(flags, -1, places), axis=1)
    after = np.minimum.accumulate(np.where(flags, len(places), places)[:, ::-1], axis=1)[:, ::-1]
    return flags * (after - before - 1)
