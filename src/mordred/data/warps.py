"""Increasing maps that compress large values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_TINY = 1e-300
# e to this power is far past any real value, and still has a finite square.
_LARGEST_EXPONENT = 200


@dataclass(frozen=True)
class Warp:
    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    log_slope: Callable[[np.ndarray], np.ndarray]  # of `forward`


def _log(x: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(x, _TINY))


def _exp(z: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(z, _LARGEST_EXPONENT))


def _log_slope(x: np.ndarray) -> np.ndarray:
    return np.where(x <= 0, -np.inf, -_log(x))


def _sinh(z: np.ndarray) -> np.ndarray:
    """NumPy's own is three times slower, so it is only for where the difference would lose digits."""
    grown = np.exp(np.clip(z, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return np.sinh(z, out=np.asarray((grown - 1 / grown) / 2), where=np.abs(z) < 1e-3)


def _asinh_slope(x: np.ndarray) -> np.ndarray:
    return -np.log(np.hypot(x, 1))


WARPS = {"log": Warp(_log, _exp, _log_slope), "asinh": Warp(np.arcsinh, _sinh, _asinh_slope)}
