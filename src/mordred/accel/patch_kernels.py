"""The draws within a patch of MOrdReD's rollout, compiled by numba. `patches.py` prepares its arrays.

Paths lie side by side along the last axis, `LANES` at a time, so that every loop is over a vector of paths.
As in `lstm_kernels.py`, nothing is allocated, no index is checked, and numbers are assumed to be finite.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import float32

from mordred.accel.lstm_kernels import PANEL, add_product, cached, exp, inner

LANES = PANEL


class Weights(NamedTuple):
    """Matrices are [outputs, inputs], with outputs padded to whole tiles. Most end in a column of biases."""

    from_decoder: np.ndarray  # [strides, ...], without biases
    from_recent: np.ndarray
    step_layer: np.ndarray
    rollout_layer: np.ndarray
    output: np.ndarray  # [places in a stride, ...]
    anchor: np.ndarray  # [recent + 1, places]
    prior: np.ndarray  # [bins] logits
    centres: np.ndarray  # [bins]
    reach: float  # of the bins, in asinh of widths
    most_fed: float


class Patch(NamedTuple):
    """What some paths know of a patch, and their draws through it."""

    window: np.ndarray  # [LANES] each path's
    features: np.ndarray  # [strides, windows, units]
    corrections: np.ndarray  # [strides, windows, places, corrections]
    decoded: np.ndarray  # [size, LANES]
    recent: np.ndarray  # [recent, LANES], which is moved along
    levels: np.ndarray  # [strides, LANES]
    draws: np.ndarray  # [strides, places, LANES]
    fed: np.ndarray  # likewise


class Scratch(NamedTuple):
    """Each is [rows, LANES]. The two that layers read end in a row of ones, for the biases."""

    inputs: np.ndarray
    hidden: np.ndarray
    sums: np.ndarray
    raw: np.ndarray
    totals: np.ndarray  # [5, LANES]


@inner
def _squashed(x: float) -> float:
    return x / math.sqrt(math.sqrt(float32(1) + x * x * float32(0.25)))


@inner
def _clamped(x: float, low: float, high: float) -> float:
    return min(max(x, float32(low)), float32(high))


@inner
def _clear(table: np.ndarray) -> None:
    for row in range(len(table)):
        for lane in range(LANES):
            table[row, lane] = 0


@inner
def _add_silu(sums: np.ndarray, hidden: np.ndarray) -> None:
    """It leaves `sums` clear for the next layer."""
    for unit in range(len(hidden) - 1):
        source, target = sums[unit], hidden[unit]
        for lane in range(len(source)):
            target[lane] += source[lane] / (float32(1) + exp(-source[lane]))
    _clear(sums)


@inner
def _layers(weights: Weights, patch: Patch, scratch: Scratch, stride: int) -> None:
    """`PatchedNetwork._next` up to its output layer."""
    recent, inputs, hidden, sums = patch.recent, scratch.inputs, scratch.hidden, scratch.sums
    count, per_error = len(recent), float32(1) / (float32(0.1) + weights.anchor[-1, -1])
    for lag in range(count):
        source, target = recent[lag], inputs[lag]
        for lane in range(len(source)):
            target[lane] = _squashed(source[lane])
    for lag in range(count - 1):
        earlier, later, target = recent[lag], recent[lag + 1], inputs[count + lag]
        for lane in range(len(target)):
            target[lane] = _squashed((later[lane] - earlier[lane]) * per_error)
    for lane in range(LANES):
        features = patch.features[stride, patch.window[lane]]
        for unit in range(len(features)):
            sums[unit, lane] = features[unit]
    add_product(weights.from_decoder[stride], patch.decoded, sums, LANES)
    add_product(weights.from_recent, inputs, sums, LANES)
    _clear(hidden[:-1])
    _add_silu(sums, hidden)
    for layer in range(2):
        add_product(weights.rollout_layer if layer else weights.step_layer, hidden, sums, LANES)
        _add_silu(sums, hidden)


@inner
def _locate(weights: Weights, patch: Patch, scratch: Scratch, stride: int, place: int) -> None:
    """The first two raw outputs become the location and the width."""
    raw, guess, error = scratch.raw, scratch.totals[0], weights.anchor[-1, place]
    location, width, first = raw[0], raw[1], 2 + len(weights.prior)
    for lag in range(len(patch.recent)):
        slope, values = weights.anchor[lag, place], patch.recent[lag]
        for lane in range(len(guess)):
            guess[lane] += slope * values[lane]
    other = scratch.totals[1]
    for number in range(patch.corrections.shape[3]):
        share = raw[first + number]
        for lane in range(LANES):
            other[lane] = patch.corrections[stride, patch.window[lane], place, number]
        for lane in range(len(guess)):
            location[lane] += float32(0.5) * share[lane] * _squashed(other[lane] - guess[lane])
    for lane in range(len(guess)):
        location[lane] = guess[lane] + float32(2) * error * location[lane]
        width[lane] = error * exp(_clamped(float32(2) * width[lane], -7, 4))


@inner
def _draw(weights: Weights, patch: Patch, scratch: Scratch, stride: int, place: int, mean: bool) -> None:
    """`DepartureHead.draw` and `mean`."""
    raw, bins, most = scratch.raw, len(weights.prior), weights.most_fed
    top, total, centre, passed = scratch.totals[1], scratch.totals[2], scratch.totals[3], scratch.totals[4]
    for lane in range(LANES):
        top[lane] = -1e30
    for number in range(bins):
        logits, prior = raw[2 + number], weights.prior[number]
        for lane in range(len(top)):
            top[lane] = max(top[lane], logits[lane] + prior)
    for number in range(bins):
        masses, prior, middle = raw[2 + number], weights.prior[number], weights.centres[number]
        for lane in range(len(top)):
            mass = masses[lane] = exp(masses[lane] + prior - top[lane])
            total[lane] += mass
            centre[lane] += mass * middle
    left = top
    for lane in range(LANES):
        left[lane] = patch.levels[stride, lane] * total[lane]
    for number in range(bins):
        masses = raw[2 + number]
        for lane in range(len(left)):
            passed[lane] += _clamped(left[lane] / masses[lane], 0, 1)
            left[lane] -= masses[lane]
    draws, fed, location, width = patch.draws[stride, place], patch.fed[stride, place], raw[0], raw[1]
    reach, per_bin = float32(weights.reach), float32(2 / bins)
    for lane in range(len(draws)):
        grown = exp(reach * (passed[lane] * per_bin - float32(1)))
        departure = (grown - float32(1) / grown) * float32(0.5)
        draws[lane] = _clamped(location[lane] + width[lane] * departure, -most, most)
    for lane in range(len(draws)):
        expected = _clamped(location[lane] + width[lane] * centre[lane] / total[lane], -most, most)
        fed[lane] = expected if mean else draws[lane]


@cached
def draw_patch(weights: Weights, patch: Patch, scratch: Scratch, mean: bool) -> None:
    """Fill in `patch.draws` and `patch.fed`. With `mean`, what is fed back is each step's mean."""
    recent = patch.recent
    for stride in range(len(patch.levels)):
        _layers(weights, patch, scratch, stride)
        for place in range(len(weights.output)):
            _clear(scratch.raw)
            _clear(scratch.totals)
            add_product(weights.output[place], scratch.hidden, scratch.raw, LANES)
            _locate(weights, patch, scratch, stride, place)
            _draw(weights, patch, scratch, stride, place, mean)
        for lag in range(len(recent)):
            later = recent[lag + 1] if lag + 1 < len(recent) else patch.fed[stride, -1]
            for lane in range(LANES):
                recent[lag, lane] = later[lane]
