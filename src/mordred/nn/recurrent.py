"""Recurrent layers whose dropout masks are held through time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mordred.nn.kernels import FrozenLSTM, has_bfloat16, project_sequence
from mordred.nn.noise import Noise, masked

State = tuple[Tensor, Tensor]  # hidden and memory, each [rows, size]
Step = Callable[[Tensor], Tensor]
ACTIVATIONS = {"tanh": torch.tanh, "relu": torch.relu}


class Masks(NamedTuple):
    inputs: Tensor | None = None  # [rows, inputs]
    state: Tensor | None = None  # [rows, size], or [1, size] if shared


class RecurrentLayer(nn.Module):
    """An LSTM, with torch's gate order, or with `gated=False` an Elman network."""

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
        return self.gated and self.activation == "tanh"

    def masks(self, rows: int, noise: Noise) -> Masks:
        device = self.bias.device
        return Masks(
            noise.mask(rows, self.inputs, self.input_dropout, device),
            noise.mask(1 if noise.shared_state else rows, self.size, self.state_dropout, device),
        )

    def zero_state(self, rows: int) -> State:
        return self.bias.new_zeros(rows, self.size), self.bias.new_zeros(rows, self.size)

    def cell(self, inputs: Tensor, state: State, masks: Masks) -> State:
        """One step, written plainly. The fused and the frozen forms must equal it."""
        return self._advance(masked(inputs, masks.inputs) @ self.input_weight.T + self.bias, state, masks)

    def _advance(self, projected: Tensor, state: State, masks: Masks) -> State:
        total = projected + masked(state[0], masks.state) @ self.state_weight.T
        squash = ACTIVATIONS[self.activation]
        if not self.gated:
            return squash(total), state[1]
        enter, forget, candidate, leave = total.chunk(4, dim=-1)
        memory = forget.sigmoid() * state[1] + enter.sigmoid() * squash(candidate)
        return leave.sigmoid() * squash(memory), memory

    def forward(self, inputs: Tensor, state: State | None, masks: Masks) -> tuple[Tensor, State]:
        """inputs: [rows, steps, inputs]. Returns [rows, steps, size] and the last state."""
        state = state or self.zero_state(len(inputs))
        if not inputs.shape[1]:
            return inputs.new_zeros(len(inputs), 0, self.size), state
        if self.standard and (masks.state is None or len(masks.state) == 1):
            return self._fused(inputs, state, masks)
        outputs = []
        for step in project_sequence(inputs, masks.inputs, self.input_weight, self.bias).unbind(1):
            state = self._advance(step, state, masks)
            outputs.append(state[0])
        return torch.stack(outputs, dim=1), state

    def _fused(self, inputs: Tensor, state: State, masks: Masks) -> tuple[Tensor, State]:
        """oneDNN's or cuDNN's LSTM. A mask on the state is the same as one on its weights' columns."""
        if inputs.device.type == "cpu" and torch.is_autocast_enabled("cpu") and not has_bfloat16():
            # oneDNN has no bfloat16 LSTM for such a processor, and torch does not fall back.
            with torch.autocast("cpu", enabled=False):
                return self._fused(inputs.float(), state, masks)
        weights = [
            self.input_weight,
            masked(self.state_weight, masks.state),
            self.bias,
            self.bias.detach() * 0,
        ]
        start = [part[None].to(inputs.dtype) for part in state]
        outputs, hidden, memory = torch.lstm(
            masked(inputs, masks.inputs), start, weights, True, 1, 0.0, torch.is_grad_enabled(), False, True
        )
        return outputs, (hidden[0], memory[0])

    def stepper(self, state: State, masks: Masks, low_precision: bool = False) -> Step:
        """A function that takes one step each time that it is called."""
        if self.standard and not torch.is_grad_enabled():
            mask = None
            if masks.inputs is not None or masks.state is not None:
                sizes = zip(masks, (self.inputs, self.size), strict=True)
                mask = torch.cat([masked(self.bias.new_ones(len(state[0]), n), m) for m, n in sizes], dim=1)
            weight = torch.cat([self.input_weight, self.state_weight], dim=1)
            return FrozenLSTM(weight, self.bias, state, mask, low_precision)

        def step(inputs: Tensor) -> Tensor:
            nonlocal state
            state = self.cell(inputs, state, masks)
            return state[0]

        return step
