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

from mordred.cli.arguments import CommandLine
from mordred.cli.composing import job_config
from mordred.cli.job import Job
from mordred.distributions import Joined
from mordred.forecasting import planning, steps
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.loading import open_checkpoint
from mordred.models.base import Prediction
from mordred.models.bounds import Bounds
from mordred.models.gp.mixtures import fit_mixtures

# A folder that keeps each fit after every epoch, so that it can go on from there, or be scored again.
FITS_VARIABLE = "MORDRED_STUDY_FITS"
CHOICE_STEPS, CHOICE_SAMPLES, CHOICE_ORIGINS = 500, 50, 4  # the authors' code has the first origin alone
ORIGINS, COMPONENTS = 10, 5


def candidates(run: str) -> list[str]:
    """Each combination of the values that are listed as `key=a,b`."""
    words = [word.split("=") for word in run.split()]
    options = [[f"{key}={value}" for value in values.split(",")] for key, values in words]
    return [" ".join(combination) for combination in itertools.product(*options)]


def setting(run: str, key: str) -> str:
    return dict(word.split("=") for word in run.split())[key]


def _checkpoint(run: str) -> Path | None:
    folder = os.environ.get(FITS_VARIABLE)
    return Path(folder, hashlib.sha256(run.encode()).hexdigest()[:16] + ".ckpt") if folder else None


def has_finished_fit(run: str) -> bool:
    return bool((path := _checkpoint(run)) and path.exists() and open_checkpoint(path).stopped is None)


def fitted(run: str) -> tuple[Scorer, float]:
    """The model, and the processor time of its fit. The papers neither adjust nor bound a forecast."""
    job = Job(job_config(CommandLine.parse([f"origins={ORIGINS}", *run.split(), "threads=1"])))
    path, started = _checkpoint(run), time.process_time()
    model, control = copy.deepcopy(job.model), job.fitter(Path()).control
    if path and path.exists():
        stored, seconds = open_checkpoint(path), float(path.with_suffix(".txt").read_text().split()[0])
        if stored.stopped is None:
            return Scorer(job, stored), seconds
        model, control = stored.predictors[0].model, replace(control, resume=stored.stopped, warm=True)
        started -= seconds
    panel = job.panel.head(job.split.validation_end)
    plan = planning.plan(model, panel, job.split, job.options, job.description)
    predictor = replace(plan.predictor(model), bounds=Bounds())
    forecaster = Forecaster(job.name, job.options, [predictor], panel)

    def save(training_state: dict | None) -> None:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".txt").write_text(f"{time.process_time() - started} seconds for {run}\n")
            replace(forecaster, stopped=training_state).save(path)

    steps.train(predictor, plan, replace(control, on_pause=save))
    save(None)
    return Scorer(job, forecaster), time.process_time() - started


def validation_origins(scorer: Scorer, horizon: int, count: int) -> list[int]:
    split = scorer.job.split
    first, last = split.train_end[0] + PAPER_ORIGIN, split.validation_end[0] - horizon
    return np.linspace(first, last, count).astype(int).tolist()


def validation_nll(scorer: Scorer) -> float:
    """Of free-running forecasts within the validation part."""
    metric = "nll_end_bin" if scorer.job.name == "mordred" else "nll"
    return np.mean(
        [
            scorer.scores(scorer.forecast(seen, CHOICE_STEPS, CHOICE_SAMPLES), seen)[metric]
            for seen in validation_origins(scorer, CHOICE_STEPS, CHOICE_ORIGINS)
        ]
    )


def as_mixture(scorer: Scorer, forecast: Prediction) -> Prediction:
    """What `gp_ar_gmm` makes of a forecast of `gp_ar`, so that one fit and one rollout serve both."""
    scaler = scorer.forecaster.predictors[0].latest(scorer.job.panel)[0].scalers[0]
    later = fit_mixtures(forecast.paths[..., 1:], COMPONENTS, np.array([scaler.resolution * scaler.scale]))
    return Prediction(Joined([forecast.distribution.first_step(), later], axis=1), forecast.paths)


def training_record(scorer: Scorer) -> dict:
    model = scorer.forecaster.predictors[0].model
    curves = model.learnt["curves"]
    best = list(curves["step"]).index(model.learnt["best_step"])
    losses = {name: float(curves[name][best]) for name in ("train_loss", "validation_loss")}
    return {"best_epoch": best + 1, "epochs": len(curves["step"]), "bins": model.head_fit.bins.count} | losses


def _test_scores(scorer: Scorer) -> dict:
    if scorer.job.name == "mordred":
        scores = training_record(scorer)
        for name, redraw in (("paper", True), ("held", False)):
            variant = scorer.with_settings(redraw_masks=redraw)
            scores[name] = variant.table(variant.forecasts())
        return scores
    forecasts = list(scorer.forecasts())
    scores = {"paper": scorer.table(forecasts)}
    if scorer.job.name == "gp_ar":
        scores["mixture"] = scorer.table([as_mixture(scorer, paths) for paths in forecasts], timed=False)
    return scores


def measure(run: str, _: bool = False) -> dict:
    """Only the candidate that forecasts the validation part best is tested.

    The scores are under "paper". The recipe's are with redrawn masks there, and with held ones under "held".
    """
    with warnings.catch_warnings(action="ignore"):
        fits = {candidate: fitted(candidate) for candidate in candidates(run)}
        record, chosen, started = {"run": run}, run, time.process_time()
        if len(fits) > 1:
            losses = [validation_nll(scorer) for scorer, _ in fits.values()]
            chosen = list(fits)[np.nanargmin(losses)]
            words = [word for word in chosen.split() if word not in run.split()]
            record |= {"validation_nll": losses, "chosen": words}
        record |= _test_scores(fits[chosen][0])
    return record | {"seconds": time.process_time() - started + sum(seconds for _, seconds in fits.values())}
