"""Heads that give the parameters of a distribution, trained on its likelihood."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from mordred import distributions
from mordred.nn.heads.base import Head, positive
from mordred.nn.inverse_cdfs import another_uniform, gamma_draw, poisson_quantile
from mordred.settings import Settings


def _arrays(*tensors: Tensor) -> list[np.ndarray]:
    return [tensor.double().numpy() for tensor in tensors]


@dataclass(frozen=True)
class LocationScaleSettings(Settings):
    """The settings of the Gaussian, Laplace and Student-t heads.

    Attributes:
        warm_noise: For the `gaussian`, `laplace` and `student_t` heads, noise of this size is added to the
            targets, and fades over the first 200 training steps. Without it, on data that often repeats one
            value, the network can become sure of that value before it has learnt the others.
    """

    warm_noise: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_ranges("warm_noise")


class LocationScaleHead(Head):
    Settings = LocationScaleSettings

    def __init__(self, warm_noise: float = 0.0) -> None:
        super().__init__()
        self.warm_noise = warm_noise

    def training_target(self, target: Tensor, early: float) -> Tensor:
        deviation = self.warm_noise * early
        return target + deviation * torch.randn_like(target) if deviation else target


class GaussianHead(LocationScaleHead):
    name, size = "gaussian", 2

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        scale = positive(raw[..., 1])
        return ((target - raw[..., 0]) / scale) ** 2 / 2 + scale.log() + math.log(2 * math.pi) / 2

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        return raw[..., 0] + positive(raw[..., 1]) * torch.special.ndtri(uniform)

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        return distributions.Gaussian(*_arrays(raw[..., 0], positive(raw[..., 1])))


class LaplaceHead(LocationScaleHead):
    name, size = "laplace", 2

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        scale = positive(raw[..., 1])
        return (target - raw[..., 0]).abs() / scale + (2 * scale).log()

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        centred = uniform - 0.5
        return raw[..., 0] - positive(raw[..., 1]) * centred.sign() * torch.log1p(-2 * centred.abs())

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        return distributions.Laplace(*_arrays(raw[..., 0], positive(raw[..., 1])))


class StudentTHead(LocationScaleHead):
    name, size = "student_t", 3

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        # torch's StudentT waits for the device to check its arguments, even when told not to.
        freedom, scale = 2 + softplus(raw[..., 2]), positive(raw[..., 1])
        error = (target - raw[..., 0]) / scale
        norm = scale.log() + 0.5 * freedom.log() + 0.5 * math.log(math.pi) + torch.lgamma(0.5 * freedom)
        norm = norm - torch.lgamma(0.5 * (freedom + 1))
        return 0.5 * (freedom + 1) * torch.log1p(error**2 / freedom) + norm

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        # Bailey's polar method
        freedom, other = 2 + softplus(raw[..., 2]), another_uniform(uniform).log().to(raw.dtype)
        radius = (freedom * torch.expm1(-2 * other / freedom)).sqrt()
        return raw[..., 0] - positive(raw[..., 1]) * radius * torch.cos(math.pi * uniform)

    def distribution(self, raw: Tensor) -> distributions.Distribution:
        return distributions.StudentT(*_arrays(raw[..., 0], positive(raw[..., 1]), 2 + softplus(raw[..., 2])))


class NegativeBinomialHead(Head):
    """For counts. Values are counts divided by the window's scale."""

    name, size, counts, reads_scale = "negative_binomial", 2, True, True

    def _parameters_of(self, raw: Tensor) -> tuple[Tensor, Tensor]:
        """The mean count, and the shape of the gamma distribution behind it."""
        return self.mean(raw) * raw[..., 2], 1 / positive(raw[..., 1] - 2)

    def mean(self, raw: Tensor) -> Tensor:
        return positive(raw[..., 0])

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        # The log-gammas of large counts cancel, which float32 cannot follow.
        mean, shape = self._parameters_of(raw.double())
        form = torch.distributions.NegativeBinomial(shape, logits=(mean / shape).log(), validate_args=False)
        return -form.log_prob((target * raw[..., 2]).round().double()).to(raw.dtype)

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        mean, shape = self._parameters_of(raw.detach().double())
        rate = gamma_draw(shape, another_uniform(uniform)) * mean / shape
        return poisson_quantile(rate, uniform.double()).to(raw.dtype) / raw[..., 2]
