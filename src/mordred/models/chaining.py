"""Forecasting past a direct model's horizon: each path becomes the history of the next block."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins
from mordred.distributions import Empirical, Joined
from mordred.models.base import Prediction

# From data, origins, steps and samples to a forecast with paths.
Block = Callable[[Encoded, Origins, int, int], Prediction]
_ROWS = 1000  # paths that are continued at once


def chain(
    block: Block, data: Encoded, origins: Origins, horizon: int, samples: int, length: int, memory: int
) -> Prediction:
    """A forecast of `horizon` steps from blocks of `length`, each of which reads `memory` values."""
    first = block(data, origins, length, samples)
    assert first.paths is not None
    paths = np.concatenate([first.paths, np.empty((len(origins), samples, horizon - length))], axis=-1)
    size = max(_ROWS // samples, 1)
    for start in range(0, len(origins), size):
        chunk = paths[start : start + size].reshape(-1, horizon)
        copies, seen = _copies(data, origins[start : start + size], samples, memory, horizon)
        for done in range(length, horizon, length):
            copies.values[(copies.starts + seen)[:, None] + np.arange(done)] = chunk[:, :done]
            later = Origins(np.arange(len(chunk)), seen + done)
            drawn = block(replace(copies, lengths=later.seen), later, min(length, horizon - done), 1).paths
            assert drawn is not None
            chunk[:, done : done + length] = drawn[:, 0]
    rest = Empirical(paths[..., length:], data.resolution[origins.series, None])
    return Prediction(Joined([first.distribution, rest], axis=1), paths)


def _copies(
    data: Encoded, origins: Origins, samples: int, memory: int, horizon: int
) -> tuple[Encoded, np.ndarray]:
    """A series for each path, with its origin's history and room to go on, and that history's length."""
    origins = origins[np.repeat(np.arange(len(origins)), samples)]
    back, series = min(memory, int(origins.seen.max())), origins.series
    rows, _ = data.rows(origins, back, horizon)
    values = np.pad(data.history(origins, back), ((0, 0), (0, horizon)), constant_values=np.nan)
    seen = np.minimum(origins.seen, back)
    copies = replace(
        data,
        ids=[data.ids[index] for index in series],
        values=values.ravel(),
        known=data.known[rows.ravel()],
        # Past covariates are not known ahead, so they stay as they last were.
        past=data.past[np.minimum(rows, rows[:, back - 1 : back]).ravel()],
        starts=np.arange(len(origins)) * (back + horizon) + back - seen,
        lengths=seen,
        categories=data.categories[series],
        scalers=[data.scalers[index] for index in series],
        source=data.source.select(series.tolist()),
        skipped=data.skipped[series] + origins.seen - seen,
        copy_numbers=1 + np.arange(len(origins)) % samples,
    )
    return copies, seen
