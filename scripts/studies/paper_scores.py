"""The MOrdReD papers' scores of a forecast, on the standardised series."""

from dataclasses import dataclass, replace

import numpy as np

from mordred.cli.job import Job
from mordred.data.bins import Bins, fit_bins
from mordred.data.splits import Origins
from mordred.distributions import Distribution
from mordred.evaluation.backtest import Backtest
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.models.base import Prediction
from mordred.scoring import Outcomes

PAPER_ORIGIN = 121  # of the test part, and of the validation part, in the authors' code
METRICS = ("nll", "cnll", "rmse", "rmse_median", "smape_mean", "smape", "qqdist", "qqdist_250")
TIMED = ("ecg_paper", "tide", "airflow", "air_temperature", "air_temperature_2", "pressure", "pressure_2")
_LEAST_MASS = 1e-13


def binned_nll(distribution: Distribution, truth: np.ndarray, bins: Bins, open_ends: bool) -> np.ndarray:
    """At each step, with the mass spread evenly in each bin.

    With `open_ends` an end bin takes all that lies beyond it. Otherwise the bins go on at the same width.
    """
    index = bins.encode(truth)
    if not open_ends:
        beyond = (truth < bins.low) | (truth > bins.high)
        index = np.where(beyond, np.floor((truth - bins.low) / bins.width), index)
    # The bounds lie just below the edges, so that a point mass on an edge counts in the bin above it.
    below, above = (distribution.cdf(bins.low + (index + side - 1e-9) * bins.width) for side in (0, 1))
    if open_ends:
        below, above = np.where(index == 0, 0, below), np.where(index == bins.count - 1, 1, above)
    # Far out in a tail the difference is lost to rounding, and the density stands in.
    mass = np.maximum(above - below, _LEAST_MASS)
    return np.where(mass > _LEAST_MASS, -np.log(mass / bins.width), -distribution.log_prob(truth))


@dataclass(frozen=True)
class Scorer:
    job: Job
    forecaster: Forecaster

    @property
    def origins(self) -> list[int]:
        """The paper's, or the last one where the test part is too short for it, and then the run's own."""
        last = int(self.job.panel.lengths[0]) - self.job.horizon
        return [
            min(int(self.job.split.validation_end[0]) + PAPER_ORIGIN, last),
            *self.job.origins.seen.tolist(),
        ]

    def forecast(self, seen: int, horizon: int, samples: int) -> Prediction:
        return next(
            self.forecaster.predict(self.job.panel, _one(seen), horizon, samples, self.job.options.seed)
        )

    def forecasts(self) -> list[Prediction]:
        return [self.forecast(seen, self.job.horizon, self.job.options.samples) for seen in self.origins]

    def table(self, forecasts: list[Prediction], timed: bool = True) -> dict[str, list]:
        """Each score at each of the origins."""
        rows = [self.scores(made, seen, timed) for made, seen in zip(forecasts, self.origins, strict=True)]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def scores(self, made: Prediction, seen: int, timed: bool = False) -> dict[str, float]:
        job, horizon = self.job, made.distribution.shape[1]
        training = job.panel.series[0].values[: job.split.train_end[0]]
        mean, spread, truth = training.mean(), training.std(), _one(seen).truth(job.panel, horizon)
        distribution = made.distribution.affine(np.array([[-mean / spread]]), np.array([[1 / spread]]))
        standard, bins = (truth - mean) / spread, fit_bins((training - mean) / spread, "journal")
        outcomes = Outcomes.of(distribution, standard, np.random.default_rng(seen))
        result = Backtest(
            self.forecaster, job.panel, _one(seen), outcomes, job.options.samples, job.options.seed
        )
        found = {name: result.metrics[name] for name in (*METRICS, "coverage_90")}
        model = self.forecaster.predictors[0].model
        # The recipe's bins span the training values too, but its rule may give another number of them.
        own = isinstance(getattr(model.settings, "bins", None), str) and model.head_fit is not None
        ends = binned_nll(
            distribution, standard, replace(bins, count=model.head_fit.bins.count) if own else bins, True
        )
        found |= {"nll_end_bin": ends.sum(), "cnll_end_bin": ends.cumsum().sum()}
        found["nll_binned"] = binned_nll(distribution, standard, bins, False).sum()
        found["outside"] = int(((truth < training.min()) | (truth > training.max())).sum())
        if timed and job.dataset_name in TIMED:
            result = self.in_own_units(made, seen)
            for kind in ("max", "min") if job.dataset_name == "tide" else ("max",):
                timing = result.timing_scores(kind)
                found |= {
                    f"{name}_{kind}": timing.get(name, np.nan) for name in ("timing_nll", "timing_events")
                }
        return found

    def in_own_units(self, made: Prediction, seen: int) -> Backtest:
        """A backtest of this one forecast, with its paths."""
        panel, options, origin = self.job.panel, self.job.options, _one(seen)
        truth = origin.truth(panel, made.distribution.shape[1])
        outcomes = Outcomes.of(made.distribution, truth, np.random.default_rng(seen))
        result = Backtest(self.forecaster, panel, origin, outcomes, options.samples, options.seed)
        return replace(result, _examples={0: Forecast(made, [panel.series[0].cut(0, seen)])})


def _one(seen: int) -> Origins:
    return Origins(np.array([0]), np.array([seen]))
