"""The head that predicts a fixed set of quantiles."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from mordred.distributions import Quantiles
from mordred.nn.heads.base import Head, positive

LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


class QuantileHead(Head):
    """The median and the positive gaps between neighbouring quantiles, so that none can cross.

    It is trained on the pinball loss. Its distribution is linear between them, with exponential tails.
    """

    name = "quantile"
    size = len(LEVELS)
    levels: Tensor
    gaps: Tensor  # a standard normal's, which the outputs scale

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("levels", torch.tensor(LEVELS), persistent=False)
        self.register_buffer("gaps", torch.special.ndtri(self.levels).diff(), persistent=False)
        self.tail = 1 / math.log(LEVELS[1] / LEVELS[0])  # a tail's length, in outermost gaps

    def quantiles(self, raw: Tensor) -> Tensor:
        rising = pad((positive(raw[..., 1:]) * self.gaps).cumsum(-1), (1, 0))
        return raw[..., :1] + rising - rising[..., self.size // 2, None]

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        errors = target[..., None] - self.quantiles(raw)
        return 2 * torch.maximum(self.levels * errors, (self.levels - 1) * errors).mean(-1)

    def mean(self, raw: Tensor) -> Tensor:
        values = self.quantiles(raw)
        rises = values.diff()
        tails = values[..., 0] + values[..., -1] + self.tail * (rises[..., -1] - rises[..., 0])
        return (values[..., :-1] + rises / 2) @ self.levels.diff() + LEVELS[0] * tails

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        values = self.quantiles(raw)
        rises, covered = values.diff(), ((uniform[..., None] - self.levels[:-1]) / self.levels.diff())
        below, above = ((chance / LEVELS[0]).clamp(1e-7, 1).log() for chance in (uniform, 1 - uniform))
        tails = self.tail * (rises[..., 0] * below - rises[..., -1] * above)
        return values[..., 0] + (covered.clamp(0, 1) * rises).sum(-1) + tails

    def distribution(self, raw: Tensor) -> Quantiles:
        return Quantiles(LEVELS, self.quantiles(raw.to(self.levels.device)).cpu().numpy())
