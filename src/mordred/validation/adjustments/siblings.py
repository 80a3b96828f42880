"""Forecasts for a new item, from how the established ones behave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from mordred.data.encoded import Encoded
from mordred.data.ridge import ridge
from mordred.distributions import Clipped, Distribution, Joined, Quantiles
from mordred.distributions.combining import combine
from mordred.distributions.copulas import paths_at, rank_levels
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request

_SHARES = np.array([1, 1, 1, 0.9, 0.75, 0.6, 0.4, 0.2])  # of the forecast, for a history of 1 to 8 values
_LEAST_SERIES, _ESTABLISHED = 5, 3 * len(_SHARES)  # and the values that each must have
_STRETCHES, _STRETCH_VALUES = 1500, 200_000  # drawn from them
_DECAYS = (1.0, 0.6, 0.2)  # the weight of a value in the level, over that of the next
_LEVELS = np.r_[0.001, 0.005, 0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99, 0.995, 0.999]
_SHAPE = special.stdtrit(5, _LEVELS)  # Student's t, whose mean size is about 1
_REACH = 5.0  # deviations of a covariate, past which its effect stops growing


@dataclass(frozen=True, eq=False)
class Siblings(Adjustment):
    """A positive series of a few values gets the others' covariate effects, drift and errors, in proportion.

    So few values cannot show an elasticity or a trend, and a model that looks for them finds noise.
    """

    order = 65

    effects: np.ndarray  # [covariates], on the logarithm
    decay: float
    drift: np.ndarray  # [values in the history, steps]; later steps take the last
    spread: np.ndarray  # the same

    @classmethod
    def fit(cls, held_out: HeldOut) -> Siblings | None:
        model, data, steps = held_out.request.model, held_out.request.data, held_out.truth.shape[1]
        if not (model.task.table and model.capabilities.keeps_habits):
            return None
        established = [index for index in range(len(data)) if _is_established(data, index, steps)]
        if len(established) < max(_LEAST_SERIES, len(data) / 2):
            return None
        few, rng = len(_SHARES), np.random.default_rng(held_out.request.seed)
        logs, causes = [], []
        for index in rng.choice(established, min(_STRETCHES, max(_STRETCH_VALUES // steps, 100))):
            start = int(rng.integers(data.lengths[index] - few - steps + 1))
            values = data.source.series[index].values[data.skipped[index] + start :][: few + steps]
            logs.append(np.log(np.where(values > 0, values, np.nan)))
            causes.append(_causes(data, index, start, few + steps))
        complete = np.isfinite(logs).all(1)
        if complete.mean() < 0.5:
            return None
        effects = _effects(np.array(logs)[complete], np.array(causes)[complete])
        rest = (np.array(logs) - np.array(causes) @ effects)[complete]
        fits = []
        for decay in _DECAYS:
            levels = np.array([_level(rest[:, few - count : few], decay) for count in range(1, few + 1)])
            errors = rest[:, few:] - levels[..., None]
            drift = np.median(errors, axis=1)
            fits.append(cls(effects, decay, drift, np.abs(errors - drift[:, None]).mean(1)))
        return min(fits, key=lambda fitted: fitted.spread.mean())

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        data, origins, old = request.data, request.origins, prediction.distribution
        young = origins.seen + data.skipped[origins.series] <= len(_SHARES)
        if not young.any():
            return prediction
        steps = np.minimum(np.arange(old.shape[1]), self.drift.shape[1] - 1)
        paths = None if prediction.paths is None else prediction.paths.copy()
        marginals: list[Distribution] = [old.row(row) for row in range(old.shape[0])]
        generators = request.generators("siblings")
        for row in np.flatnonzero(young):
            index, seen = origins.series[row], origins.seen[row]
            values = data.source.series[index].values[data.skipped[index] :][:seen]
            observed = np.isfinite(values)
            if not (values[observed] > 0).all():
                continue
            effect, count = _causes(data, index, 0, seen + len(steps)) @ self.effects, observed.sum() - 1
            level = _level((np.log(values) - effect[:seen])[observed], self.decay)
            centre = level + effect[seen:] + self.drift[count, steps]
            quantiles = np.exp(centre[:, None] + self.spread[count, steps, None] * _SHAPE)
            shares = np.array([_SHARES[count], 1 - _SHARES[count]])
            mean = combine([Quantiles(_LEVELS, quantiles[None]), marginals[row]], shares, average=True)
            marginals[row] = Clipped(mean, np.zeros((1, 1)), np.full((1, 1), np.inf))
            if paths is not None:
                paths[row] = paths_at(marginals[row], rank_levels(paths[[row]], [generators[row]]))[0]
        return Prediction(Joined(marginals, axis=0), paths, prediction.sources)


def _is_established(data: Encoded, index: int, steps: int) -> bool:
    values = data.source.series[index].values
    return data.lengths[index] >= max(_ESTABLISHED, len(_SHARES) + steps) and not (values < 0).any()


def _causes(data: Encoded, index: int, start: int, count: int) -> np.ndarray:
    """[count, covariates]"""
    rows = data.known[data.starts[index] + start :][:count]
    return rows[:, data.columns_of("holiday", "future")].astype(float).clip(-_REACH, _REACH)


def _effects(logs: np.ndarray, causes: np.ndarray) -> np.ndarray:
    """A regression of changes on changes, so that the series' different levels cannot pass for an effect."""
    if not causes.shape[2]:
        return np.zeros(0)
    changes, moves = np.diff(logs).ravel(), np.diff(causes, axis=1).reshape(-1, causes.shape[2])
    gram = moves.T @ moves
    return ridge(gram, moves.T @ changes, 0.01 * np.diag(gram) + 1.0)


def _level(values: np.ndarray, decay: float) -> np.ndarray:
    return np.average(values, axis=-1, weights=decay ** np.arange(values.shape[-1])[::-1])
