"""The MOrdReD papers' scores of a forecast, on the standardised series."""

import copy
from collections.abc import Iterable, Iterator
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


def histogram_nll(training: np.ndarray, truth: np.ndarray, bins: Bins) -> np.ndarray:
    """As `binned_nll` with open ends, of the training values' histogram. One more value is spread over it."""
    counts = np.bincount(bins.encode(training), minlength=bins.count) + 1 / bins.count
    return -np.log(counts[bins.encode(truth)] / counts.sum() / bins.width)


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

    def with_settings(self, **settings: object) -> "Scorer":
        """The same weights, with other settings of the rollout."""
        predictor = self.forecaster.predictors[0]
        model = copy.copy(predictor.model)
        model.settings = replace(model.settings, **settings)
        return Scorer(self.job, replace(self.forecaster, predictors=[replace(predictor, model=model)]))

    def forecast(self, seen: int, horizon: int, samples: int) -> Prediction:
        panel, seed = self.job.panel, self.job.options.seed
        return next(self.forecaster.predict(panel, _origin(seen), horizon, samples, seed))

    def forecasts(self) -> Iterator[Prediction]:
        return (self.forecast(seen, self.job.horizon, self.job.options.samples) for seen in self.origins)

    def table(self, forecasts: Iterable[Prediction], timed: bool = True) -> dict[str, list]:
        """Each score at each of the origins."""
        pairs = zip(forecasts, self.origins, strict=True)
        rows = [self.scores(forecast, seen, timed) for forecast, seen in pairs]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def standardised(self, forecast: Prediction, seen: int) -> tuple[Distribution, np.ndarray, np.ndarray]:
        """The forecast, its truth and the training values."""
        job = self.job
        training = job.panel.series[0].values[: job.split.train_end[0]]
        mean, spread = training.mean(), training.std()
        truth = _origin(seen).truth(job.panel, forecast.distribution.shape[1])
        distribution = forecast.distribution.affine(np.array([[-mean / spread]]), np.array([[1 / spread]]))
        return distribution, (truth - mean) / spread, (training - mean) / spread

    def bins(self, training: np.ndarray) -> Bins:
        """The recipe's own, or else those of the journal paper's rule. Both span the training values."""
        bins = fit_bins(training, "journal")
        if self.job.name == "mordred" and not (model := self.forecaster.predictors[0].model).patched:
            return replace(bins, count=model.head_fit.bins.count)
        return bins

    def scores(self, forecast: Prediction, seen: int, timed: bool = False) -> dict[str, float]:
        job, (distribution, truth, training) = self.job, self.standardised(forecast, seen)
        outcomes = Outcomes.of(distribution, truth, np.random.default_rng(seen))
        result = Backtest(
            self.forecaster, job.panel, _origin(seen), outcomes, job.options.samples, job.options.seed
        )
        bins = self.bins(training)
        by_step = binned_nll(distribution, truth, bins, True)
        scores = {name: result.metrics[name] for name in (*METRICS, "coverage_90")} | {
            "nll_end_bin": by_step.sum(),
            "cnll_end_bin": by_step.cumsum().sum(),
            "nll_histogram": histogram_nll(training, truth, bins).sum(),
            "bins": bins.count,
            "nll_binned": binned_nll(distribution, truth, fit_bins(training, "journal"), False).sum(),
            "outside": int(((truth < training.min()) | (truth > training.max())).sum()),
        }
        if timed and job.dataset_name in TIMED:
            result = self.in_user_units(forecast, seen)
            for kind in ("max", "min") if job.dataset_name == "tide" else ("max",):
                timing = result.timing_scores(kind)
                scores |= {
                    f"{name}_{kind}": timing.get(name, np.nan) for name in ("timing_nll", "timing_events")
                }
        return scores

    def in_user_units(self, forecast: Prediction, seen: int) -> Backtest:
        """A backtest of this one forecast, with its paths."""
        panel, options, origin = self.job.panel, self.job.options, _origin(seen)
        truth = origin.truth(panel, forecast.distribution.shape[1])
        outcomes = Outcomes.of(forecast.distribution, truth, np.random.default_rng(seen))
        result = Backtest(self.forecaster, panel, origin, outcomes, options.samples, options.seed)
        return replace(result, _examples={0: Forecast(forecast, [panel.series[0].cut(0, seen)])})


def _origin(seen: int) -> Origins:
    return Origins(np.array([0]), np.array([seen]))
