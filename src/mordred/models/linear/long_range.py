"""Linear forecasts from hundreds of past values, which carry slow cycles that a network's window misses.

Each is fitted on the history that it continues. Its paths are the forecast plus and minus its own errors
from recent origins. A smooth signal is read as the means of blocks, which reaches further at the same cost.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mordred.data.ridge import ridge

# From block means, the numbers of them that are known and a count of steps, to [forecasts, steps].
Forecasts = Callable[[np.ndarray, np.ndarray, int], np.ndarray]

_BLOCKS = 4096  # the most that are read
_ORDER = 400
_ORIGINS = 16
_INPUTS = 96
_WINDOWS = 1500
_RATES = np.linspace(0.97, 1.03, 7)
_RIDGE = 1e-4  # as a share of the inputs' total variance


def linear_paths(forecasts: Forecasts, values: np.ndarray, horizon: int, block: int) -> np.ndarray | None:
    """[paths, horizon], or None if the history is too short to show errors that far ahead."""
    count, steps = min(len(values) // block, _BLOCKS), horizon // block + 2
    if count < max(3 * steps, 3 * _INPUTS):
        return None
    values = values[-count * block :]
    level = values.mean()
    earliest = max(count // 3, count - steps - max(3 * steps, 2000 // block))
    known = np.append(np.linspace(earliest, count - steps, _ORIGINS).astype(np.int64), count)
    block_means = level + forecasts(values.reshape(count, block).mean(1) - level, known, steps)
    middles, ahead = np.append(-1, block * np.arange(steps) + (block - 1) / 2), np.arange(horizon)
    rows = np.column_stack([values[block * known - 1], block_means])
    points = np.array([np.interp(ahead, middles, row) for row in rows])
    errors = values[block * known[:-1, None] + ahead] - points[:-1]
    paths = points[-1] + np.concatenate([errors, -errors])
    return paths if np.isfinite(paths).all() else None


def autoregression(values: np.ndarray, known: np.ndarray, steps: int) -> np.ndarray:
    """A high-order autoregression. It resolves close frequencies, and so their beats."""
    from scipy import signal

    polynomial, padded = burg(values, min(_ORDER, len(values) // 5)), np.append(values, np.zeros(steps))
    ahead = known[:, None] + np.arange(steps)
    # Any continuation is the forecast plus the response to its innovations.
    return padded[ahead] - signal.lfilter([1.0], polynomial, np.convolve(padded, polynomial)[ahead])


def burg(values: np.ndarray, order: int) -> np.ndarray:
    """The polynomial whose convolution with the values gives their innovations. It is always stable."""
    forward, backward, polynomial = values[1:], values[:-1], np.eye(1, order + 1)[0]
    floor = 1e-8 * (values @ values) + 1e-300  # keeps an exact signal from being fitted to its rounding
    for lag in range(1, order + 1):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward + floor)
        polynomial[: lag + 1] += reflection * polynomial[lag::-1]
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
    return polynomial


def stretched_regression(values: np.ndarray, known: np.ndarray, steps: int) -> np.ndarray:
    """A ridge regression for each step ahead, on windows replayed at slightly different speeds.

    The stretching keeps it from leaning on an exact period, which an unsteady rhythm does not keep.
    """
    last = np.linspace(_INPUTS * _RATES[-1], len(values) - 1 - steps * _RATES[-1], _WINDOWS)
    positions = last[:, None] + np.resize(_RATES, _WINDOWS)[:, None] * np.arange(1 - _INPUTS, steps + 1)
    windows = np.interp(positions, np.arange(len(values)), values)
    windows -= windows[:, :_INPUTS].mean(1, keepdims=True)
    products = windows[:, :_INPUTS].T @ windows
    gram = products[:, :_INPUTS]
    slopes = ridge(gram, products[:, _INPUTS:], _RIDGE * np.trace(gram) + 1e-12)
    inputs = values[known[:, None] + np.arange(-_INPUTS, 0)]
    levels = inputs.mean(1, keepdims=True)
    return levels + (inputs - levels) @ slopes
