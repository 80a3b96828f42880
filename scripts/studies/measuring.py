"""Runs `mordred train` settings in this process, and returns the figures that the studies need."""

import time
import warnings
from pathlib import Path

import numpy as np
from paper_scores import Scorer

from mordred.cli.arguments import CommandLine
from mordred.cli.composing import job_config
from mordred.cli.job import Job
from mordred.evaluation import backtest
from mordred.evaluation.timing import score_timing


def measure(run: str, validation_only: bool) -> dict:
    """`seconds` is the processor time of the fit and the scoring, on one thread."""
    # The scores are of the first fit, so a refit would be wasted.
    unasked = ["refit=false"] * ("refit=" not in run)
    line, started = CommandLine.parse([*run.split(), *unasked, "threads=1"]), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        job = Job(job_config(line))
        forecaster = job.fitter(Path()).run().as_scored()
        panel, origins = job.panel, job.origins
        if validation_only:
            panel = panel.head(job.split.validation_end)
            origins = job.split.validation_origins(job.horizon, max(24, 6000 // job.horizon))
        result = backtest.run(forecaster, panel, origins, job.horizon, job.options.samples, job.options.seed)
        record = {"run": run, "summary": forecaster.summary, "origins": len(origins), "horizon": job.horizon}
        record |= _scores(result) | {"seconds": time.process_time() - started}
        learnt = forecaster.predictors[0].model.learnt
        record |= {key: learnt[key] for key in ("best_step", "feedback") if key in learnt}
        record |= {"chosen": forecaster.choices[0]["weights"]} if forecaster.choices else {}
        if not validation_only and job.horizon == 1000 and job.name in ("mordred", "auto"):
            scorer = Scorer(job, forecaster)
            record["paper"] = scorer.table(scorer.forecasts())
        if not validation_only and job.dataset_name == "ecg" and (timing := score_timing(result)):
            record |= timing.scores
    return record


def _scores(result: backtest.Backtest) -> dict:
    scores = result.metrics | {"climatology_crps": result.baselines["climatology"].metrics["crps"]}
    if result.horizon <= 10:
        scores["rmse_by_step"] = result.by_step["rmse"].tolist()
    if len(result.panel) > 1:
        squares = (result.by_origin["rmse"] ** 2).groupby(result.by_origin["unique_id"]).mean()
        scores["rmse_of_a_series"] = float(np.sqrt(squares).mean())
        scores["mae_by_series"] = result.by_origin.groupby("unique_id")["mae"].mean().to_dict()
    return scores
