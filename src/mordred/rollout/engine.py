"""Shares out all samples of all origins into chunks that fit the device. It knows nothing of any model."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from mordred.data.windows import Batch
from mordred.rollout import fallbacks
from mordred.rollout.devices import free_memory
from mordred.rollout.draws import Draws, Generators, seeded_generators, seeds_from

FEEDBACKS = ("sample", "soft", "mean")
MEMORY_BUDGET = 256 * 2**20  # bytes of working memory for a chunk on a CPU, and for one origin anywhere
_CPU_ROWS = 1024  # more rows than this no longer fit a core's cache


class Rollout(NamedTuple):
    """What some origins' samples did."""

    paths: Tensor  # [origins, samples, steps]
    summary: Tensor | None  # [origins, steps, bins]: the samples' mean probabilities, if the head has bins
    raw: Tensor  # [origins, steps, size]: one sample's raw outputs


def run(
    roll: Callable[[Batch, Draws], Rollout],
    batch: Batch,
    samples: int,
    generators: Generators,
    row_bytes: int,
) -> Rollout:
    """Roll out every window of a batch, and bring the results to the host.

    Args:
        roll: Takes a chunk of the windows through all steps, on their device.
        batch: One window for each origin.
        samples: How many paths an origin has.
        generators: One for each origin.
        row_bytes: The working memory that `roll` needs for one sample of one origin.
    """
    device, seeds, chunks, first = batch["values"].device, seeds_from(generators), [], 0
    origins_at_once, samples_at_once = chunk_shape(samples, row_bytes, device)

    def roll_chunk(chosen: slice) -> Rollout:
        windows = {name: tensor[chosen] for name, tensor in batch.items()}
        device_generators, paths, summary = seeded_generators(seeds[chosen], device), [], None
        for done in range(0, samples, samples_at_once):
            count = min(samples_at_once, samples - done)
            rollout = roll(windows, Draws(device_generators, count, device))
            paths.append(rollout.paths.cpu())
            if rollout.summary is not None:
                share = rollout.summary.mul_(count / samples).cpu()
                summary = share if summary is None else summary.add_(share)
        return Rollout(torch.cat(paths, dim=1), summary, rollout.raw.cpu())

    taken = fallbacks.current()
    while first < len(seeds):
        count = min(origins_at_once, len(seeds) - first)
        if chunk := taken.attempt(
            partial(roll_chunk, slice(first, first + count)), count * samples_at_once == 1
        ):
            chunks.append(chunk)
            first += count
        elif count > 1:
            origins_at_once = count // 2
        else:  # the last resort, since it changes the draws
            samples_at_once //= 2
    summaries = [chunk.summary for chunk in chunks if chunk.summary is not None]
    return Rollout(
        torch.cat([chunk.paths for chunk in chunks]),
        torch.cat(summaries) if summaries else None,
        torch.cat([chunk.raw for chunk in chunks]),
    )


def chunk_shape(samples: int, row_bytes: int, device: torch.device) -> tuple[int, int]:
    """How many origins, and how many samples of each, are rolled out at once.

    The second decides an origin's draws, so it depends neither on free memory nor on the thread count.
    """
    affordable = max(MEMORY_BUDGET // row_bytes, 1)
    if device.type == "cpu":
        samples = min(samples, affordable, _CPU_ROWS)
        rows = min(affordable, _CPU_ROWS * torch.get_num_threads())
    else:
        samples = min(samples, affordable)
        # A captured step keeps its temporaries apart from those of the step that warmed it up.
        rows = free_memory(device) // (3 * row_bytes)
    return max(rows // samples, 1), samples
