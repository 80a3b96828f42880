"""Recurrent layers whose dropout masks are held through time."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from mordred.nn.dropout import DropoutMasks, Mask, masked
from mordred.nn.precision import has_bfloat16

LayerState = tuple[Tensor, Tensor]  # the hidden state and the cell state, each [rows, size]
ACTIVATIONS = {"tanh": torch.tanh, "relu": torch.relu}


class LayerMasks(NamedTuple):
    inputs: Mask = None  # [rows, inputs]
    state: Mask = None  # [rows, size], or [1, size] if shared


class RecurrentLayer(nn.Module):
    """An LSTM, with torch's gate order, or with `gated=False` an Elman network.

    `torch.nn.LSTM` has no masks on its state and no choice of activation.
    """

    def __init__(
        self,
        inputs: int,
        size: int,
        input_dropout: float = 0.0,
        state_dropout: float = 0.0,
        activation: str = "tanh",
        gated: bool = True,
    ) -> None:
        super().__init__()
        self.inputs, self.size, self.gated = inputs, size, gated
        self.input_dropout, self.state_dropout, self.activation = input_dropout, state_dropout, activation
        width = 4 * size if gated else size
        self.input_weight = nn.Parameter(nn.init.xavier_uniform_(torch.empty(width, inputs)))
        self.state_weight = nn.Parameter(nn.init.xavier_uniform_(torch.empty(width, size)))
        bias = torch.zeros(width)
        bias[size : 2 * size] = 1  # remember by default
        self.bias = nn.Parameter(bias)

    @property
    def standard(self) -> bool:
        """Whether this is the LSTM that fused kernels compute."""
        return self.gated and self.activation == "tanh"

    def masks(self, rows: int, dropout: DropoutMasks) -> LayerMasks:
        device = self.bias.device
        return LayerMasks(
            dropout.mask(rows, self.inputs, self.input_dropout, device),
            dropout.mask(1 if dropout.shared_state else rows, self.size, self.state_dropout, device),
        )

    def zero_state(self, rows: int) -> LayerState:
        return self.bias.new_zeros(rows, self.size), self.bias.new_zeros(rows, self.size)

    def step(self, inputs: Tensor, state: LayerState, masks: LayerMasks) -> LayerState:
        """The state after reading [rows, inputs]."""
        return self._update(self._project(inputs, masks), state, masks)

    def _project(self, inputs: Tensor, masks: LayerMasks) -> Tensor:
        return nn.functional.linear(masked(inputs, masks.inputs), self.input_weight, self.bias)

    def _update(self, projected: Tensor, state: LayerState, masks: LayerMasks) -> LayerState:
        hidden, cell = state
        total = projected + masked(hidden, masks.state) @ self.state_weight.T
        activation = ACTIVATIONS[self.activation]
        if not self.gated:
            return activation(total), cell
        input_gate, forget_gate, candidate, output_gate = total.chunk(4, dim=-1)
        cell = forget_gate.sigmoid() * cell + input_gate.sigmoid() * activation(candidate)
        return output_gate.sigmoid() * activation(cell), cell

    def forward(
        self, inputs: Tensor, state: LayerState | None, masks: LayerMasks
    ) -> tuple[Tensor, LayerState]:
        """inputs: [rows, steps, inputs]. Returns [rows, steps, size] and the last state."""
        state = state or self.zero_state(inputs.shape[0])
        if not inputs.shape[1]:
            return inputs.new_zeros(inputs.shape[0], 0, self.size), state
        if self.standard and (masks.state is None or len(masks.state) == 1):
            return self._fused(inputs, state, masks)
        outputs = []
        for projected in self._project(inputs, masks).unbind(1):
            state = self._update(projected, state, masks)
            outputs.append(state[0])
        return torch.stack(outputs, dim=1), state

    def _fused(self, inputs: Tensor, state: LayerState, masks: LayerMasks) -> tuple[Tensor, LayerState]:
        """torch's own LSTM. A mask on the state is one on its weights' columns."""
        if inputs.device.type == "cpu" and torch.is_autocast_enabled("cpu") and not has_bfloat16():
            # oneDNN has no bfloat16 LSTM for such a processor, and torch does not fall back.
            with torch.autocast("cpu", enabled=False):
                return self._fused(inputs.float(), state, masks)
        inputs, state_weight = masked(inputs, masks.inputs), masked(self.state_weight, masks.state)
        weights = [self.input_weight, state_weight, self.bias, self.bias.detach() * 0]
        start = [tensor[None].to(inputs.dtype) for tensor in state]
        outputs, hidden, cell = torch.lstm(
            inputs, start, weights, True, 1, 0.0, torch.is_grad_enabled(), False, True
        )
        return outputs, (hidden[0], cell[0])


class KerasLayer(RecurrentLayer):
    """The LSTM of Keras 2.1, which the MOrdReD papers used.

    Its gates are hard sigmoids, and its recurrent weights start orthogonal. Each gate has its own masks, side
    by side in one tensor, so a one-hot input that is hidden from one gate still reaches the others.
    """

    def __init__(self, inputs: int, size: int, input_dropout: float, state_dropout: float) -> None:
        super().__init__(inputs, size, input_dropout, state_dropout)
        nn.init.orthogonal_(self.state_weight)

    @property
    def standard(self) -> bool:
        return False

    def masks(self, rows: int, dropout: DropoutMasks) -> LayerMasks:
        device = self.bias.device
        return LayerMasks(
            dropout.mask(rows, 4 * self.inputs, self.input_dropout, device),
            dropout.mask(1 if dropout.shared_state else rows, 4 * self.size, self.state_dropout, device),
        )

    def _project(self, inputs: Tensor, masks: LayerMasks) -> Tensor:
        return _gate_by_gate(inputs, masks.inputs, self.input_weight) + self.bias

    def _update(self, projected: Tensor, state: LayerState, masks: LayerMasks) -> LayerState:
        hidden, cell = state
        total = projected + _gate_by_gate(hidden, masks.state, self.state_weight)
        input_gate, forget_gate, candidate, output_gate = total.chunk(4, dim=-1)
        cell = _hard_sigmoid(forget_gate) * cell + _hard_sigmoid(input_gate) * candidate.tanh()
        return _hard_sigmoid(output_gate) * cell.tanh(), cell


def _gate_by_gate(values: Tensor, mask: Mask, weight: Tensor) -> Tensor:
    """`values @ weight.T`, where each gate reads what its quarter of the mask leaves."""
    if mask is None:
        return values @ weight.T
    gates = zip(mask.chunk(4, dim=1), weight.chunk(4), strict=True)
    return torch.cat([masked(values, gate_mask) @ gate_weight.T for gate_mask, gate_weight in gates], dim=-1)


def _hard_sigmoid(values: Tensor) -> Tensor:
    """Keras's slope is 1/5, and torch's 1/6."""
    return (0.2 * values + 0.5).clamp(0, 1)
