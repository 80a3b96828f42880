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
from mordred.forecasting.forecaster import Forecaster


def measured_by(scores: Callable[[Job, Forecaster], dict]) -> Callable[[str, bool], dict]:
    """A `measure` for `Records`. The forecaster is the refitted one if the run says `refit=true`."""

    def measure(run: str, validation_only: bool) -> dict:
        unasked = ["refit=false"] * ("refit=" not in run)
        line, started = CommandLine.parse([*run.split(), *unasked, "threads=1"]), time.process_time()
        with warnings.catch_warnings(action="ignore"):
            job = Job(job_config(line))
            forecaster = job.fitter(Path()).run()
            record = {"run": run, "summary": forecaster.summary} | scores(job, forecaster)
        return record | {"seconds": time.process_time() - started}

    return measure


def errors(job: Job, forecaster: Forecaster, origins: Origins) -> np.ndarray:
    """Of the forecasts' means, [origins, steps]."""
    made = forecaster.predict(job.panel, origins, job.horizon, job.options.samples, job.options.seed, False)
    return np.concatenate([one.distribution.mean() for one in made]) - origins.truth(job.panel, job.horizon)
