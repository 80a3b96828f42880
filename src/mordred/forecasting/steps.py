"""What follows the plan in a fit: train, hold out, adjust and refit."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Split
from mordred.distributions import Distribution
from mordred.forecasting.planning import Plan
from mordred.forecasting.predictor import Predictor
from mordred.models.base import FitControl, Model
from mordred.validation import adjustment, held_out
from mordred.validation.held_out import HeldOut


@dataclass(frozen=True, eq=False)
class Validated:
    """A trained and adjusted model, with what its held-out forecasts showed."""

    predictor: Predictor
    scores: dict[str, float]  # from before recalibration
    marginals: Distribution | None = None  # of the plan's windows, after every adjustment


def train(model: Model, plan: Plan, control: FitControl) -> None:
    model.task = plan.task
    _learn(model, plan.pipeline, plan.panel, plan.split, control)


def hold_out(model: Model, plan: Plan, marginals: Distribution | None = None) -> Iterator[HeldOut]:
    """The forecasts of the plan's windows by each of the model's variants in turn."""
    if plan.windows is not None:
        for variant in model.variants() or [{}]:
            model.use(variant)
            made = held_out.forecast(
                model, plan.pipeline, plan.bounds, plan.windows, plan.calibrate, marginals
            )
            yield replace(made, variant=variant)


def adjust(model: Model, plan: Plan, variants: Iterator[HeldOut]) -> Validated:
    """Keep the variant that forecasts best, with the adjustments that it calls for."""
    best, least = None, 0.0
    for candidate in variants:
        first, candidate = adjustment.fit_all(candidate, user_units=False)
        candidate = candidate.inverse_transform()
        loss = model.variant_loss(candidate.marginals, candidate.truth) if candidate.variant else 0.0
        if best is None or loss < least:
            best, least = (first, candidate), loss
    if best is None:
        return Validated(Predictor(model, plan.pipeline, plan.bounds), {})
    first, chosen = best
    model.use(chosen.variant)
    second, adjusted = adjustment.fit_all(chosen, user_units=True)
    predictor = Predictor(model, plan.pipeline, plan.bounds, (*first, *second))
    return Validated(predictor, chosen.scores, adjusted.marginals)


def refit(predictor: Predictor, panel: Panel, control: FitControl) -> Predictor:
    """A copy that has learnt from every row of `panel`, and keeps all that validation chose."""
    model = copy.deepcopy(predictor.model)
    panel = panel.with_covariates(model.capabilities.covariates)
    warm = control.warm or model.continues(*predictor.latest(panel))
    pipeline = predictor.pipeline.extended(panel) if warm else predictor.pipeline.refitted(panel)
    _learn(model, pipeline, panel, Split(panel.lengths, panel.lengths), replace(control, warm=warm))
    return replace(predictor, model=model, pipeline=pipeline)


def _learn(model: Model, pipeline: Pipeline, panel: Panel, split: Split, control: FitControl) -> None:
    data = pipeline.encode(panel, pipeline.place(panel, split.train_end), model.task.horizon)
    model.fit(data, split, model.task, control)
