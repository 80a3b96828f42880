"""An autoregression of each window on itself."""

import math

import torch
from torch import Tensor

from mordred.nn.ridge import ridge


def autoregression(values: Tensor, order: int, steps: int, penalty: float) -> Tensor:
    """Continue each row of `values` by at least `steps`.

    It is fitted by least squares, forwards and backwards in time at once, which keeps it stable in practice.

    Args:
        values: [windows, length], about 0. The later ones count for more.
        order: How many values each one is regressed on.
        steps: It gives the next power of two.
        penalty: As a share of the values' sum of squares.
    """
    count = int(values.shape[1]) - order
    neighbours = values.unfold(1, order + 1, 1)
    recency = torch.linspace(-2, 0, count, device=values.device).exp()
    moments = (neighbours * recency[:, None]).transpose(1, 2) @ neighbours
    moments = moments + moments.flip(1, 2)
    # Each row gives one more step from the last `order` values. Doubling them needs no loop over time.
    rows = ridge(moments[:, :-1, :-1], moments[:, :-1, -1:], penalty * moments[:, :1, :1] + 1e-6)
    rows, identity = rows.transpose(1, 2), torch.eye(order, device=values.device)
    for _ in range(math.ceil(math.log2(steps))):
        shifted = torch.cat([identity.expand(values.shape[0], -1, -1), rows], dim=1)[:, -order:]
        rows = torch.cat([rows, (rows @ shifted).clamp(-1e6, 1e6)], dim=1)
    return (rows @ values[:, -order:, None])[..., 0]
