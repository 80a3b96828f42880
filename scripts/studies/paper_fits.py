"""Fits a run as the MOrdReD papers do, and chooses among its settings as their authors' code does."""

import copy
import hashlib
import itertools
import os
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from paper_scores import PAPER_ORIGIN, Scorer

import mordred
from mordred.cli.arguments import CommandLine
from mordred.cli.composing import job_config
from mordred.cli.job import Job
from mordred.distributions import Joined
from mordred.forecasting import planning, steps
from mordred.forecasting.forecaster import Forecaster
from mordred.models.base import Prediction
from mordred.models.bounds import Bounds
from mordred.models.gp.mixtures import fit_mixtures

FITS_VARIABLE = "MORDRED_STUDY_FITS"  # a folder that keeps each fit, so that it can be scored again
CHOICE_STEPS, CHOICE_SAMPLES, CHOICE_ORIGINS = 500, 50, 4  # the authors' code has the first origin alone
ORIGINS, COMPONENTS = 10, 5


def candidates(run: str) -> list[str]:
    """Each combination of the values that are listed as `key=a,b`."""
    words = [word.split("=") for word in run.split()]
    options = [[f"{key}={value}" for value in values.split(",")] for key, values in words]
    return [" ".join(one) for one in itertools.product(*options)]


def _place(run: str) -> Path | None:
    folder = os.environ.get(FITS_VARIABLE)
    return Path(folder, hashlib.sha256(run.encode()).hexdigest()[:16] + ".ckpt") if folder else None


def kept_fit(run: str) -> bool:
    return bool((place := _place(run)) and place.exists())


def fitted(run: str) -> tuple[Scorer, float]:
    """The model, and the processor time of its fit. The papers neither adjust nor bound a forecast."""
    job = Job(job_config(CommandLine.parse([f"origins={ORIGINS}", *run.split(), "threads=1"])))
    kept, started = _place(run), time.process_time()
    if kept and kept.exists():
        return Scorer(job, mordred.load(kept)), float(kept.with_suffix(".txt").read_text().split()[0])
    model, panel = copy.deepcopy(job.model), job.panel.head(job.split.validation_end)
    plan = planning.plan(model, panel, job.split, job.options, job.description)
    predictor = replace(plan.predictor(model), bounds=Bounds())
    steps.train(predictor, plan, job.fitter(Path()).control)
    forecaster = Forecaster(job.name, job.options, [predictor], panel)
    seconds = time.process_time() - started
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.with_suffix(".txt").write_text(f"{seconds} seconds for {run}\n")
        forecaster.save(kept)
    return Scorer(job, forecaster), seconds


def validation_nll(scorer: Scorer) -> float:
    """Of free-running forecasts within the validation part."""
    split, name = scorer.job.split, "nll_end_bin" if scorer.job.name == "mordred" else "nll"
    first, last = split.train_end[0] + PAPER_ORIGIN, split.validation_end[0] - CHOICE_STEPS
    origins = np.linspace(first, last, CHOICE_ORIGINS).astype(int).tolist()
    return np.mean(
        [scorer.scores(scorer.forecast(n, CHOICE_STEPS, CHOICE_SAMPLES), n)[name] for n in origins]
    )


def as_mixture(scorer: Scorer, made: Prediction) -> Prediction:
    """What `gp_ar_gmm` makes of a forecast of `gp_ar`, so that one fit and one rollout serve both."""
    scaler = scorer.forecaster.predictors[0].latest(scorer.job.panel)[0].scalers[0]
    later = fit_mixtures(made.paths[..., 1:], COMPONENTS, np.array([scaler.resolution * scaler.scale]))
    return Prediction(Joined([made.distribution.first_step(), later], axis=1), made.paths)


def measure(run: str, _: bool = False) -> dict:
    """Only the candidate that forecasts the validation part best is tested."""
    with warnings.catch_warnings(action="ignore"):
        fits = {one: fitted(one) for one in candidates(run)}
        record, started = {"run": run}, time.process_time()
        chosen = run
        if len(fits) > 1:
            losses = [validation_nll(scorer) for scorer, _ in fits.values()]
            chosen = list(fits)[np.nanargmin(losses)]
            record |= {
                "validation_nll": losses,
                "chosen": [w for w in chosen.split() if w not in run.split()],
            }
        scorer = fits[chosen][0]
        forecasts, model = scorer.forecasts(), scorer.forecaster.predictors[0].model
        record["paper"] = scorer.table(forecasts)
        if scorer.job.name == "gp_ar":
            record["mixture"] = scorer.table([as_mixture(scorer, made) for made in forecasts], timed=False)
        if scorer.job.name == "mordred":
            epochs = list(model.learnt["curves"]["step"])
            record |= {"best_epoch": epochs.index(model.learnt["best_step"]) + 1, "epochs": len(epochs)}
            model.settings = replace(model.settings, feedback="sample")
            record["sampled"] = scorer.table(scorer.forecasts(), timed=False)
    return record | {"seconds": time.process_time() - started + sum(seconds for _, seconds in fits.values())}
