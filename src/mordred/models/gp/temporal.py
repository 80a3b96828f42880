"""A Gaussian process over time. One kernel serves all series; a forecast conditions on its own history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import observed, without_outliers
from mordred.distributions import Gaussian
from mordred.errors import UnsupportedError, check_choice, check_count
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.gp.posterior import KERNELS
from mordred.models.histories import refined_period

PLAIN_KERNELS = ("matern", "rbf")
LONGEST_JOINT = 2000  # steps; past it the joint covariance is too large, and only marginals are given
_JITTER = 1e-9


class TemporalGP(Model):
    """A Gaussian process over time."""

    capabilities = Capabilities(scaled=True)
    kernels: Sequence[dict[str, Any]] = ()  # each one fitted, until validation has chosen

    @dataclass(frozen=True)
    class Settings:
        """The process's settings.

        Attributes:
            kernel: `matern`, `rbf`, `quasiperiodic` or `periodic_matern`. None lets validation choose.
            context: A forecast conditions exactly on this many of the latest values.
            points: Each step of Adam sees this many values, from a random stretch of `context`.
            steps: Steps of Adam on the hyperparameters.
        """

        kernel: str | None = None
        context: int = 1000
        points: int = 200
        steps: int = 30

        def __post_init__(self) -> None:
            if self.kernel is not None:
                check_choice("model.kernel", self.kernel, KERNELS)
            for name in ("context", "points", "steps"):
                check_count(f"model.{name}", getattr(self, name), least=2)

    @property
    def memory(self) -> int:
        return self.settings.context

    def learn(self, data: Encoded, split: Split) -> None:
        possible = KERNELS if self.task.season > 1 else PLAIN_KERNELS
        chosen = self.settings.kernel or (self.learnt.get("kernel") if split.final else None)
        if chosen and chosen not in possible:
            raise UnsupportedError(f"model.kernel={chosen} needs a season, and none was found. Set season.")
        histories = [data.series(index)[:end] for index, end in enumerate(split.train_end)]
        histories = [without_outliers(history) for history in histories if len(observed(history)) > 1] or [
            np.zeros(2)
        ]
        self.kernels = [self._fit(name, histories) for name in ([chosen] if chosen else possible)]
        self.learnt = dict(self.kernels[0])

    def variants(self) -> list[dict[str, Any]]:
        return list(self.kernels)

    def _fit(self, name: str, histories: list[np.ndarray]) -> dict[str, Any]:
        from mordred.models.gp import kernels
        from mordred.models.gp.training import Regression

        rng, points = np.random.default_rng(self.task.seed), self.settings.points
        times = [np.flatnonzero(~np.isnan(history)) for history in histories]
        sizes = np.array([len(seen) for seen in times])

        def batch() -> tuple[np.ndarray, np.ndarray]:
            """Values from one stretch of one series: a run for the short lags, and a scatter for the long."""
            index = rng.choice(len(histories), p=sizes / sizes.sum())
            stretch = times[index][rng.integers(max(sizes[index] - self.memory, 0) + 1) :][: self.memory]
            run = max(len(stretch) - points // 2, 0)
            chosen = np.r_[rng.permutation(stretch[:run])[: points // 2], stretch[run:]]
            return (chosen - stretch[0])[:, None].astype(np.float64), histories[index][chosen]

        recent = np.nan_to_num(histories[sizes.argmax()][-10 * self.memory :])
        period, change = refined_period(recent, self.task.season), max(float(np.diff(recent).std()), 1e-2)
        regression = Regression(kernels.over_time(name, period, 2 / change), 0.1 * change**2)
        # The likelihood is sharp in the period: a step may move the phase by a fiftieth of a turn at most.
        rate = 0.02 * period / min(len(recent), self.memory)
        regression.optimise(batch, self.settings.steps, {"raw_period_length": rate})
        noise = regression.likelihood.noise.item()
        return {"kernel": name, "parameters": kernels.parameters(regression.kernel), "noise": noise}

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        from mordred.models.gp import kernels

        history = data.history(origins, min(self.memory, int(origins.seen.max())))
        past, generators, joint = history.shape[1], data.generators(origins, seed), horizon <= LONGEST_JOINT
        by_lag = kernels.covariances(self.learnt["kernel"], self.learnt["parameters"], past + horizon)
        by_lag[0] += max(self.learnt["noise"], _JITTER * by_lag[0])
        loc, scale = np.zeros((2, len(origins), horizon))
        paths = np.empty((len(origins), samples, horizon)) if joint else None
        # Histories with the same gaps share one factorisation.
        groups: dict[bytes, list[int]] = {}
        for row, gaps in enumerate(np.isnan(history)):
            groups.setdefault(gaps.tobytes(), []).append(row)
        for rows in groups.values():
            seen = np.flatnonzero(~np.isnan(history[rows[0]]))
            factor = linalg.cholesky(by_lag[np.abs(seen[:, None] - seen)], lower=True)
            cross = linalg.solve_triangular(
                factor, by_lag[past + np.arange(horizon) - seen[:, None]], lower=True
            )
            if len(seen):
                values = np.array([without_outliers(history[row, seen]) for row in rows])
                loc[rows] = linalg.solve_triangular(factor, values.T, lower=True).T @ cross
            scale[rows] = np.sqrt(by_lag[0] - (cross**2).sum(0))
            if paths is not None:
                root = linalg.cholesky(linalg.toeplitz(by_lag[:horizon]) - cross.T @ cross)
                shocks = np.stack([generators[row].standard_normal((samples, horizon)) for row in rows])
                paths[rows] = loc[rows, None] + shocks @ root
        return Prediction(Gaussian(loc, scale), paths)
