"""Recurrent layers whose dropout masks are held through time."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from mordred.nn.dropout import DropoutMasks, Mask, masked
from mordred.nn.kernels import compiled_suits, has_bfloat16, project_sequence

LayerState = tuple[Tensor, Tensor]  # the hidden state and the cell state, each [rows, size]
ACTIVATIONS = {"tanh": torch.tanh, "relu": torch.relu}
_MOST_WEIGHTS, _ONE_CORE, _BLOCK = 100_000, 2048, 32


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
        projected = nn.functional.linear(masked(inputs, masks.inputs), self.input_weight, self.bias)
        return self._update(projected, state, masks)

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
        plain = self.standard and not inputs.requires_grad and torch.get_num_threads() == 1
        if plain and masks.state is not None and compiled_suits(inputs, self.state_weight):
            return self._masked(inputs, state, masks.inputs, masks.state)
        outputs = []
        for projected in project_sequence(inputs, masks.inputs, self.input_weight, self.bias).unbind(1):
            state = self._update(projected, state, masks)
            outputs.append(state[0])
        return torch.stack(outputs, dim=1), state

    def _masked(
        self, inputs: Tensor, state: LayerState, reading: Mask, mask: Tensor
    ) -> tuple[Tensor, LayerState]:
        """Our compiled LSTM for a mask on each row, in blocks of rows that stay in the cache."""
        from mordred.nn.fused import MaskedLSTM

        table, found = torch.cat([self.input_weight.T, self.bias[None]]), []
        for first in range(0, len(inputs), _BLOCK):
            rows = slice(first, first + _BLOCK)
            own = masked(inputs[rows], None if reading is None else reading[rows])
            found.append(
                MaskedLSTM.apply(own, state[0][rows], state[1][rows], mask[rows], table, self.state_weight)
            )
        outputs, hidden, cell = map(torch.cat, zip(*found, strict=True))
        return outputs, (hidden, cell)

    def _small(self, rows: int) -> bool:
        """Ours keeps the weights in the cache and uses one core, where oneDNN can share out a large batch."""
        alone = torch.get_num_threads() == 1 or rows * self.size <= _ONE_CORE
        return alone and 4 * self.size * (self.size + self.inputs) <= _MOST_WEIGHTS

    def _fused(self, inputs: Tensor, state: LayerState, masks: LayerMasks) -> tuple[Tensor, LayerState]:
        """Our compiled LSTM, oneDNN's or cuDNN's. A mask on the state is one on its weights' columns."""
        if inputs.device.type == "cpu" and torch.is_autocast_enabled("cpu") and not has_bfloat16():
            # oneDNN has no bfloat16 LSTM for such a processor, and torch does not fall back.
            with torch.autocast("cpu", enabled=False):
                return self._fused(inputs.float(), state, masks)
        inputs, state_weight = masked(inputs, masks.inputs), masked(self.state_weight, masks.state)
        if compiled_suits(inputs, state_weight) and self._small(inputs.shape[0]):
            from mordred.nn.fused import LSTM

            joined = torch.cat([state_weight, self.input_weight, self.bias[:, None]], dim=1)
            outputs, hidden, cell = LSTM.apply(inputs, *state, joined)
            return outputs, (hidden, cell)
        weights = [self.input_weight, state_weight, self.bias, self.bias.detach() * 0]
        start = [part[None].to(inputs.dtype) for part in state]
        outputs, hidden, cell = torch.lstm(
            inputs, start, weights, True, 1, 0.0, torch.is_grad_enabled(), False, True
        )
        return outputs, (hidden[0], cell[0])
