"""Forecasts in elapsed time, from a model that lives by the wall clock."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from mordred.data.panel import Panel
from mordred.data.splits import Origins
from mordred.data.wall_clock import on_wall_clock, wall_positions
from mordred.distributions import Joined
from mordred.models.base import Prediction

Predict = Callable[[Panel, Origins, int], Iterator[Prediction]]


def across_clock_changes(
    predict: Predict, panel: Panel, origins: Origins, horizon: int, longest: int | None
) -> Iterator[Prediction]:
    """Chunks of rows, in the order of `origins`.

    Args:
        predict: Forecasts so many steps of a panel on the wall clock.
        panel: The data, in elapsed time.
        origins: Where the forecasts start.
        horizon: Steps of elapsed time.
        longest: The most steps that `predict` can give. Its last one then stands in for any later ones.
    """
    wall_panel, (wall_origins, steps) = on_wall_clock(panel), wall_steps(panel, origins, horizon, longest)
    # Origins whose horizons are equally long on the wall clock are forecast together.
    lengths = steps[:, -1] + 1
    queues = {
        length: _Queue(predict(*wall_origins[lengths == length].within(wall_panel), length))
        for length in np.unique(lengths).tolist()
    }
    runs = np.flatnonzero((steps[1:] != steps[:-1]).any(1)) + 1
    for start, stop in pairwise([0, *runs.tolist(), len(origins)]):
        for prediction in queues[lengths[start]].take(stop - start):
            yield _at_steps(prediction, steps[start])


def wall_steps(
    panel: Panel, origins: Origins, horizon: int, longest: int | None
) -> tuple[Origins, np.ndarray]:
    """The origins on the wall clock, and the step from there of each elapsed one, [origins, horizon]."""
    seen, steps = origins.seen.copy(), np.empty((len(origins), horizon), np.int32)
    for row, (index, first) in enumerate(zip(origins.series.tolist(), origins.seen.tolist(), strict=True)):
        if not row or index != origins.series[row - 1]:
            positions = wall_positions(panel.series[index].clock, len(panel.series[index]) + horizon)
        seen[row], steps[row] = positions[first], positions[first : first + horizon] - positions[first]
    return Origins(origins.series, seen), steps if longest is None else np.minimum(steps, longest - 1)


class _Queue:
    """The rows of a forecast that comes in chunks."""

    def __init__(self, chunks: Iterator[Prediction]) -> None:
        self.chunks, self.taken, self.size = chunks, 0, 0

    def take(self, count: int) -> Iterator[Prediction]:
        while count:
            if self.taken == self.size:
                self.chunk = next(self.chunks)
                self.taken, self.size = 0, self.chunk.distribution.shape[0]
            chunk, rows = self.chunk, slice(self.taken, min(self.taken + count, self.size))
            self.taken, count = rows.stop, count - (rows.stop - rows.start)
            paths, sources = (
                None if array is None else array[rows] for array in (chunk.paths, chunk.sources)
            )
            whole = rows == slice(0, self.size)
            yield chunk if whole else Prediction(chunk.distribution.part(rows, slice(None)), paths, sources)


def _at_steps(prediction: Prediction, steps: np.ndarray) -> Prediction:
    runs = np.split(steps, np.flatnonzero(np.diff(steps) != 1) + 1)
    if len(runs) == 1:
        return prediction
    pieces = [prediction.distribution.part(slice(None), slice(int(run[0]), int(run[-1]) + 1)) for run in runs]
    paths = None if prediction.paths is None else prediction.paths[..., steps]
    return Prediction(Joined(pieces, axis=1), paths, prediction.sources)
