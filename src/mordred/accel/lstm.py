"""Twins of the LSTM for training on a CPU. torch's own is their reference."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import pad

from mordred.accel import lstm_kernels as compiled
from mordred.accel.lstm_kernels import PANEL, TILE


def _rounded(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _spaced(rows: int, columns: int) -> Tensor:
    """Zeros for an operand. Rows a power of two apart would compete for a few lines of the cache."""
    return torch.zeros(rows, _rounded(columns, 2 * PANEL) + PANEL)


def _operand(matrix: Tensor) -> Tensor:
    spaced = _spaced(*matrix.shape)
    spaced[:, : matrix.shape[1]] = matrix
    return spaced


def _views(*tensors: Tensor) -> list[np.ndarray]:
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


def _add_given(places: tuple[Tensor, ...], gradients: tuple[Tensor | None, ...]) -> None:
    for place, gradient in zip(places, gradients, strict=True):
        if gradient is not None:
            place.add_(gradient)


class LSTM(torch.autograd.Function):
    """[rows, steps, inputs], the first hidden state and cell, and the weights of `RecurrentLayer`, joined as
    [4 size, size + inputs + 1] with the bias last, give the outputs, the last hidden state and the last cell.
    """

    @staticmethod
    def forward(
        ctx: Any, inputs: Tensor, hidden: Tensor, cell: Tensor, weights: Tensor
    ) -> tuple[Tensor, ...]:
        (rows, steps, _), size, width = inputs.shape, hidden.shape[1], weights.shape[1]
        height = _rounded(rows, TILE)
        joined = torch.empty(steps + 1, height, _rounded(width, TILE))
        joined[:, rows:] = 0
        joined[0, :rows, :size] = hidden
        joined[:-1, :rows, size : width - 1] = inputs.transpose(0, 1)
        joined[:, :, width - 1 :] = 1
        cells = torch.empty(steps + 1, height, size)
        cells[0] = pad(cell, (0, 0, 0, height - rows))
        gates = torch.empty(steps if any(ctx.needs_input_grad) else 1, height, _rounded(4 * size, PANEL))
        compiled.lstm_forward(*_views(joined, _operand(weights.T), gates, cells))
        ctx.save_for_backward(joined, weights, gates, cells)
        ctx.rows = rows
        ctx.set_materialize_grads(False)  # an encoder's outputs are not read
        return joined[1:, :rows, :size].transpose(0, 1), joined[-1, :rows, :size], cells[-1, :rows]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *d_results: Tensor | None) -> tuple[Tensor | None, ...]:
        joined, weights, gates, cells = ctx.saved_tensors
        (steps, height, _), size, rows, width = gates.shape, cells.shape[2], ctx.rows, weights.shape[1]
        wanted = width - 1 if ctx.needs_input_grad[0] else size
        transposed = _operand(weights[:, :wanted])
        d_joined = torch.zeros(steps + 1, height, _rounded(wanted, PANEL))
        d_cell, d_weights = torch.zeros(height, size), _spaced(joined.shape[2], 4 * size)
        places = d_joined[1:, :rows, :size].transpose(0, 1), d_joined[-1, :rows, :size], d_cell[:rows]
        _add_given(places, d_results)
        arrays = joined, transposed, gates, cells, d_joined, d_cell, _spaced(height, 4 * size), d_weights
        compiled.lstm_backward(*_views(*arrays))
        d_inputs = d_joined[:-1, :rows, size:wanted].transpose(0, 1) if wanted > size else None
        return d_inputs, d_joined[0, :rows, :size], d_cell[:rows], d_weights[:width, : 4 * size].T


class MaskedLSTM(torch.autograd.Function):
    """As `LSTM`, with masks for each row. It skips inputs of 0, and gives none a gradient.

    A mask is [groups, rows, size], with one group for all gates or one for each. `table` is [inputs + 1,
    4 size], with the bias last, and `weights` are the state's, [4 size, size]. `hard` is for hard sigmoids.
    """

    @staticmethod
    def forward(
        ctx: Any,
        inputs: Tensor,
        hidden: Tensor,
        cell: Tensor,
        input_mask: Tensor,
        state_mask: Tensor,
        table: Tensor,
        weights: Tensor,
        hard: bool,
    ) -> tuple[Tensor, ...]:
        (rows, steps, _), size = inputs.shape, hidden.shape[1]
        height, (hiddens, cells) = _rounded(rows, TILE), torch.empty(2, steps + 1, rows, size)
        hiddens[0], cells[0] = hidden, cell
        inputs, masked = inputs.contiguous(), torch.zeros(height, _rounded(size, TILE))
        gates = torch.empty(steps, height, _rounded(4 * size, 2 * PANEL) + PANEL)
        grouped = torch.stack([_operand(group.T) for group in weights.chunk(len(state_mask))])
        arrays = inputs, input_mask, table, state_mask, grouped, hiddens, masked, gates, cells
        compiled.masked_forward(*_views(*arrays), hard)
        ctx.save_for_backward(inputs, input_mask, state_mask, weights, hiddens, gates, cells)
        ctx.hard = hard
        ctx.set_materialize_grads(False)
        return hiddens[1:].transpose(0, 1), hiddens[-1], cells[-1]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *d_results: Tensor | None) -> tuple[Tensor | None, ...]:
        inputs, input_mask, state_mask, weights, hiddens, gates, cells = ctx.saved_tensors
        (groups, rows, size), height = state_mask.shape, gates.shape[1]
        d_hidden, d_cell = torch.zeros(cells.shape), torch.zeros(rows, size)
        _add_given((d_hidden[1:].transpose(0, 1), d_hidden[-1], d_cell), d_results)
        masked, width = torch.zeros(height, _rounded(size, TILE)), 4 * size // groups
        d_table = torch.zeros(inputs.shape[2] + 1, 4 * size)
        d_weights = _spaced(groups * masked.shape[1], width).unflatten(0, (groups, -1))
        transposed = _operand(weights).unflatten(0, (groups, width))
        operands = inputs, input_mask, state_mask, transposed, hiddens, gates, cells, d_hidden, d_cell
        scratch = masked, _spaced(height, size), _spaced(height, 4 * size)
        compiled.masked_backward(*_views(*operands, *scratch, d_table, d_weights), ctx.hard)
        d_state_weights = d_weights[:, :size, :width].transpose(1, 2).flatten(0, 1)
        return None, d_hidden[0], d_cell, None, None, d_table, d_state_weights, None
