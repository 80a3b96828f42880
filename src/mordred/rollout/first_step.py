"""A `PatchedNetwork`'s first step alone. It draws what a whole forecast draws, and skips the later steps."""

import torch
from torch import Tensor

from mordred.nn.dropout import Mask, ReplayedMasks
from mordred.nn.patched import PatchedNetwork
from mordred.nn.patches import Reading, Targets
from mordred.rollout.draws import Draws, Generators, KeyedMasks, on_device

_ROWS = 2048  # windows × samples; more no longer fit a core's cache


def direct(network: PatchedNetwork, reading: Reading, dropping: bool) -> Tensor:
    """The direct decoding's raw outputs, [windows, 1, size]. `reading` is of the first patch."""
    first = torch.zeros(1, dtype=torch.long, device=reading.history.device)
    return network.direct(reading, dropping, Targets(first, first))


def rolled(
    network: PatchedNetwork, reading: Reading, samples: int, generators: Generators, dropping: bool
) -> Tensor:
    """The rollout's draws, [windows, samples, 1], in the units of the batch's values."""
    device, size, chunks = reading.history.device, max(_ROWS // samples, 1), []
    sources, shared = on_device(generators, device), network.shared_state(reading)

    def random_numbers(chosen: slice) -> tuple[list[Mask], Tensor]:
        draws = Draws(sources[chosen], samples, device)
        masks = network.rollout_masks(len(draws.generators) * samples, KeyedMasks(draws, dropping))
        return masks, draws.stratified(1)[0]

    # The histories of an undated recording all have the same random numbers.
    alike = shared is not None and len({source.initial_seed() for source in sources}) == 1
    common = random_numbers(slice(1)) if alike else None
    for start in range(0, len(sources), size):
        chosen = slice(start, start + size)
        windows, (masks, levels) = reading.of_windows(chosen), common or random_numbers(chosen)
        if shared is None:
            state = network.encode(windows, ReplayedMasks(masks[:2]), samples)
        else:
            state = shared[0][chosen], shared[1][chosen]
        chunks.append(network.first_draws(windows, state, masks[2:], levels))
    components = reading.components
    return (components.reference[:, :1] + components.scale * torch.cat(chunks))[..., None].cpu()
