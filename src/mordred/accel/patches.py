"""The CPU's twin of `PatchedNetwork.draw_patch`: it lays the network out for `patch_kernels.py`."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mordred.accel import patch_kernels as kernels
from mordred.accel.lstm_kernels import TILE
from mordred.accel.patch_kernels import LANES
from mordred.nn.heads.departure import REACH, DepartureHead
from mordred.nn.patched import MOST_FED, PatchedNetwork
from mordred.nn.patches import DrawPatch, PatchInputs, Scan, Tensors

_LARGEST = 1e9  # weights and inputs below this cannot overflow
_MANY_STRIDES = 10_000  # that torch takes as long over as numba does to compile
_BLOCKS_A_THREAD = 4  # fewer take less time than starting it


def suits(network: PatchedNetwork, strides: int) -> bool:
    """Whether the kernel computes this network, and is worth compiling where no folder can cache it."""
    return (
        not numba.config.DISABLE_JIT
        and (type(network), type(network.head)) == (PatchedNetwork, DepartureHead)
        and all(map(_is_tame, network.parameters()))
        and (kernels.draw_patch.stats.cache_path is not None or strides >= _MANY_STRIDES)
    )


def _is_tame(tensor: Tensor) -> bool:
    """The kernel assumes finite numbers, so torch gets whatever may give a NaN."""
    return tensor.dtype == torch.float32 and bool((tensor.abs() < _LARGEST).all())


def twin_of(network: PatchedNetwork) -> DrawPatch:
    """As `network.draw_patch`, with the weights that it has now."""
    weights = _weights(network)

    def draw_patch(inputs: PatchInputs, mean: bool, scan: Scan) -> Tensors:
        if not all(map(_is_tame, inputs)):
            return network.draw_patch(inputs, mean, scan)
        (strides, _, samples), rows = inputs.levels.shape, len(inputs.recent)
        windows = _in_lanes(torch.arange(rows) // samples)
        shared = [tensor.contiguous().numpy() for tensor in (inputs.features, inputs.corrections)]
        by_path = [
            _in_lanes(tensor) for tensor in (inputs.decoded, inputs.recent, inputs.levels.flatten(1).T)
        ]
        results = torch.empty(2, len(windows), strides, network.shape.stride, LANES)

        def draw_blocks(blocks: np.ndarray) -> None:
            scratch = _scratch(weights)
            for block in blocks:
                arrays = [array[block] for array in (*by_path, *results.numpy())]
                kernels.draw_patch(weights, kernels.Patch(windows[block], *shared, *arrays), scratch, mean)

        threads = max(min(torch.get_num_threads(), len(windows) // _BLOCKS_A_THREAD), 1)
        with ThreadPoolExecutor(threads) as pool:
            list(
                (pool.map if threads > 1 else map)(draw_blocks, np.array_split(range(len(windows)), threads))
            )
        return list(results.permute(0, 2, 1, 4, 3).flatten(2, 3)[:, :, :rows])

    return draw_patch


def _in_lanes(by_path: Tensor) -> np.ndarray:
    """A copy of [paths, ...] as [blocks, ..., LANES]. The last block is filled up with zeros."""
    filled = torch.cat([by_path, by_path.new_zeros(-len(by_path) % LANES, *by_path.shape[1:])])
    return filled.unflatten(0, (-1, LANES)).movedim(1, -1).contiguous().numpy()


def _weights(network: PatchedNetwork) -> kernels.Weights:
    def matrix(weight: Tensor, bias: Tensor | None = None) -> np.ndarray:
        joined = weight if bias is None else torch.cat([weight, bias[..., None]], dim=-1)
        return pad(joined, (0, 0, 0, -joined.shape[-2] % TILE)).detach().contiguous().numpy()

    assert network.anchor is not None
    output, grid = network.rollout_output, network.head.grid
    return kernels.Weights(
        from_decoder=matrix(network.from_decoder.mT),
        from_recent=matrix(network.from_recent.weight, network.from_recent.bias),
        step_layer=matrix(network.step_layer.weight, network.step_layer.bias),
        rollout_layer=matrix(network.rollout_layer.weight, network.rollout_layer.bias),
        output=matrix(output.weight.permute(1, 2, 0), output.bias),
        anchor=network.anchor.contiguous().numpy(),
        prior=network.head.prior.numpy(),
        centres=((grid[1:] + grid[:-1]) / 2).numpy(),
        reach=REACH,
        most_fed=MOST_FED,
    )


def _scratch(weights: kernels.Weights) -> kernels.Scratch:
    (units, hidden), inputs = weights.step_layer.shape, weights.from_recent.shape[1]
    return kernels.Scratch(
        *(torch.ones(rows, LANES).numpy() for rows in (inputs, hidden)),
        *(torch.zeros(rows, LANES).numpy() for rows in (units, weights.output.shape[1], 5)),
    )
