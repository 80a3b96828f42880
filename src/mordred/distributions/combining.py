"""Several forecasts as one. `auto`, the hedge, the blend and MOrdReD's two decodings all combine here."""

from collections.abc import Sequence

import numpy as np

from mordred.distributions.base import Distribution, count_up_to, pick
from mordred.distributions.binned import Binned
from mordred.distributions.quantiles import Quantiles

_TAIL = np.array([0.001, 0.005, 0.01, 0.02, 0.035])
_LEVELS = np.r_[_TAIL, np.arange(2, 39) / 40, 1 - _TAIL[::-1]]
_POINTS = 200  # of equal mass, which stand for a member in a mixture


def combine(
    members: Sequence[Distribution],
    weights: np.ndarray,
    resolution: np.ndarray | float = 0.0,
    average: bool = False,
) -> Distribution:
    """The mixture of some distributions. It is exact if they share their bins, and else holds 47 quantiles.

    Args:
        members: Each is [rows, steps].
        weights: [members], [members, steps] or [members, rows, steps]. They sum to 1 over the members.
        resolution: The least width of a density that quantiles give.
        average: Average their quantiles instead, which gives one sharp mode where a mixture keeps each.
    """
    first = members[0]
    if len(members) == 1:
        return first
    weights = np.expand_dims(weights, tuple(range(1, 4 - np.ndim(weights))))
    if average:
        mean = sum(
            weight * member.quantiles(_LEVELS) for weight, member in zip(weights, members, strict=True)
        )
        return Quantiles(_LEVELS, np.moveaxis(np.asarray(mean), 0, -1), resolution)
    binned = [member for member in members if isinstance(member, Binned)]
    if len(binned) == len(members) and len({(b.low, b.high, b.count) for b in binned}) == 1:
        pairs = zip(weights.astype(np.float32)[..., None], binned, strict=True)
        masses = sum(weight * member.probabilities for weight, member in pairs)
        return Binned(binned[0].low, binned[0].high, np.asarray(masses))
    levels = (np.arange(_POINTS) + 0.5) / _POINTS
    points = np.moveaxis(np.concatenate([member.quantiles(levels) for member in members]), 0, -1)
    order = points.argsort(-1)
    cdf = np.take_along_axis(np.moveaxis(weights / _POINTS, 0, -1), order // _POINTS, -1).cumsum(-1)
    reached = np.minimum(count_up_to(cdf, _LEVELS[:, None, None]), cdf.shape[-1] - 1)
    return Quantiles(_LEVELS, np.moveaxis(pick(points, pick(order, reached)), 0, -1), resolution)
