"""What makes training quicker on a CPU: bfloat16, compiled loops, and looking one-hot input up."""

from functools import cache

import torch
from torch import Tensor

from mordred.nn.dropout import masked

_SPARSE = 1 / 16  # below this share of non-zero inputs, adding up columns beats a product


@cache
def has_bfloat16() -> bool:
    """Whether this processor multiplies bfloat16 in hardware. Emulation is slower than float32."""
    checks = (
        getattr(torch.cpu, name, None) for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    )
    return torch.backends.mkldnn.is_available() and any(check and check() for check in checks)


def compiled_suits(*tensors: Tensor) -> bool:
    """Whether the twins in `fused.py` can take these. Forecasts and traced graphs use torch's operations."""
    plain = torch.is_inference_mode_enabled() or torch.jit.is_tracing() or torch.compiler.is_compiling()
    if plain or torch.is_autocast_enabled("cpu"):
        return False
    return all(tensor.is_cpu and tensor.dtype == torch.float32 for tensor in tensors)


def project_sequence(inputs: Tensor, mask: Tensor | None, weight: Tensor, bias: Tensor) -> Tensor:
    """`masked(inputs, mask) @ weight.T + bias` of [rows, steps, size]. A CPU looks one-hot input up."""
    rows, steps, size = inputs.shape
    plain = inputs.device.type != "cpu" or inputs.requires_grad or torch.is_autocast_enabled("cpu")
    plain = plain or torch.jit.is_tracing()  # a trace cannot branch on its input
    if plain or inputs[0].count_nonzero() >= _SPARSE * steps * size:
        return torch.nn.functional.linear(masked(inputs, mask), weight, bias)
    row, step, column = inputs.nonzero(as_tuple=True)
    values = inputs[row, step, column] * (1 if mask is None else mask[row, column])
    starts = torch.searchsorted(row * steps + step, torch.arange(rows * steps))
    table = weight.T.contiguous()
    sums = torch.nn.functional.embedding_bag(column, table, starts, mode="sum", per_sample_weights=values)
    return sums.view(rows, steps, -1) + bias
