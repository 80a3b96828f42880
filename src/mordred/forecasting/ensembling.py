"""Training `auto`: each candidate takes the steps of a fit, and their held-out forecasts set the weights."""

import copy
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np
import torch

from mordred import configs
from mordred.data.panel import COVARIATES, Panel
from mordred.data.reading.settings import listing
from mordred.distributions import Distribution
from mordred.errors import ConfigError, DataError, DataWarning, MordredError
from mordred.forecasting import planning, steps
from mordred.forecasting.options import Options
from mordred.forecasting.planning import Plan
from mordred.forecasting.predictor import Predictor
from mordred.forecasting.steps import Validated
from mordred.models import registry
from mordred.models.auto import PRETRAINED, Auto
from mordred.models.base import FitControl, Model, Stopped
from mordred.validation.weights import fit_weights

_LEAST_SECONDS = 10  # for a network
_TRAINING_SHARE = 0.7  # of the time left; the rest is for its held-out forecasts
REFIT_SHARE = 0.3  # of the budget
_LEAST_WEIGHT = 0.04  # a member with less is not worth its forecasts
_NO_TIME = "no time was left"
T = TypeVar("T")


def train(
    auto: Auto, plan: Plan, options: Options, control: FitControl, share: float, say: Callable[[str], None]
) -> Distribution | None:
    """Give `auto` its members and weights within `share` of its budget. Returns its held-out marginals."""
    deadline, names = time.monotonic() + share * auto.settings.budget, auto.candidates(plan.panel)
    models = [registry.from_config(configs.load("model", name)) for name in names]

    def attempt(index: int) -> Validated | str:
        """The fitted candidate, or why there is none."""
        name, model, left = names[index], models[index], deadline - time.monotonic()
        if index and left < (_LEAST_SECONDS if model.neural else 0):
            return _NO_TIME
        if model.pretrained and not auto.affords_pretrained(plan.panel):
            return _NO_TIME
        seconds = _TRAINING_SHARE * max(left, _LEAST_SECONDS)
        try:
            fitted = _fit_member(model, name, plan, options, _time_limited(control, seconds))
        except Stopped:
            raise
        except Exception as error:  # one member's fault, such as running out of memory, must not end the rest
            why = str(error) if isinstance(error, MordredError) else f"{type(error).__name__}: {error}"
            say(f"Passed over {name}. {why}")
            return why
        say(f"Tried {name}: validation CRPS {fitted.scores.get('crps', np.nan):.4g}.")
        return fitted

    tried = dict(zip(names, _side_by_side(attempt, models), strict=True))
    fitted = {name: one for name, one in tried.items() if isinstance(one, Validated)}
    passed = {name: why for name, why in tried.items() if isinstance(why, str)}
    if not fitted:
        raise ConfigError("No candidate could be fitted. " + " ".join(f"{n}: {e}" for n, e in passed.items()))
    marginals = _weigh(auto, fitted, plan)
    auto.learnt["choice"]["passed_over"] = passed
    for message in _omissions(auto, plan, passed):
        warnings.warn(message, DataWarning, stacklevel=2)
    return marginals


def refit(scored: Predictor, panel: Panel, control: FitControl, share: float) -> Predictor:
    """Refit each member, within `share` of the refit's part of the budget."""
    auto = copy.copy(scored.model)
    assert isinstance(auto, Auto)
    members = [one for one in auto.members if isinstance(one, Predictor)]
    control = _time_limited(control, max(share * REFIT_SHARE * auto.settings.budget / 2, _LEAST_SECONDS))
    auto.members = _side_by_side(
        lambda index: steps.refit(members[index], panel, control), [one.model for one in members]
    )
    return replace(scored, model=auto, pipeline=scored.pipeline.refitted(panel))


def _time_limited(control: FitControl, seconds: float) -> FitControl:
    limit = control.trainer.get("max_time") or seconds
    return replace(control, trainer=control.trainer | {"max_time": limit})


