"""What the linear models share: a fit for each series, and Gaussian forecasts from fixed parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import without_outliers
from mordred.data.warps import WARPS
from mordred.distributions import Gaussian
from mordred.errors import check_count
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.histories import interpolate_gaps
from mordred.models.libraries import quietly

Fitted = dict[str, Any]
LEAST_VALUES = 12
_CHOICE_ORIGINS = 40


@dataclass(frozen=True, eq=False)
class Projection:
    """A forecast from the last observed value on: `mean`, plus unit shocks convolved with `response`."""

    mean: np.ndarray
    response: np.ndarray
    waited: int  # steps between that value and the origin

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mean[self.waited :], np.sqrt(np.cumsum(self.response**2))[self.waited :]

    def paths(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        from scipy import signal

        steps = len(self.mean)
        errors = signal.fftconvolve(rng.standard_normal((samples, steps)), self.response[None], axes=1)
        return (self.mean + errors[:, :steps])[:, self.waited :]


class LinearModel(Model):
    """Subclasses implement `estimate` and `project`, on values that have no gaps."""

    capabilities = Capabilities(scaled=True)

    @dataclass(frozen=True)
    class Settings:
        """What the linear models share.

        Attributes:
            context: How many of the latest values a fit or a forecast reads.
        """

        context: int = 2000

        def __post_init__(self) -> None:
            check_count("model.context", self.context, least=LEAST_VALUES)

    def choices(self, count: int) -> list[Any]:
        """What validation chooses among, given `count` training values."""
        return [None]

    def estimate(self, values: np.ndarray, choice: Any) -> Fitted:
        """The parameters, with the errors' standard deviation under "sigma"."""
        raise NotImplementedError

    def project(self, fitted: Fitted, pasts: list[np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean after each past, [pasts, steps], and the response to an error of 1, [steps]."""
        raise NotImplementedError

    def least_history(self, fitted: Fitted) -> int:
        return 1

    @property
    def memory(self) -> int:
        return self.settings.context

    def adapt_transforms(self, suggested: tuple[str, ...]) -> tuple[str, ...]:
        """Trend and season are the model's own business. A warp stands in for multiplicative errors."""
        return tuple(name for name in suggested if name in WARPS)

    def learn(self, data: Encoded, split: Split) -> None:
        earlier, self.learnt = self.learnt if split.final else {}, {}
        for index, name in enumerate(data.ids):
            values, end = data.series(index)[: split.validation_end[index]], int(split.train_end[index])
            if "choice" in earlier.get(name, {}):
                self.learnt[name] = self._fit(values, [earlier[name]["choice"]])[0]
            elif end == len(values):
                self.learnt[name] = self._fit_whole(values, data.resolution[index])
            else:
                self.learnt[name] = self._fit_best(values, end, data.resolution[index])

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        generators, shape = data.generators(origins, seed), (len(origins), horizon)
        loc, scale, paths = np.empty(shape), np.empty(shape), np.empty((len(origins), samples, horizon))
        for index in np.unique(origins.series):
            rows, floor = np.flatnonzero(origins.series == index), data.resolution[index]
            histories = list(data.history(origins[rows], min(self.memory, int(origins.seen[rows].max()))))
            if data.is_new(index):
                projections = [
                    self._forecast(self._fit_whole(h, floor), [h], horizon, floor)[0] for h in histories
                ]
            else:
                projections = self._forecast(self.learnt[data.ids[index]], histories, horizon, floor)
            for row, projection in zip(rows, projections, strict=True):
                loc[row], scale[row] = projection.marginals()
                paths[row] = projection.paths(samples, generators[row])
        return Prediction(Gaussian(loc, scale), paths)

    def _prepared(self, history: np.ndarray) -> tuple[np.ndarray, int]:
        values, waited = interpolate_gaps(history[-self.memory :], self.task.season)
        return without_outliers(values), waited

    def _fit(self, history: np.ndarray, choices: list[Any] | None = None) -> list[Fitted]:
        """One fit for each choice. Without "sigma", a fit is a random walk: there was too little to learn."""
        values, _ = self._prepared(history)
        walk = {"step": _typical_step(values)}
        if len(values) < LEAST_VALUES or np.ptp(values) <= 1e-12 * np.abs(values).max():
            return [walk]
        with quietly():
            return [
                {**walk, "choice": choice, **self.estimate(values, choice)}
                for choice in choices or self.choices(len(values))
            ]

    def _fit_best(self, values: np.ndarray, end: int, floor: float) -> Fitted:
        """Fit on the first `end` values, and choose by the CRPS of the rest."""
        fits, horizon = self._fit(values[:end]), self.task.horizon
        starts = np.unique(np.linspace(end, max(len(values) - horizon, end), _CHOICE_ORIGINS).astype(int))
        truth = np.array([values[start : start + horizon] for start in starts])
        if len(fits) == 1 or not np.isfinite(truth).any():
            return fits[0]
        losses = []
        for fitted in fits:
            projections = self._forecast(fitted, [values[:start] for start in starts], truth.shape[1], floor)
            loc, scale = np.stack([projection.marginals() for projection in projections], axis=1)
            losses.append(np.nanmean(Gaussian(loc, scale).crps(truth)))
        return fits[int(np.argmin(losses))]

    def _fit_whole(self, values: np.ndarray, floor: float) -> Fitted:
        """For a series with no validation part: choose on its own end, then fit on all of it."""
        count = len(self._prepared(values)[0])
        if len(self.choices(count)) == 1:
            return self._fit(values)[0]
        best = self._fit_best(values, len(values) - count // 6, floor)
        return self._fit(values, [best["choice"]] if "choice" in best else None)[0]

    def _forecast(
        self, fitted: Fitted, histories: list[np.ndarray], horizon: int, floor: float
    ) -> list[Projection]:
        prepared = [self._prepared(history) for history in histories]
        steps = horizon + max(waited for _, waited in prepared)
        least = self.least_history(fitted) if "sigma" in fitted else np.inf
        enough = [values for values, _ in prepared if len(values) >= least]
        means, response = self.project(fitted, enough, steps) if enough else (np.empty(0), np.empty(0))
        projected, projections = iter(means), []
        for values, waited in prepared:
            if len(values) >= least:
                mean, effect = next(projected), max(fitted["sigma"], floor) * response
            else:
                spread = max(fitted["step"], _typical_step(values), floor)
                mean, effect = np.full(steps, values[-1]), np.full(steps, spread)
            projections.append(Projection(mean[: waited + horizon], effect[: waited + horizon], waited))
        return projections


def _typical_step(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.diff(values) ** 2))) if len(values) > 1 else 0.0
