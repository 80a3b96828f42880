"""A `Network`'s rollout."""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from mordred.data.windows import Batch
from mordred.nn.backbones import EncoderDecoder, Stack, for_each_sample
from mordred.nn.heads import OrdinalHead
from mordred.nn.network import Network, StepOutput
from mordred.rollout import engine
from mordred.rollout.draws import Draws, Generators, KeyedMasks
from mordred.rollout.engine import Rollout
from mordred.rollout.loop import Tensors, scan

_DRAWN_AT_ONCE = 8  # steps of a MIMO forecast
Stepping = Callable[[Network, str, bool, Batch, Draws], Rollout]  # as `step_by_step`


def roll_out(
    network: Network,
    batch: Batch,
    samples: int,
    generators: Generators,
    feedback: str,
    dropping: bool,
    stepping: Stepping | None = None,
) -> Rollout:
    """Sample paths through the target steps of each window.

    Args:
        network: In evaluation mode, with gradients off.
        batch: One window for each origin, on the network's device.
        samples: How many paths an origin has.
        generators: One for each origin.
        feedback: What the network reads of its own forecast: "sample", "soft" or "mean".
        dropping: Whether each sample has dropout masks.
        stepping: A twin of `step_by_step` to run in its place.
    """
    roll, steps = in_one_pass if network.mimo else stepping or step_by_step, _steps(network, batch)
    size = _row_bytes(network, steps, samples, dropping)
    return engine.run(partial(roll, network, feedback, dropping), batch, samples, generators, size)


def step_by_step(network: Network, feedback: str, dropping: bool, batch: Batch, draws: Draws) -> Rollout:
    """`Network.step` in a loop: the reference, which runs on any device."""
    state, masks, features = network.start(batch, draws.samples, KeyedMasks(draws, dropping))

    def step(state: Tensors, features: Tensor, uniforms: Tensor) -> tuple[Tensors, Tensors]:
        state, output = network.step(state, features, uniforms, masks, feedback)
        return state, _by_origin(output, draws.samples)

    stacked = scan(step, state, (features, draws.stratified(len(features))), _is_built_in(network))
    return _joined_strides(stacked, _steps(network, batch))


def with_redrawn_masks(
    network: Network, feedback: str, dropping: bool, batch: Batch, draws: Draws
) -> Rollout:
    """As `step_by_step`, but an `EncoderDecoder`'s decoder has new masks at each step."""
    backbone, dropout = network.backbone, KeyedMasks(draws, dropping)
    assert isinstance(backbone, EncoderDecoder)
    state, _, features = network.start(batch, draws.samples, dropout)

    def step(state: Tensors, features: Tensor, uniforms: Tensor) -> tuple[Tensors, Tensors]:
        masks = backbone.redrawn_masks(uniforms.numel(), dropout)
        state, output = network.step(state, features, uniforms, masks, feedback)
        return state, _by_origin(output, draws.samples)

    # A CUDA graph cannot draw from the origins' generators.
    stacked = scan(step, state, (features, draws.stratified(len(features))), capture=False)
    return _joined_strides(stacked, _steps(network, batch))


def in_one_pass(network: Network, feedback: str, dropping: bool, batch: Batch, draws: Draws) -> Rollout:
    """MIMO: all outputs are there at once, and nothing is fed back."""
    if dropping:
        batch = {name: for_each_sample(tensor, draws.samples) for name, tensor in batch.items()}
    outputs, chunks = network(batch, KeyedMasks(draws, dropping)), []
    uniforms = draws.stratified(outputs.shape[1]).flatten(1).T
    for raw, levels in zip(outputs.split(_DRAWN_AT_ONCE, 1), uniforms.split(_DRAWN_AT_ONCE, 1), strict=True):
        raw = raw if dropping else for_each_sample(raw, draws.samples)
        emitted = network.head.emit(raw.flatten(0, 1), levels.flatten(), feedback)
        probabilities = None if emitted.summary is None else emitted.summary.unflatten(0, levels.shape)
        chunks.append(_by_origin(StepOutput(emitted.draw.view_as(levels), probabilities, raw), draws.samples))
    whole = {name: torch.cat([chunk[name] for chunk in chunks], 1) for name in chunks[0]}
    return _rollout(whole, outputs.shape[1])


def _is_built_in(network: Network) -> bool:
    """A user's head or backbone may read values on the host, or draw from torch's global generator."""
    return all(type(module).__module__.startswith(("mordred.", "torch.")) for module in network.modules())


def _steps(network: Network, batch: Batch) -> int:
    return batch["values"].shape[1] - network.shape.back


def _by_origin(output: StepOutput, samples: int) -> Tensors:
    """The outputs of a step that a rollout stores, each [origins, stride, ...]."""
    tensors = {
        "paths": output.draws.unflatten(0, (-1, samples)).transpose(1, 2),
        "raw": output.raw[::samples].clone(),
    }
    if output.probabilities is None:
        return tensors
    return tensors | {"summary": output.probabilities.unflatten(0, (-1, samples)).mean(1)}


def _joined_strides(stacked: Tensors, steps: int) -> Rollout:
    return _rollout({name: tensor.transpose(0, 1).flatten(1, 2) for name, tensor in stacked.items()}, steps)


def _rollout(tensors: Tensors, steps: int) -> Rollout:
    tensors = {name: tensor[:, :steps] for name, tensor in tensors.items()}
    return Rollout(tensors["paths"].transpose(1, 2), tensors.get("summary"), tensors["raw"])


def _row_bytes(network: Network, steps: int, samples: int, dropping: bool) -> int:
    """About how much memory one sample of one origin needs."""
    shape, head = network.shape, network.head
    tokens = shape.lookback // shape.stride + 1
    bins = head.bins.count if isinstance(head, OrdinalHead) else head.size
    # A recurrent backbone reads the history once for each origin, unless each sample has its own masks.
    own_history = not network.backbone.recurrent or (
        dropping and (network.mimo or isinstance(network.backbone, Stack))
    )
    read = tokens if own_history else 2 + tokens / samples
    reading = read * (6 * network.backbone.size + head.input_size)
    stepping = 4 * (_DRAWN_AT_ONCE if network.mimo else shape.stride) * bins + 2 * shape.reach
    results = steps * (8 + 2 * bins / samples + (head.size if network.mimo else 0))
    return 4 * math.ceil(reading + stepping + results)
