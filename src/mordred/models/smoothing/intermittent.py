"""Series with many zeros, which are forecast by the quantiles of their latest values."""

import numpy as np

_HALF_LIVES = 2.0 ** np.arange(2, 10)  # steps
_TIE = 0.002  # a longer memory is steadier, so it wins unless its loss is larger by this share


def is_intermittent(values: np.ndarray, seasons: tuple[int, ...]) -> np.ndarray:
    """Many zeros, at times that no season explains."""
    zero = np.where(np.isnan(values), np.nan, values == 0)
    share = np.nanmean(zero, 1)
    intermittent = share > 0.3
    for season in seasons:
        changes = np.abs(zero[:, season:] - zero[:, :-season])
        intermittent &= np.nansum(changes, 1) >= 0.8 * share * (1 - share) * np.isfinite(changes).sum(1)
    return intermittent


def find_half_life(values: np.ndarray, horizon: int) -> float:
    """That of the weighted mean which best foretells the next `horizon` values, over all these series."""
    from scipy.signal import lfilter

    roots = np.sqrt(np.abs(np.nan_to_num(values)))  # so that a big order cannot decide
    seen = np.isfinite(values)
    roots /= np.maximum(roots.sum(1, keepdims=True) / seen.sum(1, keepdims=True), 1e-12) ** 0.5
    ends = np.minimum(np.arange(values.shape[1]) + horizon, values.shape[1] - 1)
    totals, counts = (terms.cumsum(1)[:, ends] - terms.cumsum(1) for terms in (roots, seen))
    weights = counts * (seen.cumsum(1) >= seen.sum(1, keepdims=True) / 2)  # by then, memories differ
    losses = []
    for half_life in _HALF_LIVES:
        sums, mass = lfilter([1], [1, -(0.5 ** (1 / half_life))], np.stack([roots, seen]))
        losses.append(
            (weights * (sums / np.maximum(mass, 1e-12) - totals / np.maximum(counts, 1)) ** 2).sum()
        )
    return float(_HALF_LIVES[np.array(losses) <= min(losses) * (1 + _TIE)][-1])
