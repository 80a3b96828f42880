"""The adjustments that a graph can hold. Paths are [samples, steps], and probabilities [steps, bins]."""

import numpy as np
import torch
from torch import Tensor

from mordred.data.bins import Bins
from mordred.distributions.binned import TAIL_MASS
from mordred.rollout.patched import smoothed
from mordred.validation.adjustments.hedge import Hedge


def by_step(table: np.ndarray, steps: int) -> Tensor:
    """A table's entry for each step. Later steps take the last."""
    return torch.tensor(table)[torch.arange(steps).clamp(max=len(table) - 1)]


def hedged(probabilities: Tensor, hedge: Hedge, climatology: np.ndarray) -> Tensor:
    """As `Hedge.mixed`."""
    if hedge.smoothing:
        probabilities = smoothed(probabilities, hedge.smoothing)
    shares = by_step(hedge.shares(hedge.steps), probabilities.shape[0]).float()[:, None]
    usual = torch.tensor(hedge.smoothed_climatology(climatology)).float()
    mixed = probabilities + shares * (usual - probabilities)
    below = mixed.cumsum(-1).clamp(max=1) - mixed / 2
    return mixed * (1 - hedge.sharpening + hedge.sharpening * (6 * below * (1 - below) - mixed**2 / 2))


def _knots(probabilities: Tensor) -> Tensor:
    """The CDF at the bins' edges, as `Binned` has it."""
    knots = torch.nn.functional.pad(probabilities, (1, 0)).double().cumsum(-1)
    return knots / knots[:, -1:] * (1 - 3 * TAIL_MASS) + TAIL_MASS * torch.linspace(1, 2, knots.shape[1])


def levels_of(paths: Tensor, probabilities: Tensor, bins: Bins) -> Tensor:
    place, knots = (paths.T.double() - bins.low) / bins.width, _knots(probabilities)
    index = place.long().clamp(0, bins.count - 1)
    left, right = knots.gather(1, index), knots.gather(1, index + 1)
    return (left + (place - index) * (right - left)).T


def paths_at(levels: Tensor, probabilities: Tensor, bins: Bins) -> Tensor:
    knots = _knots(probabilities)
    index = (torch.searchsorted(knots, levels.T.contiguous()) - 1).clamp(0, bins.count - 1)
    left, right = knots.gather(1, index), knots.gather(1, index + 1)
    return (bins.low + bins.width * (index + ((levels.T - left) / (right - left)).clamp(0, 1))).T


def histogram(paths: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Fixed shares, [count], which are small in the tails, and the quantiles between, [count + 1, steps]."""
    levels = torch.tensor((1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2)
    ranks = (levels * paths.shape[0] - 1e-9).ceil().long().clamp(min=1)
    return (levels[1:] - levels[:-1]).float(), paths.sort(dim=0).values[ranks - 1]


def sample_median(paths: Tensor) -> Tensor:
    """[1, steps]"""
    last = torch.full((1,), paths.shape[0] - 1)
    return paths.sort(dim=0).values[torch.cat([last // 2, (last + 1) // 2])].mean(0, keepdim=True)
