"""Softening binned marginals, which a few sample paths leave ragged and a long rollout leaves too sure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mordred.data.bins import Bins
from mordred.distributions.binned import TAIL_MASS, Binned
from mordred.distributions.copulas import moved
from mordred.distributions.transformed import standardised
from mordred.models.base import Prediction
from mordred.validation.adjustment import Adjustment
from mordred.validation.held_out import HeldOut, Request

_SMOOTHINGS = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
_FADES = (0.0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.2, 2.0, 4.0, 8.0, 20.0, 100.0)
_LEAST_SHARE = 0.001
_GAUSSIAN_QUARTILES = 1.349  # their distance, in deviations


@dataclass(frozen=True)
class Hedge(Adjustment):
    """Smooths the marginals, and mixes them with climatology by a weight that grows with the step."""

    user_units, order = False, 20

    smoothing: float  # the kernel's deviation, as a share of each marginal's own
    fade: float  # the forecast's weight against climatology is exp(-fade (step / steps)^power)
    power: int
    steps: int  # those that were validated; later ones keep the last weight

    @classmethod
    def fit(cls, held_out: HeldOut) -> Hedge | None:
        climatology, (binned, loc, scale) = (
            held_out.request.model.hedge_climatology,
            standardised(held_out.prediction.distribution),
        )
        # The marginals of differences say little about those of their sums.
        if (
            climatology is None
            or not isinstance(binned, Binned)
            or held_out.request.data.scalers[0].difference
        ):
            return None
        bins = Bins(binned.low, binned.high, binned.count)
        return best_hedge(binned.probabilities, climatology, bins, (held_out.truth - loc) / scale)

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        (binned, loc, scale), climatology = (
            standardised(prediction.distribution),
            request.model.hedge_climatology,
        )
        assert isinstance(binned, Binned) and climatology is not None
        hedged = Binned(binned.low, binned.high, self.mix(binned.probabilities, climatology)).affine(
            loc, scale
        )
        if prediction.paths is None or not request.paths:
            return Prediction(hedged)
        return Prediction(hedged, moved(prediction.paths, prediction.distribution, hedged))

    def shares(self, steps: int) -> np.ndarray:
        """Climatology's weight at each step."""
        progress = np.minimum(np.arange(1, steps + 1) / self.steps, 1)
        return 1 - (1 - _LEAST_SHARE) * np.exp(-self.fade * progress**self.power)

    def mix(self, probabilities: np.ndarray, climatology: np.ndarray) -> np.ndarray:
        """probabilities: [rows, steps, bins]. climatology: [bins]"""
        shares = self.shares(probabilities.shape[1]).astype(np.float32)[:, None]
        own = smoothed(probabilities, self.smoothing)
        return own + shares * (smoothed(climatology, min(self.smoothing, 0.1)) - own)


def smoothed(probabilities: np.ndarray, share: float, robust: bool = False) -> np.ndarray:
    """By a two-sided geometric kernel, reflected at the ends. Its tails keep a near miss cheap.

    Its deviation is this share of each marginal's. A `robust` one is taken from the quartiles, so that rare
    spikes do not blur a narrow baseline.
    """
    if not share:
        return probabilities
    count = probabilities.shape[-1]
    if robust:
        below = probabilities.cumsum(-1)
        quartiles = 1 + np.count_nonzero((below > 0.25) & (below < 0.75), -1, keepdims=True)
        variance = (quartiles.astype(np.float32) / _GAUSSIAN_QUARTILES) ** 2
    else:
        places = np.arange(count, dtype=np.float32) - count / 2
        variance = np.maximum(probabilities @ places**2 - (probabilities @ places) ** 2, 0)[..., None]
    waves = (1 - np.cos(np.pi * np.arange(count) / count)).astype(np.float32)
    spectrum = fft.dct(probabilities)
    spectrum /= 1 + share**2 * variance * waves
    return np.maximum(fft.idct(spectrum, overwrite_x=True), 0)


def best_hedge(probabilities: np.ndarray, climatology: np.ndarray, bins: Bins, truth: np.ndarray) -> Hedge:
    """The hedge with the least log CRPS + NLL. Both terms grow as the log of the error."""
    rows, steps = np.nonzero(np.isfinite(truth))
    forecasts, index, span = probabilities[rows, steps], bins.encode(truth[rows, steps]), steps.max() + 1
    reached = np.arange(bins.count) >= index[:, None]
    scored = []
    for smoothing in _SMOOTHINGS:
        own, usual = smoothed(forecasts, smoothing), smoothed(climatology, min(smoothing, 0.1))
        # A mixture's CRPS is quadratic in its weight.
        first, second = own.cumsum(-1) - reached, usual.cumsum() - reached
        products = [
            np.einsum("ij,ij->i", a, b) for a, b in ((first, first), (first, second), (second, second))
        ]
        hits = own[np.arange(len(own)), index], usual[index]
        for fade in _FADES:
            for power in (2, 1):
                hedge = Hedge(smoothing, fade, power, int(span))
                share = hedge.shares(span)[steps]
                kept = 1 - share
                crps = kept**2 * products[0] + 2 * kept * share * products[1] + share**2 * products[2]
                chance = kept * hits[0] + share * hits[1] + TAIL_MASS / bins.count
                scored.append((float(np.log(crps.mean() + 1e-12) - np.log(chance).mean()), hedge))
    return min(scored, key=lambda pair: pair[0])[1]
