"""Heads turn a network's raw outputs, [..., size], into a loss, draws and a distribution."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from mordred import distributions

LEAST_SCALE = 1e-4
MOST_FED = 100  # a heavy tail must not throw the network far from anything that it has seen


class Emission(NamedTuple):
    """One step of many samples."""

    draw: Tensor  # [rows]: what goes into the paths
    value: Tensor  # [rows]: what is fed back
    embedding: Tensor  # [rows, input_size]: that value as the network reads it
    summary: Tensor | None = None  # [rows, k]: averaged over samples, for `Head.pooled`


class Head(nn.Module):
    """A subclass sets `size` and implements `loss`, `mean` and `draw`."""

    size: int
    input_size = 1
    collapses = False  # whether its scale can shrink onto a repeated value
    reads_scale = False  # if so, the window's scale is appended to the raw outputs

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        raise NotImplementedError

    def validation_loss(self, raw: Tensor, target: Tensor) -> Tensor:
        return self.loss(raw, target)

    def mean(self, raw: Tensor) -> Tensor:
        return raw[..., 0]

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        """A value for each uniform number, by the inverse CDF where there is one."""
        raise NotImplementedError

    def anchored(self, raw: Tensor, centre: Tensor, spread: Tensor) -> Tensor:
        """Read the first output as a departure from `centre`, in units of `spread`. Both are [..., 1]."""
        if self.reads_scale:
            return raw
        return torch.cat([torch.addcmul(centre, spread, raw[..., :1]), raw[..., 1:]], dim=-1)

    def distribution(self, raw: Tensor) -> distributions.Distribution | None:
        """The exact form of [rows, steps, size] outputs. Without one, forecasts are built from draws."""
        return None

    def pooled(self, summary: Tensor) -> distributions.Distribution:
        """The exact marginals, from the sample mean of `Emission.summary`, for heads that give one."""
        raise NotImplementedError

    def embed(self, values: Tensor) -> Tensor:
        return values[..., None]

    def emit(self, raw: Tensor, uniform: Tensor, feedback: str) -> Emission:
        draw = self.draw(raw, uniform)
        value = draw if feedback == "sample" else self.mean(raw)
        value = value if self.reads_scale else value.clamp(-MOST_FED, MOST_FED)
        return Emission(draw, value, self.embed(value))


def _scale(raw: Tensor) -> Tensor:
    return softplus(raw) + LEAST_SCALE


def _arrays(*tensors: Tensor) -> list[np.ndarray]:
    return [tensor.double().numpy() for tensor in tensors]


class PointHead(Head):
    size = 1

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        return (raw[..., 0] - target) ** 2

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        return raw[..., 0]


class GaussianHead(Head):
    size, collapses = 2, True

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        scale = _scale(raw[..., 1])
        return ((target - raw[..., 0]) / scale) ** 2 / 2 + scale.log() + math.log(2 * math.pi) / 2

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        return raw[..., 0] + _scale(raw[..., 1]) * torch.special.ndtri(uniform)

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        return distributions.Gaussian(*_arrays(raw[..., 0], _scale(raw[..., 1])))


class LaplaceHead(Head):
    size, collapses = 2, True

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        scale = _scale(raw[..., 1])
        return (target - raw[..., 0]).abs() / scale + (2 * scale).log()

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        centred = uniform - 0.5
        return raw[..., 0] - _scale(raw[..., 1]) * centred.sign() * torch.log1p(-2 * centred.abs())

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        return distributions.Laplace(*_arrays(raw[..., 0], _scale(raw[..., 1])))


class StudentTHead(Head):
    size, collapses = 3, True

    def _form(self, raw: Tensor) -> torch.distributions.StudentT:
        return torch.distributions.StudentT(
            2 + softplus(raw[..., 2]), raw[..., 0], _scale(raw[..., 1]), False
        )

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        return -self._form(raw).log_prob(target)

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        # Bailey's polar method uses a fixed count of random numbers, so no row disturbs another's draws.
        freedom = 2 + softplus(raw[..., 2])
        radius = (freedom * torch.expm1(-2 * torch.log1p(-torch.rand_like(uniform)) / freedom)).sqrt()
        return raw[..., 0] - _scale(raw[..., 1]) * radius * torch.cos(math.pi * uniform)

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        form = self._form(raw)
        return distributions.StudentT(*_arrays(form.loc, form.scale, form.df))


class NegativeBinomialHead(Head):
    """For counts. Values are counts divided by the window's scale."""

    size, reads_scale = 2, True

    def _parameters_of(self, raw: Tensor) -> tuple[Tensor, Tensor]:
        """The mean count, and the shape of the gamma distribution behind it."""
        return self.mean(raw) * raw[..., 2], 1 / _scale(raw[..., 1] - 2)

    def mean(self, raw: Tensor) -> Tensor:
        return _scale(raw[..., 0])

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        # The log-gammas of large counts cancel, which float32 cannot follow.
        mean, shape = self._parameters_of(raw.double())
        form = torch.distributions.NegativeBinomial(shape, logits=(mean / shape).log(), validate_args=False)
        return -form.log_prob((target * raw[..., 2]).round().double()).to(raw.dtype)

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        mean, shape = self._parameters_of(raw)
        rate = torch.distributions.Gamma(shape, shape / mean, validate_args=False).sample()
        return torch.poisson(rate) / raw[..., 2]


class SplineHead(Head):
    """A piecewise-linear quantile function with learnt knots, trained on its exact CRPS."""

    def __init__(self, pieces: int) -> None:
        super().__init__()
        self.pieces, self.size = pieces, 1 + 2 * pieces

    def _knots(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each piece's width in level, its rise in value and the value that it starts from."""
        widths = 0.99 * raw[..., 1 : 1 + self.pieces].softmax(-1) + 0.01 / self.pieces
        rises = _scale(raw[..., 1 + self.pieces :]) / self.pieces
        return widths, rises, raw[..., :1] + rises.cumsum(-1) - rises - rises.sum(-1, keepdim=True) / 2

    def mean(self, raw: Tensor) -> Tensor:
        widths, rises, starts = self._knots(raw)
        return (widths * (starts + rises / 2)).sum(-1)

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        widths, rises, starts = self._knots(raw)
        right = widths.cumsum(-1)
        first = target[..., None] - starts
        last = first - rises
        weighted = ((right - widths) * (2 * first + last) + right * (first + 2 * last)) / 6
        crossing = (first / rises).clamp(0, 1)
        overshoot = (1 - crossing) * (first - rises * crossing + last) / 2
        return 2 * (widths * (weighted - overshoot)).sum(-1)

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        widths, rises, starts = self._knots(raw)
        covered = ((uniform[..., None] - widths.cumsum(-1)) / widths + 1).clamp(0, 1)
        return starts[..., 0] + (covered * rises).sum(-1)
