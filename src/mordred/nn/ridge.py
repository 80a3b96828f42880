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
    if not torch.jit.is_tracing():
        return torch.linalg.solve_ex(gram, products).result
    # ONNX has no solver, so a traced graph eliminates one input at a time.
    system = torch.cat([gram, products], dim=-1)
    identity = torch.eye(count, dtype=gram.dtype)
    for index in range(count):
        row = system[..., index : index + 1, :] / system[..., index : index + 1, index : index + 1]
        system = system - (system[..., index : index + 1] - identity[:, index : index + 1]) * row
    return system[..., count:]
