"""Dropout masks. They are drawn once for a sequence and held through time."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass
class Noise:
    """The source of masks for one pass. It ignores `eval()`, so Lightning cannot turn it off."""

    active: bool = True
    generator: torch.Generator | None = None
    # One recurrent mask for a whole training batch can be folded into the weights of a fused LSTM.
    shared_state: bool = False

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Tensor | None:
        """[rows, size] of 0 and 1 / (1 - rate), or None where nothing is dropped."""
        if not self.active or not rate:
            return None
        # Drawn on the host, so that a seed means the same on every device.
        kept = torch.rand(rows, size, generator=self.generator, device="cpu") >= rate
        return (kept / (1 - rate)).to(device)


def masked(values: Tensor, mask: Tensor | None) -> Tensor:
    """values: [rows, size] or [rows, steps, size]"""
    if mask is None:
        return values
    return values * (mask if values.dim() == 2 else mask[:, None])
