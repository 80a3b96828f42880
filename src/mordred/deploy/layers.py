"""Layers whose loops stay loops in a graph. Unrolled, they would take minutes to export."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mordred.deploy.loops import loop, scan
from mordred.nn.backbones import EncoderDecoder, for_each_sample
from mordred.nn.dropout import DropoutMasks, Mask
from mordred.nn.patched import PatchedNetwork
from mordred.nn.patches import Tensors
from mordred.nn.recurrent import LayerMasks, LayerState, RecurrentLayer


def keep_loops(network: nn.Module) -> None:
    """Put the functions below in the place of the methods that they are named after."""
    for module in network.modules():
        if isinstance(module, RecurrentLayer):
            vars(module)["forward"] = partial(_forward, module)
        elif isinstance(module, EncoderDecoder):
            vars(module)["encode"] = partial(_encode, module)
        elif isinstance(module, PatchedNetwork):
            by_site: Any = zip(*module.direct_masks(), strict=True)
            stacks = [None if masks[0] is None else torch.stack(masks).numpy() for masks in by_site]
            vars(module)["passes"] = partial(_passes, stacks)


def _forward(
    layer: RecurrentLayer, inputs: Tensor, state: LayerState | None, masks: LayerMasks
) -> tuple[Tensor, LayerState]:
    def step(held: Tensors, row: Tensors) -> tuple[Tensors, Tensors]:
        hidden, cell = layer.step(row[0], (held[0], held[1]), masks)
        return [hidden, cell], [hidden]

    if not inputs.shape[1]:
        return RecurrentLayer.forward(layer, inputs, state, masks)
    first = list(state or layer.zero_state(inputs.shape[0]))
    (hidden, cell), (outputs,) = loop(step, first, [inputs.transpose(0, 1)])
    return outputs.transpose(0, 1), (hidden, cell)


def _encode(backbone: EncoderDecoder, tokens: Tensor, samples: int, dropout: DropoutMasks) -> LayerState:
    """With masks, each sample gets a copy of the history, so that the layers' own loops read it."""
    if dropout.active and (backbone.onward.input_dropout or backbone.onward.state_dropout):
        tokens, samples = for_each_sample(tokens, samples), 1
    return EncoderDecoder.encode(backbone, tokens, samples, dropout)


def _passes(stacks: list[np.ndarray | None], one_pass: Callable[[list[Mask]], Tensor]) -> Tensor:
    def step(_: Tensors, row: Tensors) -> tuple[Tensors, Tensors]:
        return [], [one_pass([None if stack is None else row.pop(0) for stack in stacks])]

    rows = [torch.tensor(stack) for stack in stacks if stack is not None]
    return scan(step, [], rows)[0] if rows else one_pass([])[None]