def _side_by_side(work: Callable[[int], T], models: list[Model]) -> list[T]:
    """`work` for each model. With cores to spare, those that need no torch run beside those that do.

    The latter stay in this thread, which gets Ctrl-C, and take turns with torch's global state.
    """
    spare = torch.get_num_threads() - 1
    beside = [index for index, model in enumerate(models) if spare and not (model.neural or model.pretrained)]
    pool = ThreadPoolExecutor(max(spare, 1))
    # Libraries save and restore the warning filters, which threads could do out of order.
    with warnings.catch_warnings():
        try:
            futures = {index: pool.submit(work, index) for index in beside}
            here = {index: work(index) for index in range(len(models)) if index not in futures}
            return [here[index] if index in here else futures[index].result() for index in range(len(models))]
        finally:
            pool.shutdown(cancel_futures=True)


def _fit_member(model: Model, name: str, shared: Plan, options: Options, control: FitControl) -> Validated:
    panel = shared.panel.with_covariates(model.capabilities.covariates)
    strategy = options.strategy if options.strategy == "one_step" else None
    holidays = options.holidays if model.capabilities.takes_holidays else None
    options = planning.resolve(replace(options, strategy=strategy, holidays=holidays), model, name, panel)
    model = model.for_strategy(options.strategy)
    plan = replace(planning.plan(model, panel, shared.split, options), windows=shared.windows)
    steps.train(model, plan, control)
    fitted = steps.adjust(model, plan, steps.hold_out(model, plan))
    if fitted.marginals is not None and not np.isfinite(fitted.marginals.quantiles([0.05, 0.95])).all():
        raise DataError("Its held-out forecasts are not finite.")
    return fitted


def _weigh(auto: Auto, fitted: dict[str, Validated], plan: Plan) -> Distribution | None:
    auto.mixture, windows = auto.is_recording(plan.panel), plan.windows
    if windows is None:
        name, first = next(iter(fitted.items()))
        auto.members, auto.weights = [first.predictor], [1.0]
        auto.learnt["choice"] = {"weights": {name: 1.0}, "crps": None, "candidates": {}}
        return None
    forecasts = {name: one.marginals for name, one in fitted.items() if one.marginals is not None}
    simple = [auto.is_fallback(name) for name in forecasts]
    found, losses = fit_weights(list(forecasts.values()), windows, plan.task.season, auto.mixture, simple)
    found = found * (found >= _LEAST_WEIGHT) if auto.settings.mix else np.eye(len(found))[losses.argmin()]
    ranked = sorted(zip(found / found.sum(), forecasts, strict=True), reverse=True)
    weights = {name: float(weight) for weight, name in ranked if weight}
    auto.members, auto.weights = [fitted[name].predictor for name in weights], list(weights.values())
    resolution = np.array([[plan.pipeline.known[name].scaler.resolution] for name in windows.panel.ids])
    pooled = auto.pool([forecasts[name] for name in weights], resolution[windows.origins.series])
    crps = float(np.nanmean(pooled.crps(windows.truth)))
    alone = {name: fitted[name].scores["crps"] for name in forecasts}
    auto.learnt["choice"] = {"weights": weights, "crps": crps, "candidates": alone}
    return pooled


def _omissions(auto: Auto, plan: Plan, passed: dict[str, str]) -> Iterator[str]:
    able = [member.model.capabilities for member in auto.members]
    unread = [kind for kind in COVARIATES if not any(kind in one.covariates for one in able)]
    if unused := [name for kind in unread for name in getattr(plan.panel.series[0], kind)]:
        yield f"The chosen model does not read the covariates {listing(unused)}. `mordred` does."
    if plan.pipeline.features.calendar.holidays and not any(one.takes_holidays for one in able):
        yield "The chosen model does not read the holidays."
    if untried := [name for name, why in passed.items() if why == _NO_TIME]:
        yield f"No time was left to try {', '.join(untried)}. A larger model.budget may find a better model."
    if passed.get(PRETRAINED, _NO_TIME) != _NO_TIME:
        yield f"auto went on without {PRETRAINED}. {passed[PRETRAINED]}"
