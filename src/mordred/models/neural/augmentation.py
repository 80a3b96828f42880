"""Changes to training windows that keep a network from memorising them."""

import numpy as np
import torch

from mordred.data.windows import Batch
from mordred.models.neural.patching import PatchFit

_SHORTENED, _SHORTEST = 0.1, 48  # the share of windows that lose their start, and the values that they keep


def stretch(fit: PatchFit) -> float:
    """A rhythm that keeps no strict time may come at other paces. Scarce data is stretched further."""
    free = fit.linear and fit.linear.stretch and not fit.deterministic
    return float(np.clip(5 * fit.scarcity, 0.03, 0.2)) if free else 0.0


def of_signal(batch: Batch, lookback: int, fit: PatchFit) -> Batch:
    """A noiseless law holds only for the values as they are."""
    if fit.deterministic:
        return batch
    # A signal that keeps strict time cannot be stretched, so it has only the sums to keep it general.
    strength = min((25 if stretch(fit) else 60) * fit.scarcity, 1.0)
    batch = mixed_up(batch, lookback, 1, [], 1.0, strength) if fit.additive else batch
    return shortened(rescaled(batch, max(2 * stretch(fit), 0.15)), lookback)


def mixed_up(
    batch: Batch, lookback: int, season: int, effects: list[int], share: float, strength: float = 1.0
) -> Batch:
    """Add to some windows a random multiple of their neighbour in the batch, with that one's covariates.

    The sum follows every linear rule that both do, and has never been seen before.

    Args:
        batch: The windows.
        lookback: The values of history in each.
        season: Windows are brought to one size by their changes over this many steps.
        effects: The columns of the known features that add to a value.
        share: Of the windows that are changed.
        strength: The largest multiple.
    """
    values, observed = batch["values"], batch["observed"]
    pairs = observed[:, season:lookback] & observed[:, : lookback - season]
    changes = (values[:, season:lookback] - values[:, : lookback - season]).abs() * pairs
    size = changes.sum(1, keepdim=True) / pairs.sum(1, keepdim=True).clamp(min=1)
    chosen, signed = torch.rand(2, len(values), 1).to(values.device)
    factor = strength * (2 * signed - 1) * (chosen < share) * (size > 0) * (size.roll(1, 0) > 0)
    weight = (1 + factor.square()).rsqrt()
    # Values and covariates take one factor, or the sum would hide how the first follow the second.
    added = weight * factor * (size / size.roll(1, 0).clamp(min=1e-6)).clamp(max=4)
    known = batch["known"]
    if effects:
        known, covariates = known.clone(), known[..., effects]
        known[..., effects] = weight[..., None] * covariates + added[..., None] * covariates.roll(1, 0)
    if "response" in batch:
        batch = batch | {"response": weight * batch["response"] + added * batch["response"].roll(1, 0)}
    return batch | {
        "values": weight * values + added * values.roll(1, 0),
        "observed": observed & (observed.roll(1, 0) | (factor == 0)),
        "known": known,
        "past": weight[..., None] * batch["past"] + added[..., None] * batch["past"].roll(1, 0),
    }


def rescaled(batch: Batch, spread: float) -> Batch:
    """Multiply each window by a random factor within exp(±spread)."""
    factors = (spread * (2 * torch.rand(len(batch["values"]), 1) - 1)).exp()
    return batch | {"values": batch["values"] * factors.to(batch["values"].device)}


def shortened(batch: Batch, lookback: int) -> Batch:
    """Hide the start of a few windows, so that a history shorter than the lookback is nothing new."""
    chosen, place = torch.rand(2, len(batch["values"]), 1)
    starts = (chosen < _SHORTENED) * (lookback - _SHORTEST * (lookback / _SHORTEST) ** place)
    shown = (torch.arange(batch["values"].shape[1]) >= starts.clamp(max=lookback - _SHORTEST)).to(
        batch["values"].device
    )
    return batch | {"values": batch["values"] * shown, "observed": batch["observed"] & shown}


def without_channels(batch: Batch, share: float) -> Batch:
    """Hide the past covariates of this share of the windows."""
    shown = torch.rand(len(batch["past"]), 1, 1) >= share
    return batch | {"past": batch["past"] * shown.to(batch["past"].device)}
