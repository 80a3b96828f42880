"""The head that predicts a distribution over value bins."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from mordred.data.bins import Bins
from mordred.distributions import Binned
from mordred.nn.heads import Emission, Head


class OrdinalHead(Head):
    """With `basis=0` bins are unrelated classes, as in the paper. Otherwise they are read and predicted
    through that many overlapping bumps, which tells the network that neighbouring bins are alike.
    """

    centres: Tensor
    left_edges: Tensor
    table: Tensor
    bumps: Tensor
    targets: Tensor

    def __init__(self, bins: Bins, basis: int, blur: float) -> None:
        """`blur` spreads each training target over its neighbours, by a Gaussian this many bins wide."""
        super().__init__()
        self.bins, self.smooth = bins, 0 < basis < bins.count
        place = torch.arange(bins.count, dtype=torch.float32)
        centres = torch.from_numpy(bins.centres).float()
        identity = torch.eye(bins.count)
        table = bumps = identity
        if self.smooth:
            distance = (place[:, None] * (basis - 1) / (bins.count - 1) - torch.arange(basis)).abs()
            bumps = torch.exp(-(distance**2) / 2) * (distance < 6)  # no denormal numbers, which are slow
            table = torch.cat([bumps, centres[:, None]], dim=1)
            self.bias = nn.Parameter(torch.zeros(bins.count))
        offsets = (place[:, None] - place) / max(blur, 1e-3)
        targets = torch.exp(-(offsets**2) / 2) * (offsets.abs() < 5) if self.smooth else identity
        self.size, self.input_size = bumps.shape[1], table.shape[1]
        fixed = {
            "centres": centres,
            "left_edges": centres - bins.width / 2,
            "table": table,
            "bumps": bumps,
            "targets": targets / targets.sum(1, True),
        }
        for name, tensor in fixed.items():
            self.register_buffer(name, tensor, persistent=False)

    def index(self, values: Tensor) -> Tensor:
        return ((values - self.bins.low) / self.bins.width).clamp(0, self.bins.count - 1).long()

    def logits(self, raw: Tensor) -> Tensor:
        return nn.functional.linear(raw, self.bumps, self.bias) if self.smooth else raw

    def embed(self, values: Tensor) -> Tensor:
        return nn.functional.embedding(self.index(values), self.table)

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        wanted = nn.functional.embedding(self.index(target), self.targets)
        return -(wanted * self.logits(raw).log_softmax(-1)).sum(-1)

    def mean(self, raw: Tensor) -> Tensor:
        return self.logits(raw).softmax(-1) @ self.centres

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        return self.emit(raw, uniform, "sample").draw

    def emit(self, raw: Tensor, uniform: Tensor, feedback: str) -> Emission:
        probabilities = self.logits(raw).softmax(-1)
        index = torch.searchsorted(probabilities.cumsum(-1), uniform[..., None])[..., 0]
        index = index.clamp_(max=self.bins.count - 1)
        # The uniform number's low digits, which hardly bear on the bin, place the draw within it.
        draw = self.left_edges[index].add_((uniform * 1024).frac_(), alpha=self.bins.width)
        if feedback == "sample":
            return Emission(draw, draw, torch.embedding(self.table, index), probabilities)
        if feedback == "soft" and self.smooth:
            embedding = probabilities @ self.table
            return Emission(draw, embedding[..., -1], embedding, probabilities)
        mean = probabilities @ self.centres
        return Emission(draw, mean, probabilities if feedback == "soft" else self.embed(mean), probabilities)

    def pooled(self, summary: Tensor) -> Binned:
        return Binned(self.bins.low, self.bins.high, summary.numpy())
