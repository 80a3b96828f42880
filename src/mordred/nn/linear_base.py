"""The base forecast of a signal: linear continuations of each window, which the network then corrects."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from mordred.nn.autoregression import autoregression
from mordred.nn.decomposition import Components, squashed

SCALED_ON = 256  # the latest values, which give a window its centre and scale
_SERIES_VARIANCE = 0.05  # the share of the series' own in that scale, so a quiet window is not blown up
_LEVEL_VALUES = 64
_ORDER, _FITTED_ON = 32, 512  # of a window's own autoregression
_MATCHED, _SHORTEST_PERIOD = 192, 8
_LONG_PERIOD_COST = 0.15  # a multiple of the period matches as well as the period, and is older
_FAR = 8.0  # scales; an unstable autoregression is cut off here


@dataclass(frozen=True, eq=False)
class LinearFit:
    """What the training windows decided about a signal's base forecast.

    Attributes:
        shares: Each continuation that is used, with its share of the base.
        spread: [steps]: the base's mean error, in units of a window's scale.
        scaled: Whether each window has a centre and a scale of its own.
        regression: [blocks, steps]: the weights of the regression on the whole window, if it is used.
        penalty: Of that regression.
        stretch: How much its windows were stretched in time. 0 means that the signal keeps strict time.
        values: How many values it was fitted on.
    """

    shares: dict[str, float]
    spread: np.ndarray
    scaled: bool = True
    regression: np.ndarray | None = None
    penalty: float = 0.0
    stretch: float = 0.0
    values: int = 0


class LinearBase(nn.Module):
    """Scales a window, and continues it in up to four ways.

    `level` is the median of the latest values. `regression` is one ridge regression for all windows.
    `autoregression` and `period` are fitted to each window, so they follow a pitch or a pace that changes.

    Args:
        lookback: The values in a window.
        steps: How many are forecast.
        stride: Over how many steps the signal is smooth.
        fit: From the training windows.
    """

    season = 1
    regression_weights: Tensor | None
    shares: Tensor
    spread: Tensor

    def __init__(self, lookback: int, steps: int, stride: int, fit: LinearFit) -> None:
        super().__init__()
        self.lookback, self.steps, self.names, self.scaled = lookback, steps, list(fit.shares), fit.scaled
        self.spacing = max(stride // 2, 1)  # closer values of a smooth signal tell a regression nothing more
        self.block = max(self.spacing, math.ceil(lookback / 1024))
        weights = None if fit.regression is None else torch.tensor(fit.regression)
        self.register_buffer("regression_weights", weights, persistent=False)
        self.register_buffer("shares", torch.tensor(list(fit.shares.values())), persistent=False)
        self.register_buffer("spread", torch.tensor(fit.spread).float(), persistent=False)

    def forward(self, values: Tensor, observed: Tensor, covariates: Tensor) -> Components:
        """values, observed: [windows, lookback]. The network reads any covariates by itself."""
        window, centre, scale = self.standardised(values, observed)
        forecasts = torch.stack([getattr(self, name)(window) for name in self.names], dim=-1)
        return Components(
            base=centre + scale * (forecasts @ self.shares),
            reference=centre.expand(-1, self.steps),
            scale=scale,
            spread=self.spread.expand(values.shape[0], -1),
            corrections=forecasts,
            by_step=squashed(forecasts),
            summary=torch.cat([centre, scale.log()], dim=1).clamp(-3, 3),
            remainder=window,
        )

    def shortened(self, steps: int) -> LinearBase:
        """The same forecast, of only the first `steps`."""
        base = copy.deepcopy(self)
        base.steps, base.spread = steps, self.spread[:steps]
        if self.regression_weights is not None:
            base.regression_weights = self.regression_weights[:, :steps]
        return base

    def standardised(self, values: Tensor, observed: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The windows in their own units, with the centre and the scale of each, [windows, 1]."""
        seen = observed.to(values.dtype)
        begun = seen.cumsum(1).clamp(max=1)  # later gaps hold the value before them
        if not self.scaled:
            return values * begun, torch.zeros_like(values[:, :1]), torch.ones_like(values[:, :1])
        recent, weights = values[:, -SCALED_ON:], begun[:, -SCALED_ON:]
        weights = weights / weights.sum(1, keepdim=True).clamp(min=1)
        centre = (weights * recent).sum(1, keepdim=True)
        variance = (weights * (recent - centre).square()).sum(1, keepdim=True)
        scale = ((1 - _SERIES_VARIANCE) * variance + _SERIES_VARIANCE).sqrt()
        return (values - centre) / scale * begun, centre, scale

    def level(self, window: Tensor) -> Tensor:
        count = min(_LEVEL_VALUES, self.lookback)
        return window[:, -count:].sort(dim=1).values[:, count // 2, None].expand(-1, self.steps)

    def blocks(self, window: Tensor) -> Tensor:
        """What the regression reads: the means of neighbouring values."""
        count = self.lookback // self.block
        return window[:, -count * self.block :].unflatten(1, (count, self.block)).mean(-1)

    def regression(self, window: Tensor) -> Tensor:
        assert self.regression_weights is not None
        return self.blocks(window) @ self.regression_weights

    def autoregression(self, window: Tensor) -> Tensor:
        """Of the window on itself."""
        count = min(self.lookback // self.spacing, _FITTED_ON)
        values, order = window[:, -1 - (count - 1) * self.spacing :: self.spacing], min(_ORDER, count // 4)
        ahead = autoregression(values, order, math.ceil(self.steps / self.spacing) + 1, 1e-4)
        ahead = torch.cat([values[:, -1:], ahead], dim=1)
        places = torch.arange(1, self.steps + 1, device=window.device) / self.spacing
        return _interpolated(ahead.clamp(-_FAR, _FAR), places.expand(window.shape[0], -1))

    def period(self, window: Tensor) -> Tensor:
        """The last two laps of the period at which the latest values best repeat."""
        longest, matched = self.lookback // 3, min(_MATCHED, self.lookback // 4)
        recency = torch.linspace(-2, 0, matched, device=window.device).softmax(0)
        latest = window[:, -matched:] - window[:, -matched:] @ recency[:, None]
        earlier = window[:, -matched - longest : -_SHORTEST_PERIOD]
        products = earlier.unfold(1, matched, 1) @ torch.stack(
            [recency.expand_as(latest), recency * latest], dim=-1
        )
        variances = earlier.square().unfold(1, matched, 1) @ recency - products[..., 0].square()
        distances = (variances - 2 * products[..., 1] + latest.square() @ recency[:, None]).flip(1)

        before, here, after = distances[:, :-2], distances[:, 1:-1], distances[:, 2:]
        lags = torch.arange(_SHORTEST_PERIOD + 1.0, longest, device=window.device)
        best = torch.where((here <= before) & (here <= after), here * lags**_LONG_PERIOD_COST, 1e9)
        vertices = lags + ((before - after) / (2 * (before - 2 * here + after).abs() + 1e-9)).clamp(-0.5, 0.5)
        lag = vertices.gather(1, best.argmin(1, keepdim=True))
        ahead = torch.arange(1.0, self.steps + 1, device=window.device)
        places = self.lookback - 1 + ahead - lag * (ahead / lag).ceil()
        return 0.6 * _interpolated(window, places) + 0.4 * _interpolated(window, places - lag)

    @property
    def possible(self) -> list[str]:
        """The continuations that are fitted to each window, of those that it is long enough for."""
        long_enough = {
            "level": True,
            "autoregression": self.lookback // self.spacing >= 8,
            "period": self.lookback >= 6 * _SHORTEST_PERIOD,
        }
        return [name for name, holds in long_enough.items() if holds]


def _interpolated(values: Tensor, places: Tensor) -> Tensor:
    left = places.floor().long().clamp(0, values.shape[1] - 2)
    before, after = values.gather(1, left), values.gather(1, left + 1)
    return before + (places - left) * (after - before)
