"""Marginal forecast distributions, one for each row and step, in float64."""

from mordred.distributions.base import Affine, Distribution, Joined
from mordred.distributions.binned import Binned
from mordred.distributions.counts import Rounded
from mordred.distributions.empirical import Empirical
from mordred.distributions.parametric import Gaussian, GaussianMixture, Laplace, StudentT
from mordred.distributions.quantiles import Quantiles
from mordred.distributions.transformed import Clipped, Warped

__all__ = [
    "Affine",
    "Binned",
    "Clipped",
    "Distribution",
    "Empirical",
    "Gaussian",
    "GaussianMixture",
    "Joined",
    "Laplace",
    "Quantiles",
    "Rounded",
    "StudentT",
    "Warped",
]
