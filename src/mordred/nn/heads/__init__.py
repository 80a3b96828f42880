"""Heads turn a network's raw outputs into a loss, draws and a distribution."""

from mordred import subclasses
from mordred.nn.heads.base import LEAST_SCALE, MOST_FED, Emission, Head
from mordred.nn.heads.ordinal import OrdinalHead
from mordred.nn.heads.parametric import GaussianHead, LaplaceHead, NegativeBinomialHead, StudentTHead
from mordred.nn.heads.point import PointHead
from mordred.nn.heads.quantile import QuantileHead
from mordred.nn.heads.spline import SplineHead

__all__ = [
    "BUILT_IN",
    "LEAST_SCALE",
    "MOST_FED",
    "Emission",
    "GaussianHead",
    "Head",
    "LaplaceHead",
    "NegativeBinomialHead",
    "OrdinalHead",
    "PointHead",
    "QuantileHead",
    "SplineHead",
    "StudentTHead",
    "by_name",
]

BUILT_IN: tuple[type[Head], ...] = (
    OrdinalHead,
    PointHead,
    GaussianHead,
    LaplaceHead,
    StudentTHead,
    NegativeBinomialHead,
    QuantileHead,
    SplineHead,
)


def by_name() -> dict[str, type[Head]]:
    """What `model.head` can name: ours, and each imported subclass with a `name` of its own."""
    return {head.name: head for head in (*BUILT_IN, *subclasses.imported(Head)) if "name" in vars(head)}
