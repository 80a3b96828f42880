"""A `PatchedNetwork`'s two forecasts of a step, direct and rolled out, and how much each counts."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mordred.accel.choosing import repeated_decoder
from mordred.data.bins import Bins
from mordred.data.windows import Batch
from mordred.distributions import Binned
from mordred.distributions.combining import combine
from mordred.distributions.copulas import moved
from mordred.models.base import Prediction
from mordred.models.neural.tables import BATCH_TARGETS
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.linear_base import LinearBase
from mordred.nn.patched import PatchedNetwork
from mordred.rollout import first_step
from mordred.rollout import patched as rollout
from mordred.rollout.draws import Generators

# Held-out windows that count as much as what a share is shrunk to.
_PRIOR_WINDOWS, _BLOCK_PRIOR_WINDOWS = 2, 8


class Decodings(NamedTuple):
    """Both forecasts on the same bins, in units of `scale` from `reference`."""

    direct: Binned  # past the trained horizon, it repeats `rolled`
    rolled: Binned
    paths: np.ndarray
    reference: np.ndarray
    scale: np.ndarray

    def pooled(self, shares: np.ndarray) -> Prediction:
        """`shares` are the rollout's at each step. A path's points keep their quantile levels."""
        marginals = combine([self.direct, self.rolled], np.stack([1 - shares, shares]))
        return Prediction(marginals, moved(self.paths, self.rolled, marginals)).affine(
            self.reference, self.scale
        )

    def best_shares(self, truth: np.ndarray, prior: float, rows: int) -> np.ndarray:
        """The rollout's share at each step, by the mixture's CRPS over `rows` held-out values.

        The first steps often favour the rollout, so blocks of steps that double in length each have a share.
        It is shrunk towards that of the whole horizon, and that towards `prior`, as far as evidence is thin.
        """
        truth, steps = (truth - self.reference) / self.scale, truth.shape[1]
        bins, seen = Bins(self.rolled.low, self.rolled.high, self.rolled.count), np.isfinite(truth)
        direct, rolled = (b.probabilities.cumsum(-1, dtype=np.float64) for b in (self.direct, self.rolled))
        reached = np.arange(bins.count) >= bins.encode(np.nan_to_num(truth))[..., None]
        # The CRPS is quadratic in the share.
        gain = (((reached - direct) * (rolled - direct)).sum(-1) * seen).sum(0)
        curvature = (np.square(rolled - direct).sum(-1) * seen).sum(0)

        def shrunk(block: slice, towards: float, doubt: int) -> float:
            windows = min(rows / block.stop, len(truth)) * seen[:, block].any()
            best = np.clip(gain[block].sum() / (curvature[block].sum() + 1e-12), 0, 1)
            return float((windows * best + doubt * towards) / (windows + doubt))

        overall = shrunk(slice(0, steps), prior, _PRIOR_WINDOWS)
        edges = np.unique(np.r_[0, np.minimum(2 ** np.arange(steps.bit_length() + 1), steps)])
        shares = [shrunk(slice(*block), overall, _BLOCK_PRIOR_WINDOWS) for block in pairwise(edges)]
        return np.interp(np.arange(steps), (edges[:-1] + edges[1:] - 1) / 2, shares)


def direct_outputs(network: PatchedNetwork, batch: Batch, dropping: bool) -> tuple[Tensor, Tensor, Tensor]:
    """The raw outputs up to the trained horizon, with the reference and the scale that they go by."""
    steps, chunks = batch["values"].shape[1] - network.shape.lookback, []
    size = max(8 * BATCH_TARGETS // network.shape.steps, 1)
    for start in range(0, len(batch["values"]), size):
        reading = network.read({name: tensor[start : start + size] for name, tensor in batch.items()})
        twin = repeated_decoder(network, len(reading.history), dropping)
        raw, components = network.direct(reading, dropping, twin=twin), reading.components
        chunks.append((raw[:, :steps], components.reference[:, :steps], components.scale))
    raw, reference, scale = (torch.cat(column) for column in zip(*chunks, strict=True))
    return raw, reference, scale


def first_step_outputs(
    network: PatchedNetwork, batch: Batch, samples: int, generators: Generators, dropping: bool
) -> tuple[tuple[Tensor, Tensor, Tensor], Tensor | None]:
    """`direct_outputs` and any rollout's paths for the first step, at the cost of that step alone."""
    patch, base = network.patching.patch, network.base
    reading = network.read(batch, base.shortened(patch) if isinstance(base, LinearBase) else None)
    reading = reading.first_patch(patch)
    components = reading.components
    outputs = first_step.direct(network, reading, dropping), components.reference[:, :1], components.scale
    paths = None if network.mimo else first_step.rolled(network, reading, samples, generators, dropping)
    return outputs, paths


def decodings(outputs: tuple[Tensor, Tensor, Tensor], paths: Tensor, bins: Bins, seasonal: bool) -> Decodings:
    """From `direct_outputs`, and a rollout's paths in the units of its batch."""
    raw, reference, scale = (tensor.cpu() for tensor in outputs)
    reference = rollout.extended(reference, paths, follow=seasonal)
    paths = (paths - reference[:, None]) / scale[:, None]
    rolled = rollout.histogram(paths.transpose(1, 2), bins)
    direct = rollout.gathered(DepartureHead(raw.shape[-1] - 2), raw, bins)
    direct = torch.cat([direct, rolled[:, direct.shape[1] :]], dim=1)
    return Decodings(
        Binned(bins.low, bins.high, direct.numpy()),
        Binned(bins.low, bins.high, rolled.numpy()),
        *(tensor.double().numpy() for tensor in (paths, reference, scale)),
    )
