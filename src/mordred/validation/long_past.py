"""Forecasts from the long past, which a network's window cannot see, and how to weigh them against it."""

from collections.abc import Iterator

import numpy as np

from mordred.data.splits import Origins
from mordred.distributions import Empirical
from mordred.models.analogues import Past, Search
from mordred.models.dynamics import Embedding, kernel_paths
from mordred.models.linear.long_range import autoregression, linear_paths, stretched_regression
from mordred.models.neural.inputs import noise_level
from mordred.validation.held_out import Request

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

LEAST_HISTORY = 1000  # observed values; with fewer, the network forecasts alone
MEMORY = 30_000
_ENOUGH_WINDOWS = 8  # horizons that the sources are judged on, where the history has them
_REACH = 0.25  # of the kernel that pools neighbouring steps' losses, on the square root of their progress
_POWER = 14  # with ample evidence, a source's weight is its loss to minus this power
_PRIOR_WINDOWS = 3  # scored horizons that earn half the trust
_LEAST_WEIGHT = 0.05  # a source that never reaches it is not worth its time
_NETWORK_FLOOR = 0.02  # keeps the tails that the hedge gave the network

Sources = dict[str, np.ndarray]  # of one origin: each source's paths, [paths, steps]


def source_names(request: Request) -> list[str]:
    """The sources that suit the signal, by how smooth and how noisy it is before the first origin."""
    history = request.data.series(request.origins.series[0])[: request.origins.seen[0]]
    exact = len(request.data) <= _MOST_SERIES and noise_level(history) < _NOISELESS
    names = [*_SEARCHES, *_LINEAR, *(_DYNAMICS if exact else ())]
    return [name for name in names if request.model.task.stride > 2 or name != "stretched regression"]


def forecasts(request: Request, origins: Origins, names: list[str], steps: int) -> Iterator[Sources]:
    """For each origin, the paths of those sources that its history is long enough for."""
    task = request.model.task
    for index, seen in zip(origins.series, origins.seen, strict=True):
        history, found = request.data.series(index)[max(seen - MEMORY, 0) : seen], {}
        if np.isfinite(history).sum() >= LEAST_HISTORY:
            past = Past(history, task.season)
            found = {name: _paths(name, past, steps, task.stride) for name in names}
        yield {name: paths for name, paths in found.items() if paths is not None}


def _paths(name: str, past: Past, steps: int, stride: int) -> np.ndarray | None:
    if name in _SEARCHES:
        return past.sequels(_SEARCHES[name], steps)
    if name in _LINEAR:
        paths = linear_paths(_LINEAR[name], past.values, past.waited + steps, max(stride // 2, 1))
        return None if paths is None else past.level + paths[:, past.waited :]
    paths = kernel_paths(past.clipped, Embedding.spanning(_DYNAMICS[name] * stride), past.waited + steps)
    return None if paths is None else paths[:, past.waited :]


def crps(sources: Sources, names: list[str], truth: np.ndarray) -> np.ndarray:
    """[names, steps], at one origin."""
    return np.array([Empirical(sources[name][None, :, : len(truth)]).crps(truth[None])[0] for name in names])


def earlier_losses(request: Request, names: list[str], steps: int, windows: float) -> np.ndarray:
    """The CRPS from origins half a horizon apart before validation: [origins, names, steps].

    The sources are not trained, so the training part can judge them where validation holds few `windows`.
    """
    index, first = request.origins.series[0], request.origins.seen[0]
    seen = first - (steps + 1) // 2 * np.arange(2, 2 + 2 * int(_ENOUGH_WINDOWS - windows))
    seen, values = seen[seen >= first // 2], request.data.series(index)
    found = forecasts(request, Origins(np.full(len(seen), index), seen), names, steps)
    losses = [
        crps(sources, names, values[start : start + steps])
        for start, sources in zip(seen, found, strict=True)
        if len(sources) == len(names)
    ]
    return np.reshape(losses, (-1, len(names), steps))


def weigh(losses: np.ndarray, windows: float, earlier: np.ndarray) -> np.ndarray:
    """The weights of the network and each source, [1 + sources, steps]. A dropped source has zeros.

    Args:
        losses: [origins, 1 + sources, steps] on validation, NaN where the truth is missing.
        windows: How many horizons validation holds. The fewer, the more even the weights.
        earlier: From `earlier_losses`.
    """
    steps, seen = losses.shape[-1], np.isfinite(losses[:, 0]).any(0)
    # Overlapping origins count as the horizons that they span.
    totals = np.nansum(losses, 0)[:, seen] * windows / len(losses) + 1e-300
    before = np.nansum(earlier, 0)[:, seen] / 2
    # The network has seen those values, so it keeps the standing that validation gave it.
    totals += np.vstack([totals[0] * np.median(before / totals[1:], axis=0), before])
    windows += len(earlier) / 2
    # In ratios to the best, so that the early steps count although their losses are small.
    ratios = np.minimum(totals / totals.min(0), 1e6)
    places, knots = np.sqrt((np.arange(steps) + 0.5) / steps), np.linspace(0, 1, 21)
    pooled = ratios @ np.exp(-0.5 * ((places[seen, None] - knots) / _REACH) ** 2)
    trust, merits = windows / (windows + _PRIOR_WINDOWS), pooled.min(0) / pooled
    sharp = merits ** (_POWER * trust)
    # However far one source leads, a few windows do not show that it never fails.
    weights = trust * sharp / sharp.sum(0) + (1 - trust) * merits / merits.sum(0)
    weights[0] = np.maximum(weights[0], _NETWORK_FLOOR)
    weights[1:] *= weights[1:].max(1, keepdims=True) >= _LEAST_WEIGHT
    return np.array([np.interp(places, knots, row) for row in weights / weights.sum(0)])
