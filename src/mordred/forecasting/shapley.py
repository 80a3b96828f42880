"""Shapley values as weighted gains: what a cause adds to those before it, averaged over their orders."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np

MOST_EXACT = 5  # causes. Every subset costs a forecast, and 5 have 32
_SAMPLED_ORDERS = 4


def gain_weights(causes: int) -> dict[tuple[int, int], float]:
    """The weight of each cause's gain over a set of others, by the cause and the bits of that set.

    Along one order the gains add up to the whole, so their mean over any orders does too. Past `MOST_EXACT`
    causes a few orders are drawn, each with its reverse, which is exact while causes interact only in pairs.
    """
    orders: Iterable[Sequence[int]] = permutations(range(causes))
    if causes > MOST_EXACT:
        rng = np.random.default_rng(0)
        drawn = [rng.permutation(causes).tolist() for _ in range(_SAMPLED_ORDERS // 2)]
        orders = [*drawn, *(order[::-1] for order in drawn)]
    counts: Counter[tuple[int, int]] = Counter()
    for order in orders:
        before = 0
        for cause in order:
            counts[cause, before] += 1
            before |= 1 << cause
    return {gain: count * causes / counts.total() for gain, count in counts.items()}
