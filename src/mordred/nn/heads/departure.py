"""An ordinal head whose bins move and stretch with each step's forecast."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mordred.data.warps import WARPS
from mordred.distributions import Binned, Distribution, Warped
from mordred.nn.decomposition import asinh
from mordred.nn.heads.base import LEAST_SCALE, Emission, Head

REACH = 3.2  # the bins are equal steps of asinh(departure) up to this, which is 12 widths


class DepartureHead(Head):
    """Bins of the departure from a location, in units of a width: narrow near 0 and wide in the tails.

    The raw outputs are the location, the width and each bin's logit. The loss is the exact CRPS, the
    continuous form of the ranked probability score, so it trains all three.
    """

    grid: Tensor  # the bins' edges, in widths from the location
    prior: Tensor  # logits of a bell with heavy tails

    def __init__(self, count: int = 20) -> None:
        super().__init__()
        self.count, self.size = count, 2 + count
        grid = torch.linspace(-REACH, REACH, count + 1).sinh()
        self.register_buffer("grid", grid, persistent=False)
        self.register_buffer("prior", (2.6 * asinh(grid / 1.5)).sigmoid().diff().log(), persistent=False)

    def probabilities(self, raw: Tensor) -> Tensor:
        return (raw[..., 2:] + self.prior).softmax(-1)

    def edges(self, raw: Tensor) -> Tensor:
        return raw[..., :1] + raw[..., 1:2] * self.grid

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        """The integral of (CDF - step at the target)², bin by bin."""
        return self._crps(raw, self.probabilities(raw), target)

    def scaled_loss(self, raw: Tensor, target: Tensor) -> Tensor:
        """Bolin and Wallin's scaled CRPS. Halving a small error counts as much as halving a large one."""
        chances = self.probabilities(raw)
        middles = chances.cumsum(-1) - chances / 2
        between_draws = (
            2 * raw[..., 1] * ((middles - middles.square() - chances.square() / 12) @ self.grid.diff())
        )
        between_draws = between_draws + LEAST_SCALE
        return self._crps(raw, chances, target) / between_draws + between_draws.log() / 2

    def _crps(self, raw: Tensor, chances: Tensor, target: Tensor) -> Tensor:
        departure, widths = (target - raw[..., 0]) / raw[..., 1], self.grid.diff()
        right = chances.cumsum(-1)
        left = right - chances
        below = ((departure[..., None] - self.grid[:-1]) / widths).clamp(0, 1)
        heights = left * right + chances.square() / 3 + (1 - below) * (1 - left - right - below * chances)
        outside = ((target - raw[..., 0]).abs() - raw[..., 1] * self.grid[-1]).relu()
        return raw[..., 1] * (heights @ widths) + outside

    def mean(self, raw: Tensor) -> Tensor:
        return raw[..., 0] + raw[..., 1] * (self.probabilities(raw) @ (self.grid[1:] + self.grid[:-1])) / 2

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        chances = self.probabilities(raw)
        passed = ((uniform[..., None] - chances.cumsum(-1)) / (chances + 1e-12) + 1).clamp(0, 1).sum(-1)
        grown = (REACH * (2 * passed / self.count - 1)).exp()
        return raw[..., 0] + raw[..., 1] * (grown - 1 / grown) / 2

    def emit(self, raw: Tensor, uniform: Tensor, feedback: str) -> Emission:
        return super().emit(raw, uniform, feedback)._replace(summary=self.probabilities(raw))

    def cdf(self, raw: Tensor, values: Tensor) -> Tensor:
        """At several values of each step, [..., values]."""
        departures = (values - raw[..., :1]) / raw[..., 1:2]
        places = ((asinh(departures) / REACH + 1) * (self.count / 2)).clamp(0, self.count)
        left, chances = places.floor().clamp(max=self.count - 1), self.probabilities(raw)
        index = left.long()
        return chances.cumsum(-1).gather(-1, index) - (left + 1 - places) * chances.gather(-1, index)

    def mixture(self, raws: Tensor) -> Tensor:
        """The raw outputs of the equal mixture of [members, ..., size], on the bins of their mean."""
        mean = raws.mean(0)
        edges = self.edges(mean)[..., 1:-1]
        below = torch.stack([self.cdf(raw, edges) for raw in raws.unbind()]).mean(0)  # each fits the cache
        mixed = pad(below, (0, 1), value=1.0) - pad(below, (1, 0))
        return torch.cat([mean[..., :2], mixed.clamp(min=1e-7).log() - self.prior], dim=-1)

    def distribution(self, raw: Tensor) -> Distribution:
        bins = Binned(-REACH, REACH, self.probabilities(raw).cpu().numpy())
        location, width = raw[..., :2].cpu().double().numpy().transpose(2, 0, 1)
        return Warped(bins, WARPS["asinh"], np.ones((len(raw), 1))).affine(location, width)
