"""The bins of a distribution, wherever transforms and adjustments have moved them."""

import numpy as np

from mordred.distributions.base import Affine, Distribution, Joined
from mordred.distributions.binned import Binned
from mordred.distributions.counts import MostlyZero, Rounded
from mordred.distributions.transformed import Clipped, Warped


def bin_edges(distribution: Distribution) -> np.ndarray | None:
    """[rows, steps, bins + 1], or None unless every row and step has bins."""
    if isinstance(distribution, Binned):
        edges = np.linspace(distribution.low, distribution.high, distribution.count + 1)
        return np.broadcast_to(edges, (*distribution.shape, len(edges)))
    if isinstance(distribution, Joined):
        return _side_by_side(distribution)
    if isinstance(distribution, Rounded | MostlyZero):
        return bin_edges(distribution.base)
    if not isinstance(distribution, Affine | Warped | Clipped):
        return None
    if (inner := bin_edges(distribution.base)) is None:
        return None
    if isinstance(distribution, Affine):
        return distribution.loc[..., None] + distribution.scale[..., None] * inner
    if isinstance(distribution, Warped):
        return distribution.unit[..., None] * distribution.warp.inverse(inner)
    return inner.clip(distribution.lower[..., None], distribution.upper[..., None])


def _side_by_side(joined: Joined) -> np.ndarray | None:
    """Those with fewer bins repeat their last edge."""
    tables = [edges for edges in map(bin_edges, joined.parts) if edges is not None]
    if len(tables) < len(joined.parts):
        return None
    most = max(edges.shape[-1] for edges in tables)
    filled = [edges.take(np.arange(most), axis=-1, mode="clip") for edges in tables]
    return np.concatenate(filled, axis=joined.axis)


def bin_probabilities(distribution: Distribution, edges: np.ndarray) -> np.ndarray:
    """The mass in each bin, [rows, steps, bins]. The end bins take the tails, so each step's sum to 1."""
    inner = edges[..., 1:-1]
    below = np.moveaxis(distribution.cdf(np.moveaxis(inner, -1, 0)), 0, -1)
    below = np.where(inner == edges[..., -1:], 1.0, below)  # a repeated last edge starts no bin
    return np.diff(np.maximum.accumulate(below, axis=-1), prepend=0.0, append=1.0)
