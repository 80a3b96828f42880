"""Advances all samples, series and origins as one batch. It knows nothing of any one model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from mordred.nn.heads import Emission

FEEDBACKS = ("sample", "soft", "mean")
MEMORY_BUDGET = 256 * 2**20  # bytes of working memory for one chunk
_CPU_ROWS = 1024  # more rows than this no longer fit the processor's cache


class Process(Protocol):
    """Rows are origin-major: all samples of the first origin, then all of the second."""

    def step(self, step: int, previous: Emission | None) -> Tensor: ...

    @property
    def emit(self) -> Callable[[Tensor, Tensor, str], Emission]: ...


@dataclass(frozen=True)
class Rollout:
    paths: Tensor  # [origins, samples, steps]
    summary: Tensor | None  # [origins, steps, k]: the sample mean of the emissions' summaries
    raw: Tensor  # [origins, kept steps, size]: the first sample's raw outputs


def advance(process: Process, uniforms: Tensor, feedback: str, keep_raw: int = 1) -> Rollout:
    """The loop over time, all on the device. uniforms: [steps, origins, samples]"""
    steps, origins, samples = uniforms.shape
    flat = uniforms.flatten(1)
    paths, summary, raws, emission = torch.empty_like(flat), None, [], None
    for step in range(steps):
        raw = process.step(step, emission)
        emission = process.emit(raw, flat[step], feedback)
        paths[step] = emission.draw
        if step < keep_raw:
            raws.append(raw[::samples].clone())
        if emission.summary is not None:
            if summary is None:
                summary = flat.new_empty(steps, origins, emission.summary.shape[-1])
            torch.sum(emission.summary.view(origins, samples, -1), dim=1, out=summary[step])
    return Rollout(
        paths.view(steps, origins, samples).permute(1, 2, 0),
        None if summary is None else summary.div_(samples).transpose(0, 1),
        torch.stack(raws, dim=1),
    )


def stratified_uniforms(steps: int, origins: int, samples: int, generator: torch.Generator) -> Tensor:
    """At each step the samples share out (0, 1) evenly, in random order, which steadies the quantiles."""
    strata = torch.rand(steps, origins, samples, generator=generator, device="cpu").argsort(dim=-1)
    jitter = torch.rand(steps, origins, samples, generator=generator, device="cpu")
    return jitter.add_(strata).div_(samples).clamp_(1e-7, 1 - 1e-7)


@dataclass(frozen=True)
class Engine:
    feedback: str
    device: torch.device
    row_floats: int  # what the process holds for each row, beyond the engine's own buffers
    budget: int = MEMORY_BUDGET

    def run(
        self,
        start: Callable[[slice, int], Process],
        shape: tuple[int, int, int],
        generator: torch.Generator,
        keep_raw: int = 1,
    ) -> Rollout:
        """shape: origins, samples and steps. `start` sets up some origins with some samples each.

        Results are on the host.
        """
        origins, samples, steps = shape
        rows = max(self.budget // (4 * (self.row_floats + 6 * steps)), 1)
        rows = min(rows, _CPU_ROWS) if self.device.type == "cpu" else rows
        origins_at_once = max(rows // samples, 1)
        paths, summaries, raws = torch.empty(shape), [], []
        for first in range(0, origins, origins_at_once):
            chosen = slice(first, min(first + origins_at_once, origins))
            total = None
            for done in range(0, samples, rows):
                count = min(rows, samples - done)
                uniforms = stratified_uniforms(steps, chosen.stop - first, count, generator).to(self.device)
                part = advance(start(chosen, count), uniforms, self.feedback, keep_raw)
                paths[chosen, done : done + count] = part.paths
                if part.summary is not None:
                    share = part.summary.mul_(count / samples).cpu()
                    total = share if total is None else total.add_(share)
            raws.append(part.raw.cpu())
            summaries += [] if total is None else [total]
        return Rollout(paths, torch.cat(summaries) if summaries else None, torch.cat(raws))
