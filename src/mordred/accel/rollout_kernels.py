"""The loop over time of an LSTM and its head, compiled by numba. `rollout.py` prepares its arrays.

It is one file and takes its constants as arguments, because numba renews its cache only when the file of
the cached function changes. It allocates nothing and checks no index, and its fast arithmetic assumes
finite numbers, which `fused.suits` sees to.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import float32, types
from numba.core import cgutils
from numba.extending import intrinsic

from mordred.accel.lstm_kernels import cached, exp, has_avx512, inner

TILE = 6  # rows that a product takes at once
PANEL = 16  # columns of a weight matrix that lie together in memory
BLOCK = 2 * PANEL  # a product's columns are padded to a multiple of this
SAMPLE, SOFT, MEAN = range(3)
ORDINAL, LOCATION_SCALE, STUDENT_T, SPLINE, NEGATIVE_BINOMIAL = range(5)


class Weights(NamedTuple):
    """A network. Each matrix is [panels, 1 + inputs, PANEL], with the bias as its first row."""

    lstm: np.ndarray  # [layers, ...]; a layer reads its own output, then that of the layer below
    widths: np.ndarray  # [layers] how many inputs each has
    output: np.ndarray
    anchors: np.ndarray  # [stride, 2] slopes and errors
    anchored: bool  # whether a token has the latest change
    lags: np.ndarray


class Head(NamedTuple):
    kind: int
    size: int  # raw outputs a step
    input_size: int
    least: float  # the floor of a scale, or of a peak's variance
    low: float  # what is fed back lies between these
    high: float
    # The rest is the ordinal head's.
    centres: np.ndarray  # [bins] about the middle
    knots: np.ndarray  # [bumps], empty if the input is one-hot
    sharpness: float
    peak: bool
    blur_variance: float
    shapes: np.ndarray  # the matrix from raw outputs to logits
    table: np.ndarray  # the matrix from chances to an embedding


class Given(NamedTuple):
    """What is known of the origins, and the random numbers of their samples."""

    history: np.ndarray  # [origins, longest lag, 2] values and missing flags
    features: np.ndarray  # [origins, turns, features]; a turn of the network gives a stride of steps
    scale: np.ndarray  # [origins] of their windows
    origin: np.ndarray  # [rows]
    first: np.ndarray  # [rows] whether this is its origin's first sample
    shocks: np.ndarray  # [rows, turns, k] what the draws are made from
    masks: np.ndarray  # [layers + 1, rows, inputs]; the last is the output's


class State(NamedTuple):
    """What the loop writes. All but the results have their rows padded to whole tiles."""

    inputs: np.ndarray  # [layers + 1, rows, inputs]
    cells: np.ndarray  # [layers, rows, size]
    fed: np.ndarray  # [rows, 1 + turns] the last value of the history, and those fed back
    masked: np.ndarray  # this and the next four are scratch, [rows, columns]
    gates: np.ndarray
    outputs: np.ndarray
    raw: np.ndarray
    chances: np.ndarray
    paths: np.ndarray  # [rows, steps]
    summary: np.ndarray  # [these rows' origins, steps, bins] chances, summed over samples
    first_raw: np.ndarray  # [origins, steps, size] the first sample's raw outputs


@intrinsic
def _tile(_: Any, x: Any, weights: Any, out: Any, row: Any, panel: Any, depth: Any) -> Any:
    """TILE rows of a product, summed in vector registers. Returns how many panels it covered.

    A BLAS would pack the weights anew at each step, and oneDNN cannot be called from compiled code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, panel, depth = arguments[3:]
        panels = 2 if has_avx512(context) else 1  # twelve registers of sums
        vector, number = ir.VectorType(ir.FloatType(), PANEL), row.type
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), PANEL), None)
        fast = ("fast",)

        def at(which: int, *index: Any) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, signature.args[which], array, index)

        def wide(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        def weight_row(line: Any) -> list[Any]:
            return [builder.load(wide(at(1, column, line, number(0))), align=4) for column in columns]

        rows = [builder.add(row, number(offset)) for offset in range(TILE)]
        columns = [builder.add(panel, number(offset)) for offset in range(panels)]
        sums = [[cgutils.alloca_once_value(builder, bias) for bias in weight_row(number(0))] for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            factors = weight_row(builder.add(loop.index, number(1)))
            for tile_row, totals in zip(rows, sums, strict=True):
                value = builder.insert_element(
                    vector(None), builder.load(at(0, tile_row, loop.index)), number(0)
                )
                value = builder.shuffle_vector(value, value, everywhere)
                for factor, total in zip(factors, totals, strict=True):
                    term = builder.fmul(value, factor, flags=fast)
                    builder.store(builder.fadd(builder.load(total), term, flags=fast), total)
        for tile_row, totals in zip(rows, sums, strict=True):
            for column, total in zip(columns, totals, strict=True):
                builder.store(
                    builder.load(total), wide(at(2, tile_row, builder.mul(column, number(PANEL)))), 4
                )
        return number(panels)

    return types.intp(x, weights, out, types.intp, types.intp, types.intp), generate


@inner
def _product(x: np.ndarray, weights: np.ndarray, out: np.ndarray, depth: int) -> None:
    """`out = x[:, :depth] @ weights + bias`. A row's result does not depend on the other rows."""
    panel = covered = 0
    while panel < len(weights):
        for row in range(0, len(x), TILE):
            covered = _tile(x, weights, out, row, panel, depth)
        panel += covered


@inner
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inner
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inner
def _update(gates: np.ndarray, cell: np.ndarray, hidden: np.ndarray) -> None:
    size, one, two = len(cell), float32(1), float32(2)
    forget, candidate, output = gates[size:], gates[2 * size :], gates[3 * size :]
    # A sigmoid times a tanh needs only one division.
    for unit in range(size):
        grown = exp(two * candidate[unit])
        added = (grown - one) / ((grown + one) * (one + exp(-gates[unit])))
        cell[unit] = cell[unit] / (one + exp(-forget[unit])) + added
    for unit in range(size):
        grown = exp(two * cell[unit])
        hidden[unit] = (grown - one) / ((grown + one) * (one + exp(-output[unit])))


@inner
def _mask(inputs: np.ndarray, masks: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(masks)):
        for column in range(masks.shape[1]):
            out[row, column] = inputs[row, column] * masks[row, column]


@inner
def _softmax(logits: np.ndarray, summary: np.ndarray, centres: np.ndarray) -> tuple[float, float]:
    """In place, and added to `summary`. Returns the mean and the mean square of the centres."""
    top = logits[0]
    for index in range(len(logits)):
        top = max(top, logits[index])
    total = mean = square = float32(0)
    for index in range(len(logits)):
        chance = logits[index] = exp(logits[index] - top)
        total += chance
    share = float32(1) / total
    for index in range(len(centres)):
        chance = logits[index] = logits[index] * share
        summary[index] += chance
        mean += chance * centres[index]
        square += chance * centres[index] * centres[index]
    return mean, square


@inner
def _search(chances: np.ndarray, count: int, level: float) -> int:
    """The first bin at which the CDF reaches `level`. Whole blocks are passed over first."""
    first = 0
    while first + BLOCK < count:
        block, mass = chances[first : first + BLOCK], float32(0)
        for index in range(len(block)):
            mass += block[index]
        if mass >= level:
            break
        first, level = first + BLOCK, level - mass
    for index in range(first, count):
        level -= chances[index]
        if level <= 0:
            return index
    return count - 1


@inner
def _ordinal(
    head: Head, logits: np.ndarray, summary: np.ndarray, level: float, feedback: int
) -> tuple[float, float]:
    """A draw, and the value to feed back."""
    count, middle = len(head.centres), (head.low + head.high) / 2
    mean, square = _softmax(logits, summary, head.centres)
    value = head.centres[_search(logits, count, level)]
    within = level * 1024 - np.floor(level * 1024)
    draw = middle + value + (within - 0.5) * (head.high - head.low) / count
    if feedback != SAMPLE:
        return draw, middle + mean
    if head.blur_variance:
        variance_share = 1 - head.blur_variance / max(square - mean * mean, head.blur_variance)
        return draw, middle + mean + (value - mean) * math.sqrt(max(variance_share, 0.0))
    return draw, middle + value


@inner
def _spline(head: Head, raw: np.ndarray, level: float) -> tuple[float, float]:
    """A draw, and the mean."""
    pieces, top, total = head.size // 2, raw[1], 0.0
    for piece in range(pieces):
        top = max(top, raw[1 + piece])
    for piece in range(pieces):
        total += exp(raw[1 + piece] - top)
    draw, mean, left = float(raw[0]), float(raw[0]), 0.0
    for piece in range(pieces):
        width = 0.99 * exp(raw[1 + piece] - top) / total + 0.01 / pieces
        rise = (_softplus(raw[1 + pieces + piece]) + head.least) / pieces
        draw += rise * (min(max((level - left) / width, 0.0), 1.0) - 0.5)
        mean += rise * (0.5 - left - width / 2)
        left += width
    return draw, mean


@inner
def _gamma_quantile(shape: float, level: float, normal: float) -> float:
    cube = shape * (1 - 1 / (9 * shape) + normal / (3 * math.sqrt(shape))) ** 3
    value = max(cube, math.exp((math.log(level) + math.lgamma(shape + 1)) / shape))
    for _ in range(3 if shape < 300 else 0):  # at a large shape the cube is exact enough
        term = series = 1 / shape
        divisor = shape
        while term > 1e-12 * series:
            divisor += 1
            term *= value / divisor
            series += term
        value *= math.exp(level * math.exp(value + math.lgamma(shape) - shape * math.log(value)) - series)
    return value


@inner
def _poisson_quantile(rate: float, level: float, normal: float) -> float:
    if rate > 600:  # the chance of 0 would underflow, and the expansion is all but exact
        return np.rint(rate + math.sqrt(rate) * normal + (normal * normal - 1) / 6)
    count, chance = 0.0, math.exp(-rate)
    while level > chance:
        level, count = level - chance, count + 1
        chance *= rate / count
    return count


@inner
def _parametric(head: Head, raw: np.ndarray, shocks: np.ndarray, scale: float) -> tuple[float, float]:
    """A draw, and the mean."""
    draw = mean = float(raw[0])
    if head.kind == SPLINE:
        draw, mean = _spline(head, raw, shocks[0])
    elif head.kind == NEGATIVE_BINOMIAL:
        mean, shape = _softplus(raw[0]) + head.least, 1 / (_softplus(raw[1] - 2.0) + head.least)
        gamma = _gamma_quantile(shape + 1, shocks[2], shocks[3]) * math.exp(shocks[4] / shape)
        draw = _poisson_quantile(gamma * mean * scale / shape, np.float64(shocks[0]), shocks[1]) / scale
    elif head.size > 1:
        shock = float(shocks[0])
        if head.kind == STUDENT_T:
            freedom = 2 + _softplus(raw[2])
            shock *= math.sqrt(freedom * math.expm1(-2 * shocks[1] / freedom))
        draw += (_softplus(raw[1]) + head.least) * shock
    return draw, mean


@inner
def _embed(head: Head, value: float, token: np.ndarray) -> None:
    size, knots = head.input_size, head.knots
    if head.kind == ORDINAL and not len(knots):
        for index in range(size):
            token[index] = 0
        token[min(max(int((value - head.low) / (head.high - head.low) * size), 0), size - 1)] = 1
        return
    sharpness = float32(head.sharpness)
    for index in range(len(knots)):
        token[index] = exp(-sharpness * (value - knots[index]) * (value - knots[index]))
    token[size - 1] = value


@inner
def _write_tokens(
    weights: Weights, head: Head, conditions: Given, state: State, step: int, feedback: int
) -> None:
    """The first layer's input, from what was fed back before `step`."""
    turn, size = step // len(weights.anchors), state.cells.shape[2]
    soft = head.kind == ORDINAL and feedback == SOFT
    if soft and len(head.knots):
        _product(state.chances, head.table, state.gates, len(head.centres))
    for row, origin in enumerate(conditions.origin):
        token, fed, place = state.inputs[0, row, size:], state.fed[row], head.input_size + 1
        if soft:
            _copy((state.gates if len(head.knots) else state.chances)[row], token, head.input_size)
        else:
            _embed(head, fed[turn], token)
        token[place - 1] = 0
        if weights.anchored:
            token[place] = (fed[turn] - fed[turn - 1]) / weights.anchors[-1, 1]
            place += 1
        for lag in weights.lags:
            if lag > step:
                _copy(conditions.history[origin, step - lag], token[place:], 2)
            else:
                token[place], token[place + 1] = fed[1 + step - lag], 0
            place += 2
        _copy(conditions.features[origin, turn], token[place:], conditions.features.shape[2])


@inner
def _run_network(weights: Weights, conditions: Given, state: State) -> None:
    layers, _, size = state.cells.shape
    for layer in range(layers):
        inputs, above = state.inputs[layer], state.inputs[layer + 1]
        _mask(inputs, conditions.masks[layer], state.masked)
        _product(state.masked, weights.lstm[layer], state.gates, weights.widths[layer])
        offset = size if layer + 1 < layers else 0
        for row in range(len(conditions.origin)):
            _update(state.gates[row], state.cells[layer, row], inputs[row])
            _copy(inputs[row], above[row, offset:], size)
    _mask(state.inputs[layers], conditions.masks[layers], state.masked)
    _product(state.masked, weights.output, state.outputs, size)


@inner
def _emit(weights: Weights, head: Head, conditions: Given, state: State, step: int, feedback: int) -> None:
    turn, place = divmod(step, len(weights.anchors))
    slope, error = weights.anchors[place, 0], weights.anchors[place, 1]
    offset = math.log(error) / 2
    for row in range(len(conditions.origin)):
        raw = state.raw[row]
        _copy(state.outputs[row, place * head.size :], raw, head.size)
        if head.peak or head.kind in (LOCATION_SCALE, STUDENT_T, SPLINE):
            raw[0] = slope * state.fed[row, turn] + error * raw[0]
        if head.peak:
            raw[1] -= offset
        if conditions.first[row]:
            _copy(raw, state.first_raw[conditions.origin[row], step], head.size)
        if head.peak:
            raw[1] = 1 / (exp(float32(-4) * raw[1]) + head.least)
            raw[0] = (raw[0] - (head.low + head.high) / 2) * raw[1]
    if len(head.knots):
        _product(state.raw, head.shapes, state.chances, head.size)
    for row, origin in enumerate(conditions.origin):
        shocks = conditions.shocks[row, turn]
        if head.kind == ORDINAL:
            logits = state.chances[row]
            if not len(head.knots):
                _copy(state.raw[row], logits, head.size)
                logits = logits[: head.size]
            summary = state.summary[origin - conditions.origin[0], step]
            draw, value = _ordinal(head, logits, summary, shocks[0], feedback)
        else:
            draw, mean = _parametric(head, state.raw[row], shocks, conditions.scale[origin])
            value = min(max(draw if feedback == SAMPLE else mean, head.low), head.high)
        state.paths[row, step], state.fed[row, turn + 1] = draw, value


@cached
def roll(weights: Weights, head: Head, conditions: Given, state: State, feedback: int) -> None:
    """Take some rows through all steps."""
    for step in range(state.paths.shape[1]):
        if step % len(weights.anchors) == 0:
            if step:
                _write_tokens(weights, head, conditions, state, step, feedback)
            _run_network(weights, conditions, state)
        _emit(weights, head, conditions, state, step, feedback)
