"""A `PatchedNetwork`'s rollout, to any horizon, and its marginals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from mordred.data.bins import Bins
from mordred.data.windows import Batch
from mordred.nn.backbones import for_each_sample
from mordred.nn.dropout import Mask, ReplayedMasks
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.patched import PatchedNetwork
from mordred.nn.patches import DrawPatch, Scan, Tensors
from mordred.rollout import engine, loop
from mordred.rollout.draws import Draws, Generators, KeyedMasks

_SMOOTHING = 0.15  # of the paths' histogram, as a share of their deviation; a hundred paths leave it ragged


def roll_out(
    network: PatchedNetwork,
    batch: Batch,
    samples: int,
    generators: Generators,
    mean: bool,
    dropping: bool,
    twin: DrawPatch | None = None,
) -> Tensor:
    """Sample paths through the target steps of each window, [origins, samples, steps], in its values' units.

    Args:
        network: In evaluation mode, with gradients off.
        batch: One window for each origin, on the network's device.
        samples: How many paths an origin has.
        generators: One for each origin.
        mean: Feed back each step's mean, and not its draw.
        dropping: Whether each sample has dropout masks.
        twin: Takes the place of `network.draw_patch`.
    """
    shape, steps = network.shape, batch["values"].shape[1] - network.shape.lookback
    # Past the trained horizon, each path has a window of its own to decompose.
    values = (
        8 * steps + 40 * network.decoder.size + (steps > shape.steps) * 64 * (shape.lookback + shape.steps)
    )
    return engine.run(
        partial(in_blocks, network, mean, dropping, twin=twin), batch, samples, generators, 4 * values
    ).paths


def in_blocks(
    network: PatchedNetwork,
    mean: bool,
    dropping: bool,
    batch: Batch,
    draws: Draws,
    twin: DrawPatch | None = None,
) -> engine.Rollout:
    """A trained horizon at a time. The paths of one block are the history of the next."""
    shape, samples, origins = network.shape, draws.samples, len(batch["values"])
    steps, patch, device = batch["values"].shape[1] - shape.lookback, network.patching.patch, draws.device
    masks = network.rollout_masks(origins * samples, KeyedMasks(draws, dropping))
    uniforms = draws.stratified(-(-steps // patch) * patch // shape.stride)
    blocks = uniforms.unflatten(0, (-1, patch // shape.stride)).split(shape.steps // patch)
    scan = eager_scan if device.type == "cpu" else _captured_scan
    paths = [roll_block(network, batch, masks, blocks[0], mean, scan, twin)]
    if len(blocks) > 1:
        batch = {name: for_each_sample(tensor, samples) for name, tensor in batch.items()}
    for levels in blocks[1:]:
        batch = advanced(batch, paths[-1], shape.lookback)
        paths.append(roll_block(network, batch, masks, levels.flatten(2)[..., None], mean, scan, twin))
    drawn = torch.cat(paths, dim=1)[:, :steps].unflatten(0, (origins, samples))
    return engine.Rollout(drawn, None, drawn.new_zeros(origins, 0, 0))


def roll_block(
    network: PatchedNetwork,
    batch: Batch,
    masks: list[Mask],
    uniforms: Tensor,
    mean: bool,
    scan: Scan,
    twin: DrawPatch | None = None,
) -> Tensor:
    """Paths of up to one trained horizon, [windows × samples, steps].

    `uniforms` is [patches, strides, windows, samples].
    """
    reading, samples = network.read(batch), uniforms.shape[-1]
    state = network.encode(reading, ReplayedMasks(masks[:2]), samples)
    draws, components = (
        network.roll(reading, state, masks[2:], uniforms, mean, scan, twin),
        reading.components,
    )
    reference, scale = (
        for_each_sample(tensor, samples) for tensor in (components.reference, components.scale)
    )
    return reference[:, : draws.shape[1]] + scale * draws


def advanced(batch: Batch, paths: Tensor, lookback: int) -> Batch:
    """The windows that end where `paths` do. Past covariates are unknown ahead, so their last value stays."""
    steps = paths.shape[1]
    latest = batch["past"][:, -1:].expand(-1, steps, -1)
    return batch | {
        "values": torch.cat([batch["values"][:, :lookback], paths], dim=1)[:, steps:],
        "observed": pad(batch["observed"][:, :lookback], (0, steps), value=True)[:, steps:],
        "known": batch["known"][:, steps:],
        "past": torch.cat([batch["past"], latest], dim=1)[:, steps:],
    }


def eager_scan(
    step: Callable[[Tensors, Tensors], tuple[Tensors, Tensors]], state: Tensors, rows: Tensors
) -> Tensors:
    """A plain loop, as `nn.patched.Scan` describes it."""
    outputs = []
    for row in zip(*rows, strict=True):
        state, output = step(state, list(row))
        outputs.append(output)
    return [torch.stack(column) for column in zip(*outputs, strict=True)]


def _captured_scan(
    step: Callable[[Tensors, Tensors], tuple[Tensors, Tensors]], state: Tensors, rows: Tensors
) -> Tensors:
    """On a GPU the loop over patches replays one captured graph, which holds the loop over strides."""
    if len(state) == 1:
        return eager_scan(step, state, rows)

    def named_step(held: loop.Tensors, *row: Tensor) -> tuple[loop.Tensors, loop.Tensors]:
        after, outputs = step(list(held.values()), list(row))
        return _numbered(after), _numbered(outputs)

    return list(loop.scan(named_step, _numbered(state), rows, capture=True).values())


def _numbered(tensors: Tensors) -> loop.Tensors:
    return {str(number): tensor for number, tensor in enumerate(tensors)}


def histogram(paths: Tensor, bins: Bins) -> Tensor:
    """The smoothed share of [..., samples] in each bin, [..., bins]. The end bins take the overflow."""
    index = ((paths - bins.low) / bins.width).clamp(0, bins.count - 1).long()
    shares = paths.new_zeros(*paths.shape[:-1], bins.count)
    return smoothed(shares.scatter_add(-1, index, torch.ones_like(paths) / paths.shape[-1]), _SMOOTHING)


def smoothed(probabilities: Tensor, share: float) -> Tensor:
    """By a two-sided geometric kernel, whose deviation is this share of each distribution's."""
    count, device = int(probabilities.shape[-1]), probabilities.device
    numbers = torch.arange(count, device=device, dtype=torch.float64)
    places = (numbers[:, None] - count / 2).float()
    variance = (probabilities @ places**2 - (probabilities @ places) ** 2).clamp(min=0)
    # The cosine transform as a product, since ONNX has no other.
    cosines = (torch.pi * (numbers[:, None] + 0.5) * numbers / count).float().cos()
    cosines = cosines / cosines.square().sum(0).sqrt()
    waves = 1 - (torch.pi * numbers / count).float().cos()
    return ((probabilities @ cosines / (1 + share**2 * variance * waves)) @ cosines.T).clamp(min=0)


def extended(reference: Tensor, paths: Tensor, follow: bool) -> Tensor:
    """The reference for every step of [windows, samples, steps].

    Past the trained horizon it stays where it ended, or if it has seasons to `follow`, it is the paths' mean.
    """
    steps = torch.arange(paths.shape[-1], device=paths.device)
    held = reference[:, steps.clamp(max=reference.shape[1] - 1)]
    return torch.where(steps < reference.shape[1], held, paths.mean(1)) if follow else held


def gathered(head: DepartureHead, raw: Tensor, bins: Bins) -> Tensor:
    """The direct forecast's mass in each of `bins`. The end bins take what lies past them."""
    below = head.cdf(raw, bins.low + bins.width * torch.arange(1, bins.count, device=raw.device))
    return (pad(below, (0, 1), value=1.0) - pad(below, (1, 0))).clamp(min=0)
