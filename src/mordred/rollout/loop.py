"""The loop over time in torch. On a GPU one step is captured in a CUDA graph, and replayed."""

import threading
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, cuda

from mordred.rollout import fallbacks

Tensors = dict[str, Tensor]
_WORTH_CAPTURING = 8  # steps; a capture costs about as much as a few of them
_CAPTURING = threading.Lock()  # a process can make only one capture at a time


def scan(
    step: Callable[..., tuple[Tensors, Tensors]], state: Tensors, inputs: Sequence[Tensor], capture: bool
) -> Tensors:
    """Call `state, outputs = step(state, *inputs at this step)` for each step, and stack the outputs.

    Everything that changes, even the step's number, is a tensor that is written in place. So every step
    after the first runs the same operations on the same memory, which is what a CUDA graph needs.

    Args:
        step: A pure function that keeps the shapes of the state.
        state: What the first step is given.
        inputs: Each is [steps, ...].
        capture: Whether `step` is known to read nothing on the host.
    """
    steps, device = len(inputs[0]), inputs[0].device
    state = {name: tensor.clone(memory_format=torch.contiguous_format) for name, tensor in state.items()}
    now, stacked = torch.zeros(1, dtype=torch.long, device=device), Tensors()

    def advance() -> None:
        after, outputs = step(state, *(tensor.index_select(0, now)[0] for tensor in inputs))
        for name, output in outputs.items():
            if name not in stacked:
                stacked[name] = output.new_empty(steps, *output.shape)
            stacked[name].index_copy_(0, now, output[None])
        for name, tensor in after.items():
            state[name].copy_(tensor)
        now.add_(1)

    repeat(advance, steps, device, capture)
    return stacked


def repeat(work: Callable[[], None], count: int, device: torch.device, capture: bool) -> None:
    """Do `work` `count` times: on a GPU, all but the first as replays of a graph."""
    if device.type != "cuda" or not capture or count < _WORTH_CAPTURING or fallbacks.current().plain_steps:
        for _ in range(count):
            work()
        return
    with cuda.device(device):
        main, side, graph = cuda.current_stream(), cuda.Stream(), cuda.CUDAGraph()
        # The first step sets up cuBLAS and cuDNN for the stream, which a capture may not do.
        side.wait_stream(main)
        with cuda.stream(side):
            work()
        try:
            # A capture that fails leaves its stream current, and the outer context mends that.
            with (
                _CAPTURING,
                cuda.stream(side),
                cuda.graph(graph, stream=side, capture_error_mode="thread_local"),
            ):
                work()  # recorded, not run
            step = graph.replay
        except RuntimeError as error:
            fallbacks.current().take_plain_steps(error)
            step = work
        main.wait_stream(side)
        for _ in range(count - 1):
            step()
        main.synchronize()  # the graph's memory is freed with it
