"""Scores of many forecasts, and the quantile levels that they use. Missing truths are left out."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mordred.distributions import Distribution
from mordred.errors import ConfigError

LEVELS = tuple(step / 20 for step in range(1, 20))
_QQ_SHORT = 250
_MOST_SAMPLES = 2000  # whose pairs the energy score compares


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that scores need from forecasts, as [origins, steps] arrays, so that the rest can be dropped."""

    y: np.ndarray
    mean: np.ndarray
    quantiles: np.ndarray  # [origins, steps, levels]
    nll: np.ndarray
    crps: np.ndarray
    pit: np.ndarray

    @staticmethod
    def of(distribution: Distribution, y: np.ndarray, rng: np.random.Generator) -> Outcomes:
        # Where the truth sits on a point mass, a uniform share of it keeps a right forecast's PIT uniform.
        below, at = distribution.cdf(np.nextafter(y, -np.inf)), distribution.cdf(y)
        mean, crps = distribution.mean_and_crps(y)
        return Outcomes(
            y,
            mean,
            np.moveaxis(distribution.quantiles(LEVELS), 0, -1),
            -distribution.log_prob(y),
            crps,
            below + rng.random(y.shape) * (at - below),
        )

    @staticmethod
    def joined(batches: list[Outcomes]) -> Outcomes:
        return Outcomes(
            *(np.concatenate([getattr(batch, f.name) for batch in batches]) for f in fields(Outcomes))
        )

    def select(self, rows: np.ndarray) -> Outcomes:
        return Outcomes(*(getattr(self, f.name)[rows] for f in fields(Outcomes)))

    def only(self, scored: np.ndarray) -> Outcomes:
        """As if the truth were missing outside `scored`, [origins, steps]."""
        y, nll, crps, pit = (np.where(scored, x, np.nan) for x in (self.y, self.nll, self.crps, self.pit))
        return Outcomes(y, self.mean, self.quantiles, nll, crps, pit)

    def quantile(self, level: float) -> np.ndarray:
        return self.quantiles[..., LEVELS.index(level)]

    def average(self, values: np.ndarray, axis: int | None = None) -> np.ndarray:
        """The mean over observed truths; NaN where there is none."""
        seen = np.isfinite(self.y)
        with np.errstate(invalid="ignore"):
            return np.where(seen, values, 0.0).sum(axis) / seen.sum(axis)


def scores(outcomes: Outcomes, mase_scale: np.ndarray, axis: int | None = None) -> dict[str, np.ndarray]:
    """Over everything, by step (axis 0) or by origin (axis 1). mase_scale: [origins, 1]"""
    y, median = outcomes.y, outcomes.quantile(0.5)
    errors = y[..., None] - outcomes.quantiles
    pinball = ((np.array(LEVELS) - (errors < 0)) * errors).mean(-1)

    def mean(values: np.ndarray) -> np.ndarray:
        return outcomes.average(values, axis)

    def smape(forecast: np.ndarray) -> np.ndarray:
        # A series that was always 0 has no size to relate an error to.
        defined = (y != 0) | (mase_scale > 0)
        errors = np.where(y == forecast, 0.0, 2 * np.abs(y - forecast) / (np.abs(y) + np.abs(forecast)))
        return mean(errors * defined) / mean(defined)

    with np.errstate(divide="ignore", invalid="ignore"):
        result = {
            "nll": mean(outcomes.nll) * (1 if axis == 0 else y.shape[1]),
            "crps": mean(outcomes.crps),
            "rmse": np.sqrt(mean((y - outcomes.mean) ** 2)),
            "rmse_median": np.sqrt(mean((y - median) ** 2)),
            "mae": mean(np.abs(y - median)),
            "smape": smape(median),
            "smape_mean": smape(outcomes.mean),
            # A series that never changed has no scale, and is left out.
            "mase": mean(np.where(mase_scale > 0, np.abs(y - median) / mase_scale, 0)) / mean(mase_scale > 0),
            "quantile_loss": 2 * mean(pinball) / np.where(mean(y != 0) > 0, mean(np.abs(y)), np.nan),
            "wape": share_of(mean(np.abs(outcomes.mean - y)), mean(np.abs(y))),
            "bias": share_of(mean(outcomes.mean - y), mean(np.abs(y))),
        }
    for name, low, high in (("50", 0.25, 0.75), ("90", 0.05, 0.95)):
        bottom, top = outcomes.quantile(low), outcomes.quantile(high)
        result[f"coverage_{name}"] = mean((bottom <= y) & (y <= top))
        result[f"width_{name}"] = mean(top - bottom)
    if axis is None:
        result["cnll"] = np.nansum(np.nancumsum(outcomes.average(outcomes.nll, 0)))
        result["qqdist"] = np.asarray(qq_distance(outcomes.pit))
        result["qqdist_250"] = np.asarray(qq_distance(outcomes.pit[:, :_QQ_SHORT]))
    elif axis == 0:
        result["cnll"] = np.nancumsum(np.nancumsum(result["nll"]))
        result["qqdist"] = np.array([qq_distance(step) for step in outcomes.pit.T])
    return result


def share_of(error: np.ndarray, size: np.ndarray) -> np.ndarray:
    """NaN where the values have no size."""
    return error / np.where(size > 0, size, np.nan)


def qq_distance(pit: np.ndarray) -> float:
    """The integral over α of (the share of truths below the α-quantile, minus α)²."""
    seen = np.sort(pit[np.isfinite(pit)])
    if not len(seen):
        return np.nan
    # The Cramér-von Mises identity gives the integral exactly.
    return float(np.mean((seen - (np.arange(len(seen)) + 0.5) / len(seen)) ** 2) + 1 / (12 * len(seen) ** 2))


def mase_scale(history: np.ndarray, season: int) -> float:
    """The mean absolute error of the seasonal naive forecast within the history."""
    lag = season if len(history) > season else 1
    changes = np.abs(history[lag:] - history[:-lag])
    return float(np.nanmean(changes)) if np.isfinite(changes).any() else 0.0


def energy_score(paths: np.ndarray, y: np.ndarray) -> float:
    """E‖X - y‖ - E‖X - X'‖ / 2, over the observed values (Gneiting and Raftery, 2007).

    Args:
        paths: [series, samples, steps]
        y: [series, steps], NaN where missing.
    """
    errors = paths.transpose(1, 0, 2)[:: -(-paths.shape[1] // _MOST_SAMPLES), np.isfinite(y)]
    errors -= y[np.isfinite(y)]
    miss = np.linalg.norm(errors, axis=1).mean()
    errors -= errors.mean(0)
    products = errors @ errors.T
    sizes = products.diagonal()
    return float(miss - np.sqrt((sizes[:, None] + sizes - 2 * products).clip(0)).mean() / 2)


def quantile_column(level: float) -> str:
    return f"q{level:g}"


def check_probabilities(what: str, probabilities: Any) -> np.ndarray:
    values = np.asarray(probabilities)
    if values.dtype.kind != "f" or not values.size or not ((values > 0) & (values < 1)).all():
        raise ConfigError(f"{what} must lie between 0 and 1, such as 0.9, not {probabilities!r}.")
    return values.astype(np.float64)
