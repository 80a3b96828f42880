"""Variational Gaussian mixtures for many one-dimensional samples at once.

The model and priors are those of scikit-learn's BayesianGaussianMixture, with Dirichlet weights.
That class fits one sample a call, and a backtest needs tens of thousands.
"""

import numpy as np
from scipy import special

from mordred.distributions import GaussianMixture

ITERATIONS = 40
_BLOCK_VALUES = 20_000


def fit_mixtures(
    paths: np.ndarray, components: int, floor: np.ndarray, iterations: int = ITERATIONS
) -> GaussianMixture:
    """A mixture for each row and step of paths [rows, samples, steps]. floor: the least spread, [rows]."""
    rows, samples, steps = paths.shape
    values = np.sort(paths.transpose(0, 2, 1).reshape(-1, samples))
    centre = values.mean(1, keepdims=True)
    spread = np.maximum(values.std(1, ddof=1), floor.repeat(steps))[:, None]
    blocks = np.array_split((values - centre) / spread, min(-(-values.size // _BLOCK_VALUES), len(values)))
    weights, loc, scale = np.concatenate([_fit(block, components, iterations) for block in blocks], axis=1)
    return GaussianMixture(
        *(array.reshape(rows, steps, -1) for array in (weights, centre + spread * loc, spread * scale))
    )


def _fit(values: np.ndarray, components: int, iterations: int) -> np.ndarray:
    """Weights, means and deviations [3, sets, components] of sorted, standardised [sets, samples]."""
    sets, samples = values.shape
    powers = np.stack([np.ones_like(values), values, values**2], axis=1).astype(np.float32)
    # Each component starts with one stretch of the sorted values.
    start = np.arange(samples) * components // samples == np.arange(components)[:, None]
    shares = np.broadcast_to(start.astype(np.float32), (sets, components, samples))
    for _ in range(iterations):
        count, total, squares = np.moveaxis((shares @ powers.mT).astype(np.float64), -1, 0)
        # Every prior is worth one observation, with mean 0 and variance 1.
        evidence, concentration = count + 1, count + 1 / components
        loc = total / evidence
        scatter = 1 + squares - evidence * loc**2
        precision = evidence / scatter
        height = (
            special.digamma(concentration)
            + (special.digamma(evidence / 2) - np.log(scatter) - 1 / evidence - precision * loc**2) / 2
        )
        logits = np.stack([height, precision * loc, -precision / 2], axis=-1).astype(np.float32) @ powers
        logits -= logits.max(1, keepdims=True)
        # The bound keeps clear of subnormal numbers, which are slow.
        shares = np.exp(np.maximum(logits, -40, out=logits), out=logits)
        shares /= shares.sum(1, keepdims=True)
    return np.stack([concentration / concentration.sum(1, keepdims=True), loc, precision**-0.5])
