"""A rollout's random numbers. Each origin has its own generator, so no forecast depends on another."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mordred.nn.dropout import DropoutMasks, Mask

Generators = Sequence[np.random.Generator]  # one for each origin


class LazyGenerators(Generators):
    """They are seeded when they are first read. That is slow, and a direct forecast reads none."""

    def __init__(self, create: Callable[[], Generators]) -> None:
        self._generators = cache(create)

    def __getitem__(self, index: Any) -> Any:
        return self._generators()[index]

    def __len__(self) -> int:
        return len(self._generators())


def on_device(generators: Generators, device: torch.device) -> list[torch.Generator]:
    """A generator of the device for each of NumPy's, seeded from it."""
    return seeded_generators(seeds_from(generators), device)


def seeds_from(generators: Generators) -> list[int]:
    return [int(rng.integers(2**63)) for rng in generators]


def _argsort(uniforms: Tensor) -> Tensor:
    """NumPy's is several times quicker on a CPU. Its order of ties varies by processor, so none is left."""
    if not uniforms.is_cpu:
        return uniforms.argsort(dim=-1)
    return torch.from_numpy((uniforms.numpy() + np.arange(uniforms.shape[-1]) * 2.0**-52).argsort())


class Draws:
    """The numbers of some origins, with `samples` samples each, made on `device`."""

    def __init__(self, generators: Sequence[torch.Generator], samples: int, device: torch.device) -> None:
        self.generators, self.samples, self.device = generators, samples, device

    def independent(self, *shape: int) -> Tensor:
        """Uniform numbers, [origins, *shape]."""
        numbers = torch.empty(len(self.generators), *shape, dtype=torch.float32, device=self.device)
        for row, generator in zip(numbers, self.generators, strict=True):
            row.uniform_(generator=generator)
        return numbers

    def stratified(self, steps: int) -> Tensor:
        """Uniform numbers, [steps, origins, samples].

        At each step the samples share out (0, 1) evenly, in random order, which steadies the quantiles.
        """
        order, jitter = self.independent(steps, 2, self.samples).unbind(2)
        levels = (_argsort(order) + jitter).div_(self.samples).clamp_(1e-7, 1 - 1e-7)
        return levels.transpose(0, 1).contiguous()

    def for_masks(self) -> "Draws":
        """The numbers that one pass takes its dropout masks from."""
        return self


class FixedMaskDraws(Draws):
    """The samples of an origin share their dropout masks, in every pass. Each list has a seed an origin."""

    def __init__(
        self, mask_seeds: Sequence[int], seeds: Sequence[int], samples: int, device: torch.device
    ) -> None:
        super().__init__(seeded_generators(seeds, device), samples, device)
        self.mask_seeds = mask_seeds

    def for_masks(self) -> Draws:
        return _RepeatedDraws(seeded_generators(self.mask_seeds, self.device), self.samples, self.device)


class _RepeatedDraws(Draws):
    def independent(self, *shape: int) -> Tensor:
        return super().independent(1, *shape[1:]).expand(-1, *shape)


def seeded_generators(seeds: Sequence[int], device: torch.device) -> list[torch.Generator]:
    return [torch.Generator(device).manual_seed(seed) for seed in seeds]


class KeyedMasks(DropoutMasks):
    """Dropout masks from `draws`, for rows that are shared out evenly among its origins."""

    def __init__(self, draws: Draws, active: bool) -> None:
        super().__init__(active)
        self.draws = draws.for_masks()

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Mask:
        if not self.active or not rate:
            return None
        numbers = self.draws.independent(math.ceil(rows / len(self.draws.generators)), size)
        return (numbers.flatten(0, 1)[:rows] >= rate) / (1 - rate)
