"""The loops of a training step on a CPU, compiled by numba. `lstm.py` prepares their arrays.

They allocate nothing and check no index. Arrays are float32, with rows padded to a multiple of `TILE`,
and the columns that a product writes to a multiple of `PANEL`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32, int32, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

TILE, PANEL = 4, 32
_OPTIONS = {"fastmath": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
# A helper left as a call would round differently in the process that compiles it and in those that load it.
inner = njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def cached(function: Callable[..., None]) -> Any:
    """Compile a function that Python calls, and keep its code on disk if there is a folder to write to."""
    kernel = njit(**_OPTIONS)(function)
    with suppress(RuntimeError, AttributeError):
        kernel.enable_caching()
        # numba would first set up its whole compiler, which cached code that allocates nothing does not need.
        cache = kernel._cache  # noqa: SLF001
        cache.load_overload = partial(_load_unless_damaged, cache)
        cache.save_overload = partial(_save_if_possible, cache.save_overload)
    return kernel


def _load_unless_damaged(cache: Any, *arguments: Any) -> Any:
    """None makes numba compile again, and an empty index lets it store the result."""
    try:
        return cache._load_overload(*arguments)  # noqa: SLF001
    except Exception:  # a damaged pickle can raise anything
        with suppress(OSError):
            cache.flush()
        return None


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    with suppress(Exception):  # a full disk, or a damaged index in a folder that is read-only
        save(*arguments)


def has_avx512(context: Any) -> bool:
    """Whether numba's `context` compiles for vector registers of 16 numbers."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


@inner
def exp(x: float) -> float:
    """Unlike the C library's it vectorises. It is cut off at ±30, well before slow denormal numbers."""
    x = min(max(x, float32(-30)), float32(30))
    twos = np.rint(x * float32(1 / math.log(2)))
    rest, series = x - twos * float32(math.log(2)), float32(1 / 720)
    for factorial in (120, 24, 6, 2, 1, 1):
        series = series * rest + float32(1 / factorial)
    return series * np.int32((int32(twos) + 127) << 23).view(np.float32)


