"""For the studies that score a run in their paper's own way."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mordred.cli.arguments import CommandLine
from mordred.cli.composing import job_config
from mordred.cli.job import Job
from mordred.data.splits import Origins
from mordred.distributions import Distribution
from mordred.forecasting.forecaster import Forecaster

# In every study, the runs of our own defaults come last: they go out of date soonest.
LAST_STAGE = 100
OUR_MODELS = ["mordred", "auto"]


def measured_by(scores: Callable[[Job, Forecaster], dict]) -> Callable[[str, bool], dict]:
    """A `measure` for `Records`. The forecaster is the refitted one if the run says `refit=true`.

    A run that ends in `series=N` is that series' share of a run with `per_series=true`.
    """

    def measure(run: str, validation_only: bool) -> dict:
        settings, _, index = run.partition(" series=")
        unasked = ["refit=false"] * ("refit=" not in run)
        line, started = CommandLine.parse([*settings.split(), *unasked, "threads=1"]), time.process_time()
        with warnings.catch_warnings(action="ignore"):
            job = Job(job_config(line))
            if index:
                _narrow(job, int(index))
            forecaster = job.fitter(Path()).run()
            record = {"run": run, "summary": forecaster.summary} | scores(job, forecaster)
        return record | {"seconds": time.process_time() - started}

    return measure


def _narrow(job: Job, index: int) -> None:
    job.split = job.split.select([index])
    job.panel, job.origins = job.origins[job.origins.series == index].within(job.panel)
    job.description = job.description.of_group(job.panel.head(job.split.validation_end), job.split)


def point_forecasts(
    job: Job,
    forecaster: Forecaster,
    origins: Origins,
    point: Callable[[Distribution], np.ndarray] = lambda distribution: distribution.mean(),
) -> np.ndarray:
    """[origins, steps]"""
    chunks = forecaster.predict(job.panel, origins, job.horizon, job.options.samples, job.options.seed, False)
    return np.concatenate([point(prediction.distribution) for prediction in chunks])
