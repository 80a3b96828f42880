"""The three steps of a fit between its plan and its refit: train, hold out and adjust."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mordred.distributions import Distribution
from mordred.forecasting.planning import Plan
from mordred.forecasting.predictor import Predictor
from mordred.models.base import FitControl
from mordred.validation import adjusting, held_out
from mordred.validation.held_out import HeldOut


@dataclass(frozen=True, eq=False)
class Validated:
    """A trained and adjusted model, with what its held-out forecasts showed."""

    predictor: Predictor
    scores: dict[str, float]  # from before recalibration
    marginals: Distribution | None = None  # of the plan's windows, after every adjustment


def train(predictor: Predictor, plan: Plan, control: FitControl) -> None:
    predictor.train(plan.panel, plan.split, control)


def hold_out(predictor: Predictor, plan: Plan, marginals: Distribution | None = None) -> Iterator[HeldOut]:
    """The forecasts of the plan's windows by each of the model's variants in turn."""
    model = predictor.model
    if plan.windows is not None:
        for variant in model.variants() or [{}]:
            model.learnt |= variant
            forecasts = held_out.forecast(
                model, plan.pipeline, plan.bounds, plan.windows, plan.calibrate, marginals
            )
            yield replace(forecasts, variant=variant)


def adjust(predictor: Predictor, plan: Plan, variants: Iterator[HeldOut]) -> Validated:
    """Keep the variant that forecasts best, with the adjustments that it calls for."""
    model, best, least = predictor.model, None, 0.0
    for candidate in variants:
        in_model_units, candidate = adjusting.fit_all(plan.adjustments, candidate, user_units=False)
        candidate = candidate.inverse_transform()
        loss = model.variant_loss(candidate.marginals, candidate.truth) if candidate.variant else 0.0
        if best is None or loss < least:
            best, least = (in_model_units, candidate), loss
    if best is None:
        return Validated(predictor, {})
    in_model_units, chosen = best
    model.learnt |= chosen.variant
    in_user_units, adjusted = adjusting.fit_all(plan.adjustments, chosen, user_units=True)
    predictor = replace(predictor, adjustments=(*in_model_units, *in_user_units))
    return Validated(predictor, chosen.scores, adjusted.marginals)
