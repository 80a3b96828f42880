"""A posterior as plain arrays, so that a step of a rollout is two matrix products."""

from typing import Any

import numpy as np
from scipy import linalg

KERNELS = ("matern", "rbf", "quasiperiodic", "periodic_matern")
_BLOCK = 256  # rows whose kernel values stay in the processor's cache
_JITTER = 1e-9


def condition(
    kernel: dict[str, Any], inputs: np.ndarray, targets: np.ndarray, inducing: np.ndarray | None
) -> dict[str, Any]:
    """The posterior given the targets. It is exact if there are no inducing points.

    `kernel` has the "lengthscales", the "signal" variance and the "noise" variance, and perhaps a "bias".
    It is Matérn 5/2 unless it has the keys of `correlation`.
    """
    prior = {**kernel, "centres": inputs if inducing is None else inducing}
    signal, noise, identity = kernel["signal"], kernel["noise"], np.eye(len(prior["centres"]))
    diagonal = max(noise, _JITTER * signal) if inducing is None else _JITTER * signal
    factor = linalg.cholesky(_covariance(prior, prior["centres"]) + diagonal * identity, lower=True)
    whiten = linalg.solve_triangular(factor, identity, lower=True).T
    if inducing is None:
        return {**prior, "weights": whiten @ (targets @ whiten), "explained": whiten}
    features = _covariance(prior, inputs) @ whiten
    strengths, directions = linalg.eigh(features.T @ features)
    strengths, basis = np.maximum(strengths, 0), whiten @ directions
    weights = basis @ (targets @ features @ directions / (strengths + noise))
    return {**prior, "weights": weights, "explained": basis * np.sqrt(strengths / (strengths + noise))}


def predictive(posterior: dict[str, Any], inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of an observation at each input."""
    mean, explained = np.empty((2, len(inputs)))
    for start in range(0, len(inputs), _BLOCK):
        rows = slice(start, start + _BLOCK)
        cross = _covariance(posterior, inputs[rows])
        projected = cross @ posterior["explained"]
        mean[rows], explained[rows] = cross @ posterior["weights"], np.vecdot(projected, projected)
    prior = posterior["signal"] + posterior.get("bias", 0.0)
    return mean, np.maximum(prior - explained, 0) + posterior["noise"]


def correlation(shape: dict[str, Any], left: Any, right: Any, library: Any = np) -> Any:
    """The correlation between the rows of two arrays of `library`, which is NumPy or torch.

    `shape` names the "kernel", and has its "lengthscales", "period" and the rational quadratic's "power".
    """
    name, scales, radius = shape["kernel"], shape["lengthscales"], shape["period"] / (2 * np.pi)

    def squared(a: Any, b: Any) -> Any:
        return abs((a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T)

    def wound(values: Any) -> Any:
        """Each value goes round a circle whose length is the period."""
        turns = library.cos(values / radius), library.sin(values / radius)
        return library.hstack([turn * (radius / scales) for turn in turns])

    if name == "rbf":
        return library.exp(-squared(left / scales, right / scales) / 2)
    chords = squared(wound(left), wound(right))
    if name == "quasiperiodic":
        fading = library.log1p(squared(left / scales, right / scales) / (2 * shape["power"]))
        return library.exp(-chords / 2 - shape["power"] * fading)
    distance = library.sqrt(5 * chords + 1e-30)  # the root has no gradient at 0
    return (1 + distance + distance**2 / 3) * library.exp(-distance)


def _covariance(posterior: dict[str, Any], inputs: np.ndarray) -> np.ndarray:
    if "kernel" in posterior:
        covariance = posterior["signal"] * correlation(posterior, inputs, posterior["centres"])
    else:
        covariance = _matern(posterior, inputs)
    return covariance + posterior["bias"] if "bias" in posterior else covariance


def _matern(posterior: dict[str, Any], inputs: np.ndarray) -> np.ndarray:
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
