"""Draws as functions of one uniform number, for distributions whose inverse CDF torch lacks.

torch's own samplers cannot be given their random numbers. These take a fixed number of operations too,
so a CUDA graph can hold them. They compute in float64.
"""

import torch
from torch import Tensor
from torch.special import gammainc, gammaincc, ndtri

_MULTIPLIER = 16_598_013  # of a congruential generator with 24 bits, which is what a float32 holds
_NEWTON_STEPS = 3
_CANDIDATES = 7  # counts around a first guess, among which the Poisson quantile lies


def another_uniform(uniform: Tensor) -> Tensor:
    """A uniform number that is as good as independent of the given one, from its low digits."""
    scaled = uniform.double() * _MULTIPLIER
    return (scaled - scaled.floor()).clamp(1e-8, 1 - 1e-8)


def gamma_draw(shape: Tensor, uniform: Tensor) -> Tensor:
    """With scale 1. A draw at `shape` + 1, which is easier to invert, times a power of a uniform number."""
    return gamma_quantile(shape + 1, uniform) * another_uniform(uniform) ** (1 / shape)


def gamma_quantile(shape: Tensor, level: Tensor) -> Tensor:
    """Of a gamma distribution with scale 1 and a `shape` of at least 1."""
    # Wilson and Hilferty's cube is the first guess, but for the lower tail, where the CDF is a power.
    cube = shape * (1 - 1 / (9 * shape) + ndtri(level) / (3 * shape.sqrt())) ** 3
    value = torch.maximum(cube, ((level.log() + (shape + 1).lgamma()) / shape).exp())
    for _ in range(_NEWTON_STEPS):
        slope = (shape * value.log() - value - shape.lgamma()).exp()  # of the CDF, by the value's logarithm
        value = value * ((level - gammainc(shape, value)) / slope).exp()
    return value


def poisson_quantile(rate: Tensor, level: Tensor) -> Tensor:
    """The least count at which the CDF reaches `level`."""
    normal, rate = ndtri(level), rate.clamp(min=1e-30)
    # Cornish and Fisher's expansion is the first guess. It errs on the high side at low rates.
    guess = rate + rate.sqrt() * normal + (normal**2 - 1) / 6
    count = (guess.round() - _CANDIDATES // 2 - 1).clamp(min=0)
    cdf = gammaincc(count + 1, rate)
    chance, quantile = (count * rate.log() - rate - (count + 1).lgamma()).exp(), count
    for _ in range(_CANDIDATES):
        quantile, count = quantile + (cdf < level), count + 1
        chance = chance * rate / count
        cdf = cdf + chance
    return quantile
