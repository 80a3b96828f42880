"""Variational dropout: a sequence's masks are drawn once and held through time."""

from dataclasses import dataclass

import torch
from torch import Tensor

Mask = Tensor | None  # None where nothing is dropped


@dataclass
class DropoutMasks:
    """The source of masks for one pass. It ignores `eval()`, so Lightning cannot turn it off.

    Args:
        active: Whether anything is dropped.
        generator: What the masks are drawn from; by default, torch's global generator.
        shared_state: Give all rows one recurrent mask, which can be folded into a fused LSTM's weights.
    """

    active: bool = True
    generator: torch.Generator | None = None
    shared_state: bool = False

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Mask:
        """[rows, size] of 0 and 1 / (1 - rate), or None where nothing is dropped."""
        if not self.active or not rate:
            return None
        # Drawn on the host, so that a seed means the same on every device.
        survives = torch.rand(rows, size, generator=self.generator, device="cpu") >= rate
        return (survives / (1 - rate)).to(device)


class RecordedMasks(DropoutMasks):
    """Passes on the masks of another source, and keeps them in `drawn`."""

    def __init__(self, source: DropoutMasks) -> None:
        super().__init__(source.active)
        self.source, self.drawn = source, list[Mask]()

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Mask:
        self.drawn.append(self.source.mask(rows, size, rate, device))
        return self.drawn[-1]


class ReplayedMasks(DropoutMasks):
    """Hands out masks that were drawn before, in their order."""

    def __init__(self, drawn: list[Mask]) -> None:
        super().__init__(active=bool(drawn))
        self.remaining = list(drawn)

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Mask:
        return self.remaining.pop(0) if self.active else None


def masked(values: Tensor, mask: Mask) -> Tensor:
    """values: [rows, size] or [rows, steps, size]"""
    if mask is None:
        return values
    return values * (mask if values.dim() == 2 else mask[:, None])
