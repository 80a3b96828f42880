"""The CPU's twin of `networks.step_by_step` for LSTMs: it lays a network out for `kernels.roll`.

Rows do not depend on one another, so each thread takes a block of them through all steps.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.special import ndtri

from mordred.accel import rollout_kernels as kernels
from mordred.data.windows import Batch
from mordred.nn import heads
from mordred.nn.backbones import EncoderDecoder, Stack, State
from mordred.nn.dropout import Mask
from mordred.nn.heads import OrdinalHead
from mordred.nn.inverse_cdfs import another_uniform
from mordred.nn.network import Network
from mordred.rollout.draws import Draws, KeyedMasks
from mordred.rollout.engine import FEEDBACKS, Rollout

_KINDS = {
    OrdinalHead: kernels.ORDINAL,
    heads.PointHead: kernels.LOCATION_SCALE,
    heads.GaussianHead: kernels.LOCATION_SCALE,
    heads.LaplaceHead: kernels.LOCATION_SCALE,
    heads.StudentTHead: kernels.STUDENT_T,
    heads.SplineHead: kernels.SPLINE,
    heads.NegativeBinomialHead: kernels.NEGATIVE_BINOMIAL,
}
_BLOCK_ROWS = 132  # about as many as stay in a core's cache
_MANY_DRAWS = 100_000
_LARGEST = 1e9  # weights and inputs below this cannot overflow


def suits(network: Network, batch: Batch) -> bool:
    """Whether the kernels compute this. They assume finite numbers, so torch gets whatever may give a NaN."""
    tensors = [*network.parameters(), *(batch[name] for name in ("values", "known", "past", "scale"))]
    backbone: Any = network.backbone
    return (
        not numba.config.DISABLE_JIT
        and type(network) is Network
        and type(network.head) in _KINDS
        and type(backbone) in (Stack, EncoderDecoder)
        and all(layer.standard for layer in backbone.decoder_layers)
        and all(tensor.dtype == torch.float32 and (tensor.abs() < _LARGEST).all() for tensor in tensors)
    )


def worth_compiling(draws: int) -> bool:
    """With no folder for a cache, each process takes seconds to compile. A short forecast need not wait."""
    return kernels.roll.stats.cache_path is not None or draws >= _MANY_DRAWS


def roll(network: Network, feedback: str, dropping: bool, batch: Batch, draws: Draws) -> Rollout:
    """As `step_by_step`, from the same random numbers."""
    samples, steps = draws.samples, batch["values"].shape[1] - network.shape.back
    state, masks, features = network.start(batch, samples, KeyedMasks(draws, dropping))
    turns, origins = features.shape[:2]
    weights, head = _weights(network), _head(network.head)
    inputs, factors, cells = _layers(network, state, masks, network.token(state, features[0], samples))
    shocks = _shocks(network.head, draws.stratified(turns))
    history = _array(torch.stack([state["values"][::samples], state["missing"][::samples]], dim=-1))
    known, last = _array(features.transpose(0, 1)), state["values"][:, -1].numpy()
    scale = _array(batch["scale"][:, 0])

    bins, rows = len(head.centres), origins * samples
    paths, summary = _zeros(rows, steps), _zeros(origins, steps, bins)
    raw = _zeros(origins, steps, head.size)

    def roll_block(block: slice) -> tuple[slice, np.ndarray]:
        row = np.arange(rows)[block]
        origin, count = row // samples, _padded(len(row), kernels.TILE)
        block_state = kernels.State(
            inputs=_zeros(len(inputs), count, inputs.shape[2]),
            cells=_zeros(len(cells), count, cells.shape[2]),
            fed=_zeros(count, turns + 1),
            masked=_zeros(count, inputs.shape[2]),
            gates=_zeros(count, max(_columns(weights.lstm[0]), _columns(head.table))),
            outputs=_zeros(count, _columns(weights.output)),
            raw=_zeros(count, head.size),
            chances=_zeros(count, _padded(bins, kernels.BLOCK)),
            paths=paths[block],
            summary=_zeros(origin[-1] + 1 - origin[0], steps, bins),
            first_raw=raw,
        )
        block_state.inputs[:, : len(row)], block_state.cells[:, : len(row)] = (
            inputs[:, block],
            cells[:, block],
        )
        block_state.fed[: len(row), 0] = last[block]
        masks = factors[:, block].copy()
        conditions = kernels.Given(history, known, scale, origin, row % samples == 0, shocks[block], masks)
        kernels.roll(weights, head, conditions, block_state, FEEDBACKS.index(feedback))
        return slice(origin[0], origin[-1] + 1), block_state.summary

    threads = torch.get_num_threads()
    blocks = _blocks(rows, threads)
    with ThreadPoolExecutor(threads) as pool:
        for covered, block_summary in (pool.map if threads > 1 else map)(roll_block, blocks):
            summary[covered] += block_summary
    drawn = torch.from_numpy(paths).view(origins, samples, steps)
    outputs = network.with_scale(torch.from_numpy(raw), batch["scale"][:, None])
    return Rollout(drawn, torch.from_numpy(summary).div_(samples) if bins else None, outputs)


def _blocks(rows: int, threads: int) -> list[slice]:
    """Equal blocks of whole tiles, as many for one thread as for another."""
    count = threads * math.ceil(rows / (threads * _BLOCK_ROWS))
    size = _padded(math.ceil(rows / count), kernels.TILE)
    return [slice(first, first + size) for first in range(0, rows, size)]


def _weights(network: Network) -> kernels.Weights:
    layers: Any = network.backbone.decoder_layers
    joined = [torch.cat([layer.state_weight, layer.input_weight], dim=1) for layer in layers]
    widths = [matrix.shape[1] for matrix in joined]
    lstm = [
        _packed(pad(matrix, (0, max(widths) - matrix.shape[1])), layer.bias)
        for matrix, layer in zip(joined, layers, strict=True)
    ]
    anchors = network.anchors
    return kernels.Weights(
        lstm=_array(torch.stack(lstm)),
        widths=np.array(widths, dtype=np.int64),
        output=_array(_packed(network.output.weight, network.output.bias)),
        anchors=_array(torch.tensor([[0, 1]] * network.shape.stride) if anchors is None else anchors),
        anchored=anchors is not None,
        lags=np.array(network.lags, dtype=np.int64),
    )


def _head(head: heads.Head) -> kernels.Head:
    common = _KINDS[type(head)], head.size, head.input_size
    none, no_matrix = _zeros(0), _zeros(0, 1, kernels.PANEL)
    if not isinstance(head, OrdinalHead):
        most = 1e18 if head.reads_scale else float(heads.MOST_FED)
        limits = heads.LEAST_SCALE, -most, most
        return kernels.Head(*common, *limits, none, none, 0.0, False, 0.0, no_matrix, no_matrix)
    bins, smooth = head.bins, head.smooth
    return kernels.Head(
        *common,
        least=float(head.least_variance),
        low=float(bins.low),
        high=float(bins.high),
        centres=_array(head.centres - head.middle),
        knots=_array(head.knots) if smooth else none,
        sharpness=float(head.sharpness),
        peak=bool(head.peak),
        blur_variance=float(head.blur * bins.width) ** 2,
        shapes=_array(_packed(head.shapes, head.bias)) if smooth else no_matrix,
        table=_array(_packed(head.table.T, torch.zeros(head.input_size))) if smooth else no_matrix,
    )


def _layers(
    network: Network, state: State, masks: list[Mask], token: Tensor
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What each layer and the output read first, the masks on that, and the layers' cell states."""
    layers: Any = network.backbone.decoder_layers
    rows, size = len(token), network.backbone.size
    inputs = torch.zeros(len(layers) + 1, rows, size + max(layer.inputs for layer in layers))
    inputs[0, :, size : size + token.shape[1]] = token
    factors = torch.ones_like(inputs)
    places = [(depth, start) for depth in range(len(layers)) for start in (size, 0)] + [(len(layers), 0)]
    for (depth, start), mask in zip(places, masks, strict=True):
        if mask is not None:
            factors[depth, :, start : start + mask.shape[1]] = mask
    for depth in range(len(layers)):
        inputs[depth, :, :size] = state[f"hidden_{depth}"]
    cells = torch.stack([state[f"cell_{depth}"] for depth in range(len(layers))])
    return _array(inputs), _array(factors), _array(cells)


