"""The law of a nearly noiseless signal, learnt by kernel regression on its delay embedding and rolled out.

It works in float64 on the values themselves, so it is far more exact than bins allow. On a chaotic signal
each digit of precision adds the same number of steps to the forecast.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mordred.data.ridge import ridge

_DELAYS, _CENTRES, _WINDOWS = 24, 800, 5000
_LONGEST = 28_000  # values that a regression learns from
_WIDTH = 0.45  # of the kernel, in deviations of the series for each delay
_RIDGE = 1e-14
_JITTER = 2.0  # in residuals
_DOUBT = 3.0  # neighbouring residuals are alike, so a plain bootstrap is this much too sure
_PATHS = 32
_MARGIN = 0.3  # in deviations; a path this far outside the history's range has left the attractor
_LEAST_STAYING = 0.25  # such paths are dropped, unless fewer than this share would be left


@dataclass(frozen=True)
class Embedding:
    """The state is the last `count` values that lie `lag` steps apart. It predicts the next `lag` steps."""

    lag: int
    count: int

    @staticmethod
    def spanning(steps: int) -> Embedding:
        lag = max(steps // _DELAYS, 1)
        return Embedding(lag, min(steps // lag, _DELAYS))

    def states(self, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return values[ends[:, None] - self.lag * np.arange(self.count)[::-1]]


@dataclass(frozen=True, eq=False)
class _Law:
    centres: np.ndarray  # [centres, count]
    weights: np.ndarray  # [paths, centres + 1, lag]: each path has a regression of its own
    residuals: np.ndarray  # [windows, lag]


def kernel_paths(values: np.ndarray, embedding: Embedding, horizon: int) -> np.ndarray | None:
    """[paths, horizon], or None if the history is too short or constant."""
    known = values[: _recent_peak(values)][-_LONGEST:]
    level, spread = known.mean(), known.std()
    if len(known) < 4 * embedding.lag * embedding.count or not spread:
        return None
    law = _learn(((known - level) / spread).tobytes(), embedding)
    values, generator = (values - level) / spread, np.random.default_rng(0)
    states, blocks = embedding.states(values, np.full(_PATHS, len(values) - 1)), []
    low, high = values.min() - _MARGIN, values.max() + _MARGIN
    for errors in generator.choice(law.residuals, (-(-horizon // embedding.lag), _PATHS)):
        means = _features(states, law.centres)[:, None] @ law.weights
        blocks.append((means[:, 0] + errors).clip(low, high))
        states = np.column_stack([states[:, 1:], blocks[-1][:, -1]])
    paths = np.hstack(blocks)[:, :horizon]
    stayed = ((low < paths) & (paths < high)).all(1)
    return level + spread * (paths[stayed] if stayed.mean() >= _LEAST_STAYING else paths)


def _recent_peak(values: np.ndarray) -> int:
    """The highest in the last sixteenth. Neighbouring origins that learn up to there share one regression."""
    recent = values[-(len(values) // 16 + 3) :]
    peaks = (recent[:-2] <= recent[1:-1]) & (recent[1:-1] > recent[2:])
    return len(values) - len(peaks) + int(np.where(peaks, recent[1:-1], -np.inf).argmax())


@lru_cache(maxsize=6)
def _learn(history: bytes, embedding: Embedding) -> _Law:
    values, lag, generator = np.frombuffer(history), embedding.lag, np.random.default_rng(0)
    first, last = lag * (embedding.count - 1), len(values) - 1 - lag
    ends = np.linspace(first, last, min(_WINDOWS, last - first + 1)).astype(np.int64)
    states, targets = embedding.states(values, ends), values[ends[:, None] + np.arange(1, lag + 1)]
    centres = _spread_out(states, min(_CENTRES, len(states) // 4))
    exact = _features(states, centres)
    error = (targets - exact @ _regressed(exact, exact.T @ exact, targets))[:, -1].std()
    # A rollout reads its own errors. Learning from states that are off by as much pulls it back on course.
    jittered = _features(states + generator.normal(0, _JITTER * error, states.shape), centres)
    gram = jittered.T @ jittered
    weights = _regressed(jittered, gram, targets)
    # The wild bootstrap: the regressions differ most where the history has shown least.
    flipped = (
        generator.choice([-_DOUBT, _DOUBT], (len(ends), _PATHS, 1)) * (targets - jittered @ weights)[:, None]
    )
    doubts = (
        _regressed(jittered, gram, flipped.reshape(len(ends), -1)).reshape(-1, _PATHS, lag).transpose(1, 0, 2)
    )
    return _Law(centres, np.ascontiguousarray(weights + doubts), targets - exact @ weights)


def _spread_out(states: np.ndarray, count: int) -> np.ndarray:
    """Each is the state farthest from those before it, so that rare parts of the attractor are covered."""
    chosen, squares, nearest = [0], (states**2).sum(1), np.full(len(states), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, squares + squares[chosen[-1]] - states @ (2 * states[chosen[-1]]))
        chosen.append(int(nearest.argmax()))
    return states[chosen]


def _features(states: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """A Gaussian kernel about each centre, and a constant."""
    scale = 1 / (2 * centres.shape[1] * _WIDTH**2)
    # One product gives all the squared distances, and its last column of zeros the constant.
    left = np.column_stack([2 * states, -(states**2).sum(1), -np.ones(len(states))])
    right = np.column_stack([centres, np.ones(len(centres)), (centres**2).sum(1)])
    exponents = scale * left @ np.pad(right, ((0, 1), (0, 0))).T
    return np.exp(exponents, out=exponents)


def _regressed(features: np.ndarray, gram: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return ridge(gram, features.T @ targets, _RIDGE * gram.diagonal().mean())
