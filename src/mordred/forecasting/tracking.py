"""What a fit tells the user's loggers, so that runs of any models can be compared in them."""

from dataclasses import asdict
from typing import Any

from mordred.forecasting.forecaster import Forecaster


def with_listed_loggers(trainer: dict[str, Any]) -> dict[str, Any]:
    """The Trainer's options with `logger` as a list, so that training and the scores reach the same ones."""
    if not trainer.get("logger"):
        return dict(trainer)
    from mordred.training.trainer import loggers_in  # Lightning is slow to import

    return trainer | {"logger": loggers_in(trainer)}


def log_fit(
    trainer: dict[str, Any],
    forecaster: Forecaster,
    run_settings: dict[str, Any],
    test_scores: dict[str, float] | None = None,
) -> None:
    """`trainer` is from `with_listed_loggers`. `run_settings` are those that the forecaster does not hold."""
    if not trainer.get("logger"):
        return
    from mordred.training import loggers

    scored = forecaster.as_scored()
    settings = run_settings | _resolved_settings(scored)
    settings |= {
        f"trainer.{name}": value for name, value in trainer.items() if isinstance(value, int | float | str)
    }
    scores = {f"validation/{name}": score for name, score in forecaster.validation.items()}
    scores |= {f"test/{name}": score for name, score in (test_scores or {}).items() if score is not None}
    # The scores join the last row of the losses, which Lightning counts from 0.
    steps = scored.predictors[0].model.learnt.get("curves", {}).get("step") or [1]
    loggers.log_run(trainer["logger"], settings, scores, steps[-1] - 1)
    loggers.finalize(trainer["logger"], "success")


def _resolved_settings(forecaster: Forecaster) -> dict[str, Any]:
    """By their keys on the command line. With `per_series`, what was inferred is that of the first series."""
    predictor = forecaster.predictors[0]
    model: Any = predictor.model
    inferred = {
        "horizon": forecaster.horizon,
        "lookback": forecaster.lookback,
        "strategy": forecaster.strategy,
        "season": model.task.season,
        "transform": "+".join(predictor.pipeline.transforms) or "none",
    }
    of_model = {"name": forecaster.name} | (
        model.settings_in_use() if model.neural else model.resolved_settings()
    )
    return (
        asdict(forecaster.options) | inferred | {f"model.{name}": value for name, value in of_model.items()}
    )
