"""A Matérn 5/2 posterior as plain arrays, so that a step of a rollout is two matrix products."""

from typing import Any

import numpy as np
from scipy import linalg

_BLOCK = 256  # rows whose kernel values stay in the processor's cache
_JITTER = 1e-9


def condition(
    kernel: dict[str, Any], inputs: np.ndarray, targets: np.ndarray, inducing: np.ndarray | None
) -> dict[str, Any]:
    """kernel: its "lengthscales", "signal" variance and "noise" variance. Exact without inducing points."""
    found = {**kernel, "centres": inputs if inducing is None else inducing}
    signal, noise, identity = kernel["signal"], kernel["noise"], np.eye(len(found["centres"]))
    diagonal = max(noise, _JITTER * signal) if inducing is None else _JITTER * signal
    factor = linalg.cholesky(_covariance(found, found["centres"]) + diagonal * identity, lower=True)
    whiten = linalg.solve_triangular(factor, identity, lower=True).T
    if inducing is None:
        return {**found, "weights": whiten @ (targets @ whiten), "explained": whiten}
    features = _covariance(found, inputs) @ whiten
    strengths, directions = linalg.eigh(features.T @ features)
    strengths, basis = np.maximum(strengths, 0), whiten @ directions
    weights = basis @ (targets @ features @ directions / (strengths + noise))
    return {**found, "weights": weights, "explained": basis * np.sqrt(strengths / (strengths + noise))}


def predictive(posterior: dict[str, Any], inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of an observation at each input."""
    mean, explained = np.empty((2, len(inputs)))
    for start in range(0, len(inputs), _BLOCK):
        rows = slice(start, start + _BLOCK)
        cross = _covariance(posterior, inputs[rows])
        projected = cross @ posterior["explained"]
        mean[rows], explained[rows] = cross @ posterior["weights"], np.vecdot(projected, projected)
    return mean, np.maximum(posterior["signal"] - explained, 0) + posterior["noise"]


def _covariance(posterior: dict[str, Any], inputs: np.ndarray) -> np.ndarray:
    rate = np.sqrt(5) / posterior["lengthscales"]
    left, right = inputs * rate, posterior["centres"] * rate
    squared = left @ (-2 * right.T)
    squared += np.vecdot(left, left)[:, None]
    squared += np.vecdot(right, right)
    distance = np.sqrt(np.abs(squared, out=squared))
    # signal * (1 + d + d² / 3) * exp(-d), in place
    squared /= 3
    squared += distance
    squared += 1
    squared *= np.exp(np.subtract(np.log(posterior["signal"]), distance, out=distance), out=distance)
    return squared
