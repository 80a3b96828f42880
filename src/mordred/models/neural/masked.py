"""What each family of network forecasts while its dropout masks are held fixed.

Every function takes one window for each set of masks, and gives [windows, samples, steps] in the units of
the batch's values.
"""

import torch
from torch import Tensor

from mordred.data.bins import Bins
from mordred.data.windows import Batch
from mordred.nn.direct import DirectNetwork
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.network import Network
from mordred.nn.patched import PatchedNetwork
from mordred.rollout.draws import Draws, KeyedMasks
from mordred.rollout.networks import Stepping, in_one_pass
from mordred.rollout.patched import extended, in_blocks


def of_network(network: Network, batch: Batch, draws: Draws, feedback: str, stepping: Stepping) -> Tensor:
    roll = in_one_pass if network.mimo else stepping
    return roll(network, feedback, True, batch, draws).paths


def of_direct(network: DirectNetwork, batch: Batch, draws: Draws) -> Tensor:
    steps = batch["values"].shape[1] - network.shape.lookback
    return _drawn(network.head, network(batch, KeyedMasks(draws, True))[:, :steps], network.widening, draws)


def of_patched(
    network: PatchedNetwork, batch: Batch, draws: Draws, mean: bool, bins: Bins | None, seasonal: bool
) -> Tensor:
    """The direct decoding's samples, and then as many of any rollout's. `bins` gather the two."""
    steps, reading = batch["values"].shape[1] - network.shape.lookback, network.read(batch)
    raw, components = network(reading, KeyedMasks(draws, True))[0][:, :steps], reading.components
    departures = _drawn(network.head, raw, network.widening, draws)
    direct = components.reference[:, None, :steps] + components.scale[:, None] * departures
    if bins is None:
        return direct
    rolled = in_blocks(network, mean, True, batch, draws).paths
    # Past the trained horizon the rollout forecasts alone.
    paths = torch.cat([torch.cat([direct, rolled[..., direct.shape[-1] :]], dim=-1), rolled], dim=1)
    reference = extended(components.reference[:, :steps], rolled, follow=seasonal)[:, None]
    scale = components.scale[:, None]
    return paths.clamp(reference + scale * bins.low, reference + scale * bins.high)


def _drawn(head: DepartureHead, raw: Tensor, widening: float, draws: Draws) -> Tensor:
    widened = torch.cat([raw[..., :1], widening * raw[..., 1:2], raw[..., 2:]], dim=-1)
    return head.draw(widened[:, None], draws.stratified(raw.shape[1]).permute(1, 2, 0))
