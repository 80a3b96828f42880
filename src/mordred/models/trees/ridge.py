"""A robust ridge regression whose weights change smoothly with the step ahead."""

from collections.abc import Sequence

import numpy as np

from mordred.data.ridge import ridge
from mordred.models.trees.examples import Examples
from mordred.models.trees.inputs import Inputs


def _design(inputs: Inputs) -> np.ndarray:
    """Each column three times: as it is, growing with the step, and fading after the first steps."""
    columns = np.column_stack([np.ones(len(inputs.steps), np.float32), inputs.linear])
    steps = np.arange(1, inputs.horizon + 1)
    forms = np.stack([steps**0, steps / inputs.horizon, steps**-0.5], 1)
    forms[:, 1:] -= forms[:, 1:].mean(0)
    forms[:, 1:] *= 0.5 / np.maximum(forms[:, 1:].std(0), 1e-3)  # smaller, and so held back more
    return (forms.astype(np.float32)[inputs.steps - 1, :, None] * columns[:, None]).reshape(len(columns), -1)


def _restraint(examples: Examples, penalty: float) -> np.ndarray:
    """Each column's penalty, as a share of its sum of squares. It grows as the data gets scarce."""
    usual = penalty + 10 / examples.distinct
    shares = {
        "other": usual,
        "cycle": usual / 100,  # a longer season may have to replace the base entirely
        "level": usual + 100 * examples.inputs.season / examples.distinct,  # it is new only once a season
    }
    return np.array([shares[kind] for kind in ("level", *examples.inputs.kinds)]) + 1e-5


def fit_ridge(examples: Examples, penalties: Sequence[float]) -> list[np.ndarray]:
    """The weights under each penalty. Large errors count less, so that it follows the median."""
    design, target = _design(examples.inputs), examples.target - examples.inputs.base
    errors = target
    for _ in range(3):
        root = (np.abs(errors) + 0.3 * np.abs(errors).mean() + 1e-6) ** -0.5
        weighted = design * root.astype(np.float32)[:, None]
        gram = (weighted.T @ weighted).astype(np.float64)
        moments = (weighted.T @ (root * target).astype(np.float32)).astype(np.float64)
        energy = np.diag(gram)[: len(gram) // 3] + 1e-4 * gram[0, 0]
        diagonals = [np.tile(energy * _restraint(examples, penalty), 3) for penalty in penalties]
        solutions = [ridge(gram, moments, diagonal) for diagonal in diagonals]
        errors = target - design @ solutions[len(solutions) // 2].astype(np.float32)
    return solutions


def apply_ridge(weights: np.ndarray, inputs: Inputs) -> np.ndarray:
    return inputs.base + np.einsum("rc,c->r", _design(inputs), weights.astype(np.float32))
