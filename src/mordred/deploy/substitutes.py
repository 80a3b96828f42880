"""Functions of torch that ONNX lacks, in terms of those that it has."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from mordred.deploy.loops import loop
from mordred.nn.patches import Tensors


def _sigmoid(values: Tensor) -> Tensor:
    """onnxruntime's own is too coarse near 0."""
    return 1 / (1 + (-values).clamp(max=80).exp())


def _searchsorted(knots: Tensor, values: Tensor) -> Tensor:
    return (knots[..., None, :] < values[..., None]).sum(-1)


def _ndtri(levels: Tensor) -> Tensor:
    """By Newton's method on the error function, from a first guess of Tukey's lambda family."""
    scores = 6.2 * (levels**0.1 - (1 - levels) ** 0.1)
    for _ in range(6):
        excess = torch.erf(scores / math.sqrt(2)) - (2 * levels - 1)
        scores = scores - excess * math.sqrt(math.pi / 2) * (scores**2 / 2).exp()
    return scores


def _solve(matrix: Tensor, products: Tensor) -> SimpleNamespace:
    """By eliminating one unknown at a time, which is safe for a positive definite matrix."""
    count = matrix.shape[-1]

    def eliminate(held: Tensors, row: Tensors) -> tuple[Tensors, Tensors]:
        (system,), (index, unit) = held, row
        pivot_row = system.index_select(-2, index)
        pivot_row = pivot_row / pivot_row.index_select(-1, index)
        return [system - (system.index_select(-1, index) - unit) * pivot_row], []

    rows = [torch.arange(count)[:, None], torch.eye(count, dtype=matrix.dtype)[..., None]]
    (system,), _ = loop(eliminate, [torch.cat([matrix, products], dim=-1)], rows)
    return SimpleNamespace(result=system[..., count:])


def _drawn_now(*sizes: int, **options: Any) -> Tensor:
    """Random numbers as a constant. Another thread draws them, since this one has only shapes."""
    with ThreadPoolExecutor(1) as thread:
        return torch.tensor(thread.submit(lambda: torch.rand(*sizes, **options).numpy()).result())


def _arange(*limits: Any, **options: Any) -> Tensor:
    """ONNX's Range takes limits of one type."""
    real = any(isinstance(limit, float) for limit in limits)
    return torch.arange(*(float(limit) if real else limit for limit in limits), **options)


class Substitutes(TorchFunctionMode):
    """Stands in for the functions that the exporter cannot translate, or not exactly."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _SUBSTITUTES.get(function, function)(*args, **(kwargs or {}))


_SUBSTITUTES: dict[Any, Callable[..., Any]] = {
    Tensor.sigmoid: _sigmoid,
    Tensor.frac_: lambda values: values - values.floor(),
    Tensor.diff: lambda values, dim, prepend: values - torch.cat([prepend, values[:, :-1]], dim),
    torch.arange: _arange,
    torch.rand: _drawn_now,
    torch.linalg.solve_ex: _solve,
    torch.searchsorted: _searchsorted,
    torch.special.ndtri: _ndtri,
}
