"""The sources: ways to continue a history from its own long past. None of them is trained in advance."""

from collections.abc import Iterator

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins
from mordred.distributions import Empirical
from mordred.models.analogues.dynamics import Embedding, kernel_paths
from mordred.models.analogues.search import Past, Search
from mordred.models.base import Task
from mordred.models.linear.long_range import autoregression, linear_paths, stretched_regression
from mordred.models.neural.inputs import noise_level

_RATES = (0.96, 0.98, 0.99, 1.0, 1.01, 1.02, 1.04)
# Checkpoints name these, so a source that changes must take a new name.
_SEARCHES = {
    "short analogues": Search((16, 48), 16),
    "long analogues": Search((432, 1296), 16),
    "rescaled analogues": Search((48, 144, 432), 12, rescaling=1.0),
    "short regressed analogues": Search((24, 96), 16, regress=True),
    "long regressed analogues": Search((144, 432), 16, regress=True),
    "short stretched analogues": Search((48, 144), 16, rates=_RATES),
    "long stretched analogues": Search((144, 432), 16, rates=_RATES),
}
_LINEAR = {"autoregression": autoregression, "stretched regression": stretched_regression}
_DYNAMICS = {"short dynamics": 6, "medium dynamics": 12, "long dynamics": 24}  # strides in the embedding
_NOISELESS = 0.02  # a one-step error of this share of the spread
_MOST_SERIES = 8  # each needs regressions of its own, at about a second an origin

MEMORY = 30_000
_SPARE = 1.02  # a mixture replays paths a little faster too, so they are this much longer than the horizon

Sources = dict[str, np.ndarray]  # of one origin: each source's paths, [paths, steps]


def source_names(data: Encoded, origins: Origins, stride: int) -> list[str]:
    """The sources that suit the signal, by how smooth and how noisy it is before the first origin."""
    history = data.series(origins.series[0])[: origins.seen[0]]
    exact = len(data) <= _MOST_SERIES and noise_level(history) < _NOISELESS
    names = [*_SEARCHES, *_LINEAR, *(_DYNAMICS if exact else ())]
    return [name for name in names if stride > 2 or name != "stretched regression"]


def forecasts(
    data: Encoded, origins: Origins, task: Task, names: list[str], steps: int, least: int = 1
) -> Iterator[Sources]:
    """For each origin, the paths of those sources that its history is long enough for.

    A history with fewer than `least` observed values has none.
    """
    for index, seen in zip(origins.series, origins.seen, strict=True):
        history, sources = data.series(index)[max(seen - MEMORY, 0) : seen], {}
        if np.isfinite(history).sum() >= least:
            past = Past(history, task.season)
            sources = {name: _paths(name, past, int(_SPARE * steps) + 1, task.stride) for name in names}
        yield {name: paths for name, paths in sources.items() if paths is not None}


def _paths(name: str, past: Past, steps: int, stride: int) -> np.ndarray | None:
    if name in _SEARCHES:
        return past.sequels(_SEARCHES[name], steps)
    if name in _LINEAR:
        paths = linear_paths(_LINEAR[name], past.values, past.waited + steps, max(stride // 2, 1))
        return None if paths is None else past.level + paths[:, past.waited :]
    paths = kernel_paths(past.clipped, Embedding.spanning(_DYNAMICS[name] * stride), past.waited + steps)
    return None if paths is None else paths[:, past.waited :]


def crps(sources: Sources, truth: np.ndarray, names: list[str]) -> np.ndarray:
    """[names, steps], at one origin."""
    return np.array([Empirical(sources[name][None, :, : len(truth)]).crps(truth[None])[0] for name in names])