def _shocks(head: heads.Head, uniforms: Tensor) -> np.ndarray:
    """[rows, turns, k]: the part of each draw that does not depend on the network's outputs."""
    levels, kind = uniforms.flatten(1).T, _KINDS[type(head)]
    if kind == kernels.STUDENT_T:
        return _array(torch.stack([-(math.pi * levels).cos(), another_uniform(levels).log().float()], dim=-1))
    if kind == kernels.NEGATIVE_BINOMIAL:
        gamma = another_uniform(levels)
        shocks = [levels, ndtri(levels), gamma, ndtri(gamma), another_uniform(gamma).log()]
        return _array(torch.stack(shocks, dim=-1))
    if kind == kernels.LOCATION_SCALE and head.size > 1:
        unit_scale = math.log(math.expm1(1 - heads.LEAST_SCALE))
        levels = head.draw(torch.tensor([0, unit_scale], dtype=torch.float32), levels)
    return _array(levels[..., None])


def _packed(weight: Tensor, bias: Tensor) -> Tensor:
    """A linear layer in the order that a product reads it. Columns of padding give very low logits."""
    spare = _padded(len(weight), kernels.BLOCK) - len(weight)
    matrix = torch.cat([pad(bias, (0, spare), value=-1e30)[:, None], pad(weight, (0, 0, 0, spare))], dim=1)
    return matrix.unflatten(0, (-1, kernels.PANEL)).transpose(1, 2)


def _columns(packed: np.ndarray) -> int:
    return len(packed) * kernels.PANEL


def _padded(count: int, multiple: int) -> int:
    return multiple * math.ceil(count / multiple)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().float().contiguous().numpy()


def _zeros(*shape: int) -> np.ndarray:
    """torch, unlike NumPy, starts an array on a cache line."""
    return torch.zeros(shape, dtype=torch.float32).numpy()
