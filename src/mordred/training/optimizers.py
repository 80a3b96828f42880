"""Optimisers and learning-rate schedules."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

from mordred.nn.precision import has_bfloat16
from mordred.nn.recurrent import RecurrentLayer

_MOMENTUM = 0.9
_RATE = 2.0  # as a multiple of Adam's
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


def make_optimizer(name: str, network: nn.Module, rate: float, momentum: float, fused: bool) -> Optimizer:
    """`fused` allows a kernel that unscales gradients itself, too late for clipping under mixed precision."""
    if name == "muon":
        return Muon(network, rate)
    if name == "sgd":
        return torch.optim.SGD(network.parameters(), rate, momentum)
    if name == "nadam":
        return torch.optim.NAdam(network.parameters(), rate)
    return torch.optim.Adam(network.parameters(), rate, fused=fused or None)


def make_schedule(name: str, optimizer: Optimizer, steps: int, done: int) -> LambdaLR:
    """The schedule of a training of `steps` steps, of which `done` are behind it."""

    def one_cycle(step: int) -> float:
        """A linear warm-up and a cosine decay. torch's `OneCycleLR` fails on a step past its last."""
        progress = min((done + step + 1) / (steps + 1), 1)
        return min(progress / 0.05, 0.02 + 0.98 * (1 + math.cos(math.pi * progress)) / 2)

    return LambdaLR(optimizer, one_cycle if name == "one_cycle" else lambda _: 1.0)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with each of its larger singular values brought near 1."""
    tall = matrix.shape[0] > matrix.shape[1]
    wide = (matrix.T if tall else matrix) / (matrix.norm() + 1e-7)
    linear, cubic, quintic = _NEWTON_SCHULZ
    for _ in range(5):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return wide.T if tall else wide


class Muon(torch.optim.Adam):
    """Muon (Jordan et al., 2024) for the hidden matrices, and Adam for the other weights.

    torch's own Muon takes matrices only, and always works in bfloat16, which many processors emulate slowly.
    """

    def __init__(self, network: nn.Module, rate: float) -> None:
        super().__init__(network.parameters(), rate, betas=(0.9, 0.99), foreach=True)
        layers = [layer for layer in network.modules() if isinstance(layer, RecurrentLayer)]
        self.matrices = [weight for layer in layers for weight in (layer.input_weight, layer.state_weight)]
        self.matrices += [
            weight for module in network.modules() for weight in getattr(module, "hidden_matrices", ())
        ]
        on_cpu = all(weight.is_cpu for weight in self.matrices)
        self.dtype = torch.bfloat16 if on_cpu and has_bfloat16() else torch.float32

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for weight in self.matrices:
                if weight.grad is not None:
                    self._update(weight, weight.grad)
                    weight.grad = None  # so Adam passes over it
        super().step()
        return loss

    def _update(self, weight: Tensor, gradient: Tensor) -> None:
        state = self.state[weight]
        if not state:
            state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
        ahead = gradient.lerp(state["momentum"].lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
        rate = _RATE * self.param_groups[0]["lr"] * max(1, weight.shape[0] / weight.shape[1]) ** 0.5
        weight.add_(orthogonalised(ahead.to(self.dtype)), alpha=-rate)