@intrinsic
def _add_tile(_: Any, left: Any, right: Any, out: Any, row: Any, column: Any, depth: Any) -> Any:
    """Add TILE rows of a product to `out`, summed in vector registers. Returns the columns covered."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, column, depth = arguments[3:]
        width = PANEL if has_avx512(context) else PANEL // 2  # eight registers of sums
        vector, number = ir.VectorType(ir.FloatType(), width), row.type
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), width), None)

        def at(which: int, *index: Any) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            pointer = cgutils.get_item_pointer(context, builder, signature.args[which], array, index)
            return builder.bitcast(pointer, vector.as_pointer()) if which else pointer

        rows = [builder.add(row, number(offset)) for offset in range(TILE)]
        sums = [
            cgutils.alloca_once_value(builder, builder.load(at(2, tile_row, column), align=4))
            for tile_row in rows
        ]
        with cgutils.for_range(builder, depth) as loop:
            factors = builder.load(at(1, loop.index, column), align=4)
            for tile_row, total in zip(rows, sums, strict=True):
                value = builder.insert_element(
                    vector(None), builder.load(at(0, tile_row, loop.index)), number(0)
                )
                term = builder.fmul(builder.shuffle_vector(value, value, everywhere), factors, flags=["fast"])
                builder.store(builder.fadd(builder.load(total), term, flags=["fast"]), total)
        for tile_row, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), at(2, tile_row, column), 4)
        return number(width)

    return types.intp(left, right, out, types.intp, types.intp, types.intp), generate


@inner
def add_product(left: np.ndarray, right: np.ndarray, out: np.ndarray, columns: int) -> None:
    """`out[:, :columns] += left @ right[:, :columns]`. A BLAS would pack the weights anew at each step."""
    depth = min(left.shape[1], len(right))
    column, covered = 0, PANEL
    while column < columns:
        for row in range(0, len(out), TILE):
            covered = _add_tile(left, right, out, row, column, depth)
        column += covered


@inner
def _clear(table: np.ndarray) -> None:
    for row in range(len(table)):
        for column in range(table.shape[1]):
            table[row, column] = 0


@inner
def _tanh(x: float) -> float:
    return float32(1) - float32(2) / (float32(1) + exp(x + x))


@inner
def _activate(gates: np.ndarray, before: np.ndarray, cell: np.ndarray, hidden: np.ndarray) -> None:
    size, one = len(cell), float32(1)
    forget, candidate, output = gates[size:], gates[2 * size :], gates[3 * size :]
    for unit in range(2 * size):
        gates[unit] = one / (one + exp(-gates[unit]))
    for unit in range(size):
        candidate[unit] = _tanh(candidate[unit])
    for unit in range(size):
        output[unit] = one / (one + exp(-output[unit]))
    for unit in range(size):
        cell[unit] = forget[unit] * before[unit] + gates[unit] * candidate[unit]
    for unit in range(size):
        hidden[unit] = output[unit] * _tanh(cell[unit])


@cached
def lstm_forward(joined: np.ndarray, weights: np.ndarray, gates: np.ndarray, cells: np.ndarray) -> None:
    """Fill in the hidden states, the gates and the cells.

    Args:
        joined: [steps + 1, rows, width]: the hidden state before each step, its inputs, and a one.
        weights: [width, 4 size].
        gates: [steps, rows, 4 size], or one step of scratch if no gradient is wanted.
        cells: [steps + 1, rows, size].
    """
    for step in range(len(joined) - 1):
        step_gates = gates[step % len(gates)]
        _clear(step_gates)
        add_product(joined[step], weights, step_gates, 4 * cells.shape[2])
        for row in range(len(step_gates)):
            _activate(step_gates[row], cells[step, row], cells[step + 1, row], joined[step + 1, row])


@inner
def _flushed(x: float) -> float:
    """A gradient that has faded this far would soon be a denormal number, which is slow."""
    return x if abs(x) > float32(1e-18) else float32(0)


@inner
def _through_gates(
    gates: np.ndarray,
    before: np.ndarray,
    cell: np.ndarray,
    d_hidden: np.ndarray,
    d_cell: np.ndarray,
    d_gates: np.ndarray,
) -> None:
    size, one = len(cell), float32(1)
    forget, candidate, output = gates[size:], gates[2 * size :], gates[3 * size :]
    d_forget, d_candidate, d_output = d_gates[size:], d_gates[2 * size :], d_gates[3 * size :]
    for unit in range(size):
        squashed, through = _tanh(cell[unit]), _flushed(d_hidden[unit] * output[unit])
        d_output[unit] = through * squashed * (one - output[unit])
        d_cell[unit] = _flushed(d_cell[unit] + through * (one - squashed * squashed))
    for unit in range(size):
        through = d_cell[unit] * gates[unit]
        d_gates[unit] = through * candidate[unit] * (one - gates[unit])
        d_candidate[unit] = through * (one - candidate[unit] * candidate[unit])
    for unit in range(size):
        d_cell[unit] *= forget[unit]
        d_forget[unit] = d_cell[unit] * before[unit] * (one - forget[unit])


@cached
def lstm_backward(
    joined: np.ndarray,
    transposed: np.ndarray,
    gates: np.ndarray,
    cells: np.ndarray,
    d_joined: np.ndarray,
    d_cell: np.ndarray,
    d_gates: np.ndarray,
    d_weights: np.ndarray,
) -> None:
    """Backpropagation through time. A name with `d_` is the loss's gradient by that array.

    `d_joined` and `d_cell` come with what the outputs and the last cell contribute, and `d_gates` is scratch.
    `transposed` is the weights' transpose, for as many columns of `joined` as need a gradient.
    """
    for step in range(len(gates) - 1, -1, -1):
        for row in range(len(d_cell)):
            before, cell = cells[step, row], cells[step + 1, row]
            _through_gates(gates[step, row], before, cell, d_joined[step + 1, row], d_cell[row], d_gates[row])
        add_product(d_gates, transposed, d_joined[step], d_joined.shape[2])
        add_product(joined[step].T, d_gates, d_weights, len(transposed))


@inner
def _add_multiple(factor: float, row: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(row)):
        out[index] += factor * row[index]


@inner
def _hard_sigmoid(x: float) -> float:
    return min(max(float32(0.2) * x + float32(0.5), float32(0)), float32(1))


@inner
def _hard_slope(gate: float) -> float:
    return float32(0.2) if (gate > float32(0)) & (gate < float32(1)) else float32(0)


@inner
def _activate_hard(gates: np.ndarray, before: np.ndarray, cell: np.ndarray, hidden: np.ndarray) -> None:
    size = len(cell)
    forget, candidate, output = gates[size:], gates[2 * size :], gates[3 * size :]
    for unit in range(2 * size):
        gates[unit] = _hard_sigmoid(gates[unit])
    for unit in range(size):
        candidate[unit] = _tanh(candidate[unit])
    for unit in range(size):
        output[unit] = _hard_sigmoid(output[unit])
    for unit in range(size):
        cell[unit] = forget[unit] * before[unit] + gates[unit] * candidate[unit]
    for unit in range(size):
        hidden[unit] = output[unit] * _tanh(cell[unit])


@inner
def _through_hard_gates(
    gates: np.ndarray,
    before: np.ndarray,
    cell: np.ndarray,
    d_hidden: np.ndarray,
    d_cell: np.ndarray,
    d_gates: np.ndarray,
) -> None:
    size, one = len(cell), float32(1)
    forget, candidate, output = gates[size:], gates[2 * size :], gates[3 * size :]
    d_forget, d_candidate, d_output = d_gates[size:], d_gates[2 * size :], d_gates[3 * size :]
    for unit in range(size):
        squashed, arriving = _tanh(cell[unit]), _flushed(d_hidden[unit])
        d_output[unit] = arriving * squashed * _hard_slope(output[unit])
        d_cell[unit] = _flushed(d_cell[unit] + arriving * output[unit] * (one - squashed * squashed))
    for unit in range(size):
        d_gates[unit] = d_cell[unit] * candidate[unit] * _hard_slope(gates[unit])
        d_candidate[unit] = d_cell[unit] * gates[unit] * (one - candidate[unit] * candidate[unit])
    for unit in range(size):
        d_forget[unit] = d_cell[unit] * before[unit] * _hard_slope(forget[unit])
        d_cell[unit] *= forget[unit]


@inner
def _multiply(mask: np.ndarray, hidden: np.ndarray, masked: np.ndarray) -> None:
    for row in range(len(mask)):
        for unit in range(mask.shape[1]):
            masked[row, unit] = mask[row, unit] * hidden[row, unit]


@cached
def masked_forward(
    inputs: np.ndarray,
    input_mask: np.ndarray,
    table: np.ndarray,
    state_mask: np.ndarray,
    weights: np.ndarray,
    hidden: np.ndarray,
    masked: np.ndarray,
    gates: np.ndarray,
    cells: np.ndarray,
    hard: bool,
) -> None:
    """As `lstm_forward`, where each row has its own masks, and most inputs are 0.

    The gates are in one group, or in four, and each group has its own masks.

    Args:
        inputs: [rows, steps, inputs], without padding.
        input_mask: [groups, rows, inputs].
        table: [inputs + 1, 4 size]: their weights, and last the bias.
        state_mask: [groups, rows, size].
        weights: [groups, size, 4 size / groups], padded with zeros, which the next group's gates are given.
        hidden: [steps + 1, rows, size].
        masked: [rows, size] of scratch.
        gates: [steps, rows, 4 size].
        cells: [steps + 1, rows, size].
        hard: Whether the sigmoids are hard.
    """
    width = table.shape[1] // len(weights)
    for step in range(len(gates)):
        step_gates = gates[step]
        _clear(step_gates)
        for row in range(len(inputs)):
            _add_multiple(float32(1), table[-1], step_gates[row])
            for column in range(inputs.shape[2]):
                if inputs[row, step, column]:
                    for group in range(len(weights)):
                        factor, first = (
                            inputs[row, step, column] * input_mask[group, row, column],
                            group * width,
                        )
                        _add_multiple(factor, table[column, first : first + width], step_gates[row, first:])
        for group in range(len(weights)):
            _multiply(state_mask[group], hidden[step], masked)
            add_product(masked, weights[group], step_gates[:, group * width :], width)
        for row in range(len(inputs)):
            if hard:
                _activate_hard(step_gates[row], cells[step, row], cells[step + 1, row], hidden[step + 1, row])
            else:
                _activate(step_gates[row], cells[step, row], cells[step + 1, row], hidden[step + 1, row])


@cached
def masked_backward(
    inputs: np.ndarray,
    input_mask: np.ndarray,
    state_mask: np.ndarray,
    transposed: np.ndarray,
    hidden: np.ndarray,
    gates: np.ndarray,
    cells: np.ndarray,
    d_hidden: np.ndarray,
    d_cell: np.ndarray,
    masked: np.ndarray,
    d_masked: np.ndarray,
    d_gates: np.ndarray,
    d_table: np.ndarray,
    d_weights: np.ndarray,
    hard: bool,
) -> None:
    """As `lstm_backward`, for `masked_forward`. `masked`, `d_masked` and `d_gates` are scratch."""
    groups, width = transposed.shape[:2]
    for step in range(len(gates) - 1, -1, -1):
        for row in range(len(inputs)):
            before, cell, d_row = cells[step, row], cells[step + 1, row], d_gates[row, : groups * width]
            if hard:
                _through_hard_gates(
                    gates[step, row], before, cell, d_hidden[step + 1, row], d_cell[row], d_row
                )
            else:
                _through_gates(gates[step, row], before, cell, d_hidden[step + 1, row], d_cell[row], d_row)
            _add_multiple(float32(1), d_row, d_table[-1])
            for column in range(inputs.shape[2]):
                if inputs[row, step, column]:
                    for group in range(groups):
                        factor, first = (
                            inputs[row, step, column] * input_mask[group, row, column],
                            group * width,
                        )
                        _add_multiple(factor, d_row[first : first + width], d_table[column, first:])
        for group in range(groups):
            mask, d_group = state_mask[group], d_gates[:, group * width :]
            _clear(d_masked)
            add_product(d_group, transposed[group], d_masked, mask.shape[1])
            for row in range(len(inputs)):
                for unit in range(mask.shape[1]):
                    d_hidden[step, row, unit] += mask[row, unit] * d_masked[row, unit]
            _multiply(mask, hidden[step], masked)
            add_product(masked.T, d_group, d_weights[group], width)
