"""Softening binned marginals, which a few sample paths leave ragged and a long rollout leaves too sure."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mordred.data.bins import Bins
from mordred.distributions import Distribution
from mordred.distributions.binned import TAIL_MASS, Binned
from mordred.distributions.combining import combine
from mordred.distributions.copulas import moved
from mordred.distributions.reshaping import sharpened, smoothed
from mordred.distributions.transformed import standardised
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_SMOOTHINGS = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
_FADES = (0.0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.2, 2.0, 4.0, 8.0, 20.0, 100.0)
_LEAST_SHARE = 0.001
# A mixture of calibrated forecasts is too wide, and a patched network's mixes decodings and dropout passes.
_SHARPENING = 0.25
_MOST_CLIMATOLOGY_SMOOTHING = 0.1  # it is wide already, and drawn from many values


@dataclass(frozen=True)
class Hedge(Adjustment):
    """Smooths the marginals, and mixes them with climatology by a weight that grows with the step."""

    user_units, order = False, 20

    smoothing: float  # the kernel's deviation, as a share of each marginal's own
    fade: float  # the forecast's weight against climatology is exp(-fade (step / steps)^power)
    power: int
    steps: int  # those that were validated; later ones keep the last weight
    sharpening: float = 0.0  # see `sharpened`

    @classmethod
    def fit(cls, held_out: HeldOut) -> Hedge | None:
        climatology = getattr(held_out.request.model, "hedge_climatology", None)
        binned, loc, scale = standardised(held_out.prediction.distribution)
        # The marginals of differences say little about those of their sums.
        differenced = held_out.request.data.scalers[0].difference
        if climatology is None or not isinstance(binned, Binned) or differenced:
            return None
        bins = Bins(binned.low, binned.high, binned.count)
        hedge = best_hedge(binned.probabilities, climatology, bins, (held_out.truth - loc) / scale)
        return replace(hedge, sharpening=_SHARPENING * held_out.request.model.capabilities.patches)

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        binned, loc, scale = standardised(prediction.distribution)
        assert isinstance(binned, Binned)
        hedged = self.mixed(binned, request.model.hedge_climatology).affine(loc, scale)  # type: ignore[attr-defined]
        if prediction.paths is None or not request.paths:
            return Prediction(hedged)
        return Prediction(hedged, moved(prediction.paths, prediction.distribution, hedged))

    @property
    def remarks(self) -> list[str]:
        share = self.shares(self.steps).mean()
        return [f"hedged with {share:.0%} climatology"] * bool(share >= 0.005)

    def shares(self, steps: int) -> np.ndarray:
        """Climatology's weight at each step."""
        progress = np.minimum(np.arange(1, steps + 1) / self.steps, 1)
        return 1 - (1 - _LEAST_SHARE) * np.exp(-self.fade * progress**self.power)

    def mixed(self, forecast: Binned, climatology: np.ndarray) -> Distribution:
        """`climatology` has the share of training values in each of the forecast's bins."""
        masses = (
            smoothed(forecast.probabilities, self.smoothing),
            self.smoothed_climatology(climatology)[None, None],
        )
        shares = self.shares(forecast.shape[1])
        members = [Binned(forecast.low, forecast.high, mass) for mass in masses]
        mixture = combine(members, np.stack([1 - shares, shares]))
        assert isinstance(mixture, Binned)
        return Binned(forecast.low, forecast.high, sharpened(mixture.probabilities, self.sharpening))

    def smoothed_climatology(self, climatology: np.ndarray) -> np.ndarray:
        return smoothed(climatology, min(self.smoothing, _MOST_CLIMATOLOGY_SMOOTHING))


def best_hedge(probabilities: np.ndarray, climatology: np.ndarray, bins: Bins, truth: np.ndarray) -> Hedge:
    """The hedge with the least log CRPS + NLL. Both terms grow as the log of the error."""
    rows, steps = np.nonzero(np.isfinite(truth))
    forecasts, index, span = probabilities[rows, steps], bins.encode(truth[rows, steps]), steps.max() + 1
    reached = np.arange(bins.count) >= index[:, None]
    scored = []
    for smoothing in _SMOOTHINGS:
        softened = smoothed(forecasts, smoothing)
        usual = smoothed(climatology, min(smoothing, _MOST_CLIMATOLOGY_SMOOTHING))
        # A mixture's CRPS is quadratic in its weight.
        first, second = softened.cumsum(-1) - reached, usual.cumsum() - reached
        products = [
            np.einsum("ij,ij->i", a, b) for a, b in ((first, first), (first, second), (second, second))
        ]
        hits = softened[np.arange(len(softened)), index], usual[index]
        for fade in _FADES:
            for power in (2, 1):
                hedge = Hedge(smoothing, fade, power, int(span))
                share = hedge.shares(span)[steps]
                rest = 1 - share
                crps = rest**2 * products[0] + 2 * rest * share * products[1] + share**2 * products[2]
                chance = rest * hits[0] + share * hits[1] + TAIL_MASS / bins.count
                scored.append((float(np.log(crps.mean() + 1e-12) - np.log(chance).mean()), hedge))
    return min(scored, key=lambda pair: pair[0])[1]
