"""Where a twin takes the place of plain code."""

import torch
from torch import Tensor, nn

from mordred.accel.passes import RepeatedLayer
from mordred.data.windows import Batch
from mordred.nn.dropout import Mask, masked
from mordred.nn.network import Network
from mordred.nn.patched import PatchedNetwork
from mordred.nn.patches import Decoder, DrawPatch
from mordred.nn.recurrent import KerasLayer, LayerMasks, LayerState, RecurrentLayer
from mordred.rollout.networks import Stepping, step_by_step

_MOST_WEIGHTS = 100_000  # that stay in a core's cache
_ONE_CORE = 2048  # rows × units, below which more threads gain nothing
_LONG_ROLLOUT = 50  # strides; fewer would not repay the import of numba
_BLOCK = 32  # rows that stay in the cache


def stepping(network: Network, batch: Batch, samples: int) -> Stepping:
    """The fused rollout where it can run, and otherwise the network's own steps."""
    if network.mimo or not (network.backbone.recurrent and batch["values"].is_cpu):
        return step_by_step
    from mordred.accel import rollout

    draws = samples * batch["values"][:, network.shape.back :].numel()
    return rollout.roll if rollout.suits(network, batch) and rollout.worth_compiling(draws) else step_by_step


def patch_drawing(network: PatchedNetwork, batch: Batch) -> DrawPatch | None:
    """The compiled twin of `network.draw_patch`, where it can run and the rollout is long."""
    strides = (batch["values"].shape[1] - network.shape.lookback) // network.shape.stride
    if not batch["values"].is_cpu or strides < _LONG_ROLLOUT:
        return None
    from mordred.accel import patches

    return patches.twin_of(network) if patches.suits(network, strides * len(batch["values"])) else None


def repeated_decoder(network: PatchedNetwork, windows: int, dropping: bool) -> Decoder | None:
    """The twin of the decoder for the passes of one direct forecast, where they are many and share inputs."""
    decoder = network.decoder
    suits = (
        dropping and not decoder.input_dropout and decoder.bias.is_cpu and decoder.bias.dtype == torch.float32
    )
    return RepeatedLayer(decoder) if suits and windows >= _BLOCK else None


def compile_layers(network: nn.Module) -> None:
    """Let the network's LSTMs train by compiled loops. Their weights and their names stay as they are."""
    for layer in network.modules():
        if type(layer) is RecurrentLayer and layer.standard:
            layer.__class__ = CompiledLayer
        elif type(layer) is KerasLayer:
            layer.__class__ = CompiledKerasLayer


class CompiledLayer(RecurrentLayer):
    """Trains on a CPU by the loops in `lstm_kernels.py`. Forecasts and traced graphs use plain torch."""

    def forward(
        self, inputs: Tensor, state: LayerState | None, masks: LayerMasks
    ) -> tuple[Tensor, LayerState]:
        if not _compiles(self, inputs):
            return super().forward(inputs, state, masks)
        state, alone = state or self.zero_state(len(inputs)), torch.get_num_threads() == 1
        if masks.state is None or len(masks.state) == 1:
            # It uses one core, where oneDNN can share out a large batch.
            small = 4 * self.size * (self.size + self.inputs) <= _MOST_WEIGHTS
            if small and (alone or len(inputs) * self.size <= _ONE_CORE):
                return self._with_shared_mask(masked(inputs, masks.inputs), state, masks)
        elif alone and not inputs.requires_grad:
            return _with_row_masks(self, inputs, state, masks)
        return super().forward(inputs, state, masks)

    def _with_shared_mask(
        self, inputs: Tensor, state: LayerState, masks: LayerMasks
    ) -> tuple[Tensor, LayerState]:
        from mordred.accel.lstm import LSTM

        weights = [masked(self.state_weight, masks.state), self.input_weight, self.bias[:, None]]
        outputs, hidden, cell = LSTM.apply(inputs, *state, torch.cat(weights, dim=1))
        return outputs, (hidden, cell)


class CompiledKerasLayer(KerasLayer):
    """As `CompiledLayer`."""

    def forward(
        self, inputs: Tensor, state: LayerState | None, masks: LayerMasks
    ) -> tuple[Tensor, LayerState]:
        if _compiles(self, inputs) and torch.get_num_threads() == 1 and not inputs.requires_grad:
            return _with_row_masks(self, inputs, state or self.zero_state(len(inputs)), masks)
        return super().forward(inputs, state, masks)


def _compiles(layer: RecurrentLayer, inputs: Tensor) -> bool:
    """Whether this is a pass of training that the compiled loops can take."""
    plain = torch.is_inference_mode_enabled() or torch.jit.is_tracing() or torch.compiler.is_compiling()
    suits = all(tensor.is_cpu and tensor.dtype == torch.float32 for tensor in (inputs, layer.bias))
    return suits and inputs.shape[1] > 0 and not (plain or torch.is_autocast_enabled("cpu"))


def _with_row_masks(
    layer: RecurrentLayer, inputs: Tensor, state: LayerState, masks: LayerMasks
) -> tuple[Tensor, LayerState]:
    from mordred.accel.lstm import MaskedLSTM

    keras = isinstance(layer, KerasLayer)
    groups = 4 if keras else 1

    def by_group(mask: Mask, size: int) -> Tensor:
        factors = torch.ones(1, groups * size) if mask is None else mask
        return factors.expand(len(inputs), -1).unflatten(1, (groups, size)).transpose(0, 1)

    input_mask, state_mask = by_group(masks.inputs, layer.inputs), by_group(masks.state, layer.size)
    weights, blocks = (torch.cat([layer.input_weight.T, layer.bias[None]]), layer.state_weight), []
    for first in range(0, len(inputs), _BLOCK):
        rows = slice(first, first + _BLOCK)
        block = inputs[rows], state[0][rows], state[1][rows], input_mask[:, rows], state_mask[:, rows]
        blocks.append(MaskedLSTM.apply(*block, *weights, keras))
    outputs, hidden, cell = map(torch.cat, zip(*blocks, strict=True))
    return outputs, (hidden, cell)
