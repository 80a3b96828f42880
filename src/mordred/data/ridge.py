"""Ridge regression in NumPy. `nn/ridge.py` has it in torch."""

import numpy as np


def ridge(gram: np.ndarray, products: np.ndarray, penalty: np.ndarray | float) -> np.ndarray:
    """The coefficients that minimise the squared error plus their own penalised squares.

    Args:
        gram: X'X, [..., inputs, inputs].
        products: X'y, [..., inputs, outputs], or [inputs].
        penalty: Added to the diagonal of `gram`, with which it broadcasts.
    """
    return np.linalg.solve(gram + penalty * np.eye(gram.shape[-1]), products)
