"""Fitting `auto`: each candidate takes the steps of a fit, and their held-out forecasts set the weights."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mordred import configs
from mordred.data.panel import COVARIATES
from mordred.data.reading.settings import listing
from mordred.errors import ConfigError, DataError, DataWarning, MordredError
from mordred.forecasting import planning, steps
from mordred.forecasting.ensemble import LEAST_SECONDS, REFIT_SHARE, Ensemble, side_by_side
from mordred.forecasting.options import Options
from mordred.forecasting.planning import Plan
from mordred.forecasting.steps import Validated
from mordred.models import registry
from mordred.models.auto import Auto
from mordred.models.base import FitControl, Model, Stopped
from mordred.validation.adjustments.leaders import Leaders
from mordred.validation.weights import fit_weights

_TRAINING_SHARE = 0.7  # of the time left; the rest is for its held-out forecasts
_LEAST_WEIGHT = 0.04  # a member with less is not worth its forecasts
_NO_TIME = "no time was left"


def fit(
    auto: Auto, plan: Plan, options: Options, control: FitControl, refit: bool, say: Callable[[str], None]
) -> Validated:
    """The ensemble of the candidates that `auto` has time for, with time to spare if a `refit` follows."""
    deadline = time.monotonic() + (1 - REFIT_SHARE * refit) * control.budget_share * auto.settings.budget
    first = plan.panel.series[0]
    names = auto.candidates(plan.description, bool(plan.task.seasons), bool(first.past or first.future))
    models = [registry.from_config(configs.load("model", name)) for name in names]

    def attempt(index: int) -> Validated | str:
        """The fitted candidate, or why there is none."""
        name, model, left = names[index], models[index], deadline - time.monotonic()
        if index and left < (LEAST_SECONDS if model.neural else 0):
            return _NO_TIME
        if model.capabilities.pretrained and not auto.affords_pretrained(plan.description):
            return _NO_TIME
        try:
            limited = control.limited_to(_TRAINING_SHARE * max(left, LEAST_SECONDS))
            fitted = _fit_member(model, name, plan, options, limited)
        except Stopped:
            raise
        except Exception as error:  # one member's fault, such as running out of memory, must not end the rest
            why = str(error) if isinstance(error, MordredError) else f"{type(error).__name__}: {error}"
            say(f"Passed over {name}. {why}")
            return why
        say(f"Tried {name}: validation CRPS {fitted.scores.get('crps', np.nan):.4g}.")
        return fitted

    tried = dict(zip(names, side_by_side(attempt, models), strict=True))
    fitted = {name: outcome for name, outcome in tried.items() if isinstance(outcome, Validated)}
    passed = {name: outcome for name, outcome in tried.items() if isinstance(outcome, str)}
    if not fitted:
        raise ConfigError("No candidate could be fitted. " + " ".join(f"{n}: {e}" for n, e in passed.items()))
    validated = _weighed(auto, fitted, plan)
    auto.learnt["choice"]["passed_over"] = passed
    chosen = [fitted[name].predictor.model for name in auto.learnt["choice"]["weights"]]
    for message in _omissions(chosen, plan, passed):
        warnings.warn(message, DataWarning, stacklevel=2)
    return validated


def _fit_member(model: Model, name: str, shared: Plan, options: Options, control: FitControl) -> Validated:
    panel = shared.panel.with_covariates(model.capabilities.covariates)
    strategy = options.strategy if options.strategy == "one_step" else None
    holidays = options.holidays if model.capabilities.takes_holidays else None
    options = planning.resolve(replace(options, strategy=strategy, holidays=holidays), model, name, panel)
    plan = planning.plan(model, panel, shared.split, options, shared.description)
    unrounded = replace(plan.bounds, whole=False)  # only their combination is rounded
    kinds = tuple(kind for kind in shared.adjustments if kind is not Leaders)  # the ensemble follows, once
    plan = replace(plan, windows=shared.windows, adjustments=kinds, bounds=unrounded)
    predictor = plan.predictor(model)
    steps.train(predictor, plan, control)
    fitted = steps.adjust(predictor, plan, steps.hold_out(predictor, plan))
    if fitted.marginals is not None and not np.isfinite(fitted.marginals.quantiles([0.05, 0.95])).all():
        raise DataError("Its held-out forecasts are not finite.")
    return fitted


def _weighed(auto: Auto, fitted: dict[str, Validated], plan: Plan) -> Validated:
    """The members that earn a weight, as one predictor with the adjustments that it calls for."""
    mixture, windows, weights = plan.description.recording, plan.windows, {next(iter(fitted)): 1.0}
    forecasts = {name: member.marginals for name, member in fitted.items() if member.marginals is not None}
    if windows is not None:
        simple = [auto.is_fallback(name, plan.description) for name in forecasts]
        priors = [auto.prior(name, plan.description) for name in forecasts]
        shares, losses = fit_weights(
            list(forecasts.values()), windows, plan.task.season, mixture, simple, priors
        )
        shares = (
            shares * (shares >= _LEAST_WEIGHT) if auto.settings.mix else np.eye(len(shares))[losses.argmin()]
        )
        ranked = sorted(zip(shares / shares.sum(), forecasts, strict=True), reverse=True)
        weights = {name: float(share) for share, name in ranked if share}
    members, shares = tuple(fitted[name].predictor for name in weights), np.array(list(weights.values()))
    ensemble = Ensemble(**vars(plan.predictor(auto)), members=members, weights=shares, mixture=mixture)
    alone = {name: fitted[name].scores["crps"] for name in forecasts}
    auto.learnt["choice"] = {"weights": weights, "crps": None, "candidates": alone}
    if windows is None:
        return Validated(ensemble, {})
    resolution = np.array([[plan.pipeline.known[name].scaler.resolution] for name in windows.panel.ids])
    combined = ensemble.combined([forecasts[name] for name in weights], resolution[windows.origins.series])
    auto.learnt["choice"]["crps"] = float(np.nanmean(combined.crps(windows.truth)))
    return steps.adjust(ensemble, plan, steps.hold_out(ensemble, plan, combined))


def _omissions(members: list[Model], plan: Plan, passed: dict[str, str]) -> Iterator[str]:
    unread = [
        kind for kind in COVARIATES if not any(kind in model.capabilities.covariates for model in members)
    ]
    if unused := [name for kind in unread for name in getattr(plan.panel.series[0], kind)]:
        yield f"The chosen model does not read the covariates {listing(unused)}. `mordred` does."
    if plan.pipeline.features.calendar.holidays and not any(
        model.capabilities.takes_holidays for model in members
    ):
        yield "The chosen model does not read the holidays."
    if untried := [name for name, why in passed.items() if why == _NO_TIME]:
        yield f"No time was left to try {', '.join(untried)}. A larger model.budget may find a better model."
    yield from (f"auto went on without {name}. {why}" for name, why in passed.items() if why != _NO_TIME)
