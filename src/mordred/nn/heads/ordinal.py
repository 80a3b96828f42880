"""The head that predicts a distribution over value bins."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from mordred.data.bins import RULES, Bins, fit_bins
from mordred.data.summaries import observed
from mordred.distributions import Binned
from mordred.errors import ConfigError, check_choice
from mordred.nn.heads.base import Emission, Head
from mordred.settings import Settings

_NARROWEST_PEAK = 0.4  # in bins, or in 300ths of the range if that is more, which float32 can follow
FAR = 30.0  # exp(-x) is cut off here, before denormal numbers, which are slow


@dataclass(frozen=True)
class OrdinalSettings(Settings):
    """The ordinal head's settings.

    Attributes:
        bins: The ordinal head's most bins, or a paper's rule. `journal` gives each distinct value a bin, if
            there are 10 to 300. `conference` takes enough that 95% of the moves change the bin, up to 300.
        margin: Widens the range of the bins at each end, by this share of it.
        basis: Bins are read and predicted through this many overlapping bumps, so that neighbours are alike.
            0 makes them unrelated classes, as in the paper, with no `blur` or `peak`.
        blur: Each training target is spread over its neighbouring bins, with this deviation in bins.
        peak: Multiply the bumps' distribution by a Gaussian, so that a forecast can be as sharp as one bin.
    """

    bins: int | str = 300
    margin: float = 0.05
    basis: int = 32
    blur: float = 0.5
    peak: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_ranges("margin", "basis", "blur")
        if isinstance(self.bins, str):
            check_choice("model.bins", self.bins, RULES)
        elif not 2 <= self.bins <= 4096:
            raise ConfigError(f"model.bins must be between 2 and 4096, not {self.bins}.")

    def unused(self) -> dict[str, str]:
        return super().unused() | ({"blur": "with basis=0"} if self.blur and not self.basis else {})


@dataclass(frozen=True, eq=False)
class OrdinalFit:
    bins: Bins
    climatology: np.ndarray  # [bins]: each one's share of the training values


class OrdinalHead(Head):
    """With `basis=0` bins are unrelated classes, as in the paper. Otherwise they are read and predicted
    through that many overlapping bumps, which tells the network that neighbouring bins are alike.

    A `peak` multiplies the bumps' distribution by a Gaussian, which can be as narrow as one bin.
    """

    name = "ordinal"
    Settings, Fit = OrdinalSettings, OrdinalFit

    centres: Tensor
    left_edges: Tensor
    table: Tensor
    shapes: Tensor
    moments: Tensor
    knots: Tensor
    neighbours: Tensor

    def __init__(self, bins: Bins, basis: int, blur: float, peak: bool = False) -> None:
        """`blur` spreads each training target over its neighbours, by a Gaussian this many bins wide."""
        super().__init__()
        self.bins, self.smooth = bins, 0 < basis < bins.count
        self.blur, self.peak = blur * self.smooth, peak and self.smooth
        self.middle = (bins.low + bins.high) / 2
        self.least_variance = (_NARROWEST_PEAK * bins.width * max(bins.count / 300, 1)) ** 2
        centres, reach = torch.from_numpy(bins.centres).float(), math.ceil(3 * self.blur)
        offsets = centres - self.middle
        self.sharpness = ((basis - 1) / (bins.high - bins.low)) ** 2 / 2
        self._keep(
            centres=centres,
            left_edges=centres - bins.width / 2,
            moments=torch.stack([offsets, offsets**2], dim=1),
            knots=torch.linspace(bins.low, bins.high, basis),
            neighbours=torch.arange(-reach, reach + 1),
        )
        table = shapes = torch.eye(bins.count)
        if self.smooth:
            table = self.embed(centres)
            shapes = table[:, :-1]
            self.bias = nn.Parameter(torch.zeros(bins.count))
        if self.peak:
            # A Gaussian's logarithm is linear in these two, so the peak is part of the same product.
            shapes = torch.cat([offsets[:, None], -(offsets[:, None] ** 2) / 2, shapes], dim=1)
        self._keep(table=table, shapes=shapes.contiguous())
        self.size, self.input_size = shapes.shape[1], table.shape[1]

    @classmethod
    def fit(cls, values: np.ndarray, settings: OrdinalSettings, reach: float = 0.0) -> OrdinalFit:
        bins = fit_bins(values, settings.bins, settings.margin, reach)
        counts = np.bincount(bins.encode(observed(values)), minlength=bins.count) + 1 / bins.count
        return OrdinalFit(bins, (counts / counts.sum()).astype(np.float32))

    @classmethod
    def build(cls, settings: OrdinalSettings, fit: OrdinalFit) -> Self:
        # A value on a lattice is its bin, exactly.
        on_lattice = isinstance(settings.bins, int) and fit.bins.count < settings.bins
        return cls(fit.bins, settings.basis, 0.0 if on_lattice else settings.blur, settings.peak)

    def outside_range(self, values: np.ndarray) -> np.ndarray:
        return (values < self.bins.low - self.bins.width) | (values > self.bins.high + self.bins.width)

    def _keep(self, **tensors: Tensor) -> None:
        for name, tensor in tensors.items():
            self.register_buffer(name, tensor, persistent=False)

    def index(self, values: Tensor) -> Tensor:
        return ((values - self.bins.low) / self.bins.width).clamp(0, self.bins.count - 1).long()

    def anchored(self, raw: Tensor, centre: Tensor, spread: Tensor) -> Tensor:
        if not self.peak:
            return raw
        place = torch.addcmul(centre, spread, raw[..., :1])
        return torch.cat([place, raw[..., 1:2] - spread.log() / 2, raw[..., 2:]], dim=-1)

    def logits(self, raw: Tensor) -> Tensor:
        return nn.functional.linear(self._coefficients(raw), self.shapes, self.bias) if self.smooth else raw

    def _coefficients(self, raw: Tensor) -> Tensor:
        """Of each of `self.shapes` in the logits."""
        if self.peak:
            # The inverse of exp(-4 x) + least_variance
            precision = (4 * raw[..., 1:2] + math.log(self.least_variance)).sigmoid() / self.least_variance
            raw = torch.cat([(raw[..., :1] - self.middle) * precision, precision, raw[..., 2:]], dim=-1)
        return raw

    def embed(self, values: Tensor) -> Tensor:
        if not self.smooth:
            return nn.functional.embedding(self.index(values), self.table)
        values = values[..., None].clamp(self.bins.low, self.bins.high)
        bumps = ((values - self.knots).square() * -self.sharpness).clamp(min=-FAR).exp()
        return torch.cat([bumps, values], dim=-1)

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        classes, shares = self._smoothed(target)
        return -(shares * self.logits(raw).log_softmax(-1).gather(-1, classes)).sum(-1)

    def _smoothed(self, target: Tensor) -> tuple[Tensor, Tensor]:
        """The bins near each target, and their shares of it."""
        near = self.index(target)[..., None] + self.neighbours
        if not self.blur:
            return near, torch.ones_like(target)[..., None]
        # Centred on the exact value, the blur also tells where in its bin the target lies.
        place = ((target - self.bins.low) / self.bins.width - 0.5).clamp(0, self.bins.count - 1)
        shares = (((near - place[..., None]) / self.blur).square() / -2).softmax(-1)
        return near.clamp(0, self.bins.count - 1), shares

    def validation_loss(self, raw: Tensor, target: Tensor) -> Tensor:
        """A narrow peak's rare miss would outweigh all else, though a forecast's tails soften it."""
        loss = self.loss(raw, target)
        return loss.clamp(max=math.log(100 * self.bins.count)) if self.peak else loss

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
        if feedback == "sample" and self.blur:
            value = self._deblurred(self.centres[index], probabilities)
            return Emission(draw, value, self.embed(value), probabilities)
        if feedback == "sample":
            return Emission(draw, self.centres[index], torch.embedding(self.table, index), probabilities)
        if feedback == "soft" and self.smooth:
            embedding = probabilities @ self.table
            return Emission(draw, embedding[..., -1], embedding, probabilities)
        mean = probabilities @ self.centres
        return Emission(draw, mean, probabilities if feedback == "soft" else self.embed(mean), probabilities)

    def _deblurred(self, drawn: Tensor, probabilities: Tensor) -> Tensor:
        """Move a draw towards the mean, so that the blur's variance is not fed back as noise."""
        mean, square = (probabilities @ self.moments).unbind(-1)
        added = (self.blur * self.bins.width) ** 2
        variance = torch.addcmul(square, mean, mean, value=-1).clamp(min=added)
        return torch.lerp(mean + self.middle, drawn, (1 - added / variance).clamp(min=1e-12).sqrt())

    def pooled(self, summary: Tensor) -> Binned:
        return Binned(self.bins.low, self.bins.high, summary.numpy())
