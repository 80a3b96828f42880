"""DeepNPTS's network, which gives each past position a probability, and its losses."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from mordred.data.windows import Batch
from mordred.nn.network import Categories

LEAST_VARIANCE = 1e-6


def _sorted(values: Tensor, probabilities: Tensor) -> tuple[Tensor, Tensor]:
    """The past values in order, and the CDF at each."""
    ordered, order = values.sort(dim=-1)
    return ordered, probabilities.gather(-1, order).cumsum(-1)


def discrete_crps(values: Tensor, probabilities: Tensor, target: Tensor) -> Tensor:
    """E|X - y| - E|X - X'| / 2, exactly. values, probabilities: [rows, past]"""
    ordered, cdf = _sorted(values, probabilities)
    spread = (cdf[:, :-1] * (1 - cdf[:, :-1]) * ordered.diff(dim=-1)).sum(-1)
    return (probabilities * (values - target[:, None]).abs()).sum(-1) - spread


def ranked_probability_score(values: Tensor, probabilities: Tensor, target: Tensor) -> Tensor:
    """The paper's equation 4: over distinct past values, the pinball loss at each one's own level."""
    ordered, cdf = _sorted(values, probabilities)
    last_of_its_value = nn.functional.pad(ordered.diff(dim=-1) > 0, (0, 1), value=True)
    errors = target[:, None] - ordered
    return ((cdf - (errors < 0).to(cdf.dtype)) * errors * last_of_its_value).sum(-1)


class PastSampler(nn.Module):
    def __init__(
        self,
        length: int,
        size: int,
        layers: int,
        known: int,
        categories: Categories,
        dropout: float,
        softmax: bool,
        standardise: bool,
        as_published: bool,
    ) -> None:
        """`as_published` reads the features of every past step, and has no kernel or recency prior."""
        super().__init__()
        self.length, self.categories, self.dropout = length, categories, dropout
        self.softmax, self.standardise, self.as_published = softmax, standardise, as_published
        self.values = nn.Linear(length, size)
        extras = known * (length if as_published else 1) + categories.size
        self.extras = nn.Linear(extras, size, bias=False) if extras else None
        self.hidden = nn.ModuleList(nn.Linear(size, size) for _ in range(layers - 1))
        self.output = nn.Linear(size, length)
        self.kernel = nn.Parameter(torch.zeros(known)) if known and not as_published else None
        if as_published:
            # The authors' start. Their learning rate is too low to grow torch's smaller weights.
            for layer in (module for module in self.modules() if isinstance(module, nn.Linear)):
                bound = 1.0 if layer is self.output else 0.07
                nn.init.uniform_(layer.weight, -bound, bound)
                if layer.bias is not None:
                    nn.init.zeros_(layer.bias)
        else:
            with torch.no_grad():
                self.output.bias.copy_(-torch.arange(length, 0, -1).log())

    def shared(self, known: Tensor, codes: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
        """What does not depend on the values: the rest of the first layer, and an offset to each score.

        known: [rows, length, features], for the steps after each past value; the last is the one to forecast.
        """
        first = self.values.bias.expand(len(known), -1)
        if self.extras is not None:
            read = known.flatten(1) if self.as_published else known[:, -1]
            first = first + self.extras(torch.cat([read, self.categories(codes)], dim=1))
        offsets = torch.where(usable, 0.0, -1e30)
        if self.kernel is None:
            return first, offsets
        # Past steps whose features are like the coming step's are favoured, as in seasonal NPTS.
        distance = (known[:, :-1] - known[:, -1:]).abs() @ nn.functional.softplus(10 * self.kernel - 2)
        # The oldest value's own features lie outside the window, so it counts as the least alike.
        distance = nn.functional.pad(distance, (1, 0))
        return first, offsets - torch.cat([distance.amax(1, keepdim=True), distance[:, 1:]], dim=1)

    def normalised(self, scores: Tensor, offsets: Tensor) -> Tensor:
        logits = scores if self.softmax else (nn.functional.softplus(scores.float()) + 1e-30).log()
        return (logits + offsets).softmax(-1)

    def forward(self, batch: Batch, dropping: bool) -> Tensor:
        values, known, usable = (batch[name][:, : self.length] for name in ("values", "known", "observed"))
        if self.standardise:
            variance, mean = torch.var_mean(values, dim=1, keepdim=True, correction=0)
            values = (values - mean) * (variance + LEAST_VARIANCE).rsqrt()
        first, offsets = self.shared(known, batch["categories"], usable)
        features = nn.functional.dropout(
            (values @ self.values.weight.T + first).relu(), self.dropout, dropping
        )
        for layer in self.hidden:
            features = nn.functional.dropout(layer(features).relu(), self.dropout, dropping)
        return self.normalised(self.output(features), offsets)
