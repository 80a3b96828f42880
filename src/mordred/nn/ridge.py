"""Ridge regression in torch."""

import torch
from torch import Tensor


def ridge(gram: Tensor, products: Tensor, penalty: Tensor | float) -> Tensor:
    """The coefficients that minimise the squared error plus their own penalised squares.

    Args:
        gram: X'X, [..., inputs, inputs].
        products: X'y, [..., inputs, outputs].
        penalty: Added to the diagonal of `gram`, with which it broadcasts.
    """
    count = int(gram.shape[-1])
    gram = gram + penalty * torch.eye(count, dtype=gram.dtype, device=gram.device)
    return torch.linalg.solve_ex(gram, products).result
