"""How much of each step's forecast a source is given."""

import numpy as np

_REACH = 0.25  # of the kernel that pools neighbouring steps' losses, on the square root of their progress
_POWER = 14  # with ample evidence, a source's weight is its loss to minus this power
_PRIOR_WINDOWS = 3  # scored horizons that earn half the trust
_LEAST_WEIGHT = 0.05  # a source that never reaches it is not worth its time
_BASE_FLOOR = 0.02  # keeps the base's tails


def weigh(losses: np.ndarray, windows: float, earlier: np.ndarray) -> np.ndarray:
    """The weights of the base forecast and each source, [1 + sources, steps]. A dropped source has zeros.

    Args:
        losses: [origins, 1 + sources, steps] on validation, NaN where the truth is missing.
        windows: How many horizons validation holds. The fewer, the more even the weights.
        earlier: [origins, sources, steps], from origins half a horizon apart in the training part.
    """
    steps, seen = losses.shape[-1], np.isfinite(losses[:, 0]).any(0)
    # Overlapping origins count as the horizons that they span.
    totals = np.nansum(losses, 0)[:, seen] * windows / len(losses) + 1e-300
    before = np.nansum(earlier, 0)[:, seen] / 2
    # A network has seen those values, so it keeps the standing that validation gave it.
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
    weights[0] = np.maximum(weights[0], _BASE_FLOOR)
    weights[1:] *= weights[1:].max(1, keepdims=True) >= _LEAST_WEIGHT
    return np.array([np.interp(places, knots, row) for row in weights / weights.sum(0)])


def source_weights(
    names: list[str], losses: np.ndarray, windows: float, earlier: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """As `weigh`, by name and without the sources that it drops."""
    earlier = np.empty((0, len(names) - 1, losses.shape[-1])) if earlier is None else earlier
    return {name: row for name, row in zip(names, weigh(losses, windows, earlier), strict=True) if row.any()}
