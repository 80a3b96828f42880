"""The steps of a fit that follow training, for a network that a user's own Trainer has trained."""

import copy
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

from mordred.data.description import Description
from mordred.data.panel import Panel
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Split, split_panel
from mordred.errors import ConfigError, DataWarning, check_type
from mordred.forecasting import planning, steps
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor
from mordred.models import registry
from mordred.models.base import Task
from mordred.validation import adjusting
from mordred.validation.dependence import Dependence, held_out_errors


@dataclass(frozen=True, eq=False)
class Adopted:
    """All of a `Forecaster` but its history."""

    name: str
    options: Options
    predictor: Predictor
    scores: dict[str, float]
    dependence: Dependence | None


def windows_for(task: Task, pipeline: Pipeline, options: Options, panel: Panel, validation: float) -> Any:
    """The `DataModule` on which such a Trainer goes on with a fitted network."""
    from mordred.data.datamodule import DataModule  # Lightning is slow to import

    split = split_panel(panel, task.horizon, validation, pooled=True)
    encoded = pipeline.encode(panel, pipeline.place(panel, split.train_end), task.horizon)
    windows = DataModule(encoded, task.horizon, task.lookback, split, seed=task.seed)
    windows.pipeline, windows.fit_options = pipeline, asdict(options)
    return windows


def adopt(module: Any, windows: Any, calibrate: bool | str | None) -> Adopted:
    """Hold out and adjust a copy of `module`. Nothing past the windows' validation part is read."""
    _check_arguments(module, windows)
    # Neither copy keeps its Trainer, and the user's own objects stay as they are.
    model, windows = copy.deepcopy(module), copy.copy(windows)
    model.zero_grad()
    model.adopt(windows, compare_sizes=True)
    _check_trained_on(model, windows)
    task, split, name = model.task, windows.split, registry.name_of(model)
    panel = windows.data.source.head(split.validation_end)
    options = Options(**windows.fit_options or {"seed": task.seed, "transform": "none", "calendar": False})
    options = replace(options, horizon=options.horizon or task.horizon, strategy=task.strategy)
    options = options if calibrate is None else replace(options, calibrate=calibrate)
    options = planning.resolve(options, model, name, windows.data.source)

    pipeline = _having_seen(windows.pipeline, panel, split)
    plan = planning.Plan.of(
        task, pipeline, panel, split, Description.of(panel, split), options, model.capabilities
    )
    plan = replace(plan, adjustments=adjusting.listed())
    model.learn(pipeline.encode(panel, pipeline.place(panel, split.train_end), task.horizon), split)
    predictor = plan.predictor(model)
    validated = steps.adjust(predictor, plan, steps.hold_out(predictor, plan))

    dependence, marginals = None, validated.marginals
    if len(panel) > 1:
        errors = [held_out_errors(plan.windows, marginals)] if plan.windows and marginals else []
        covariates = list(pipeline.features.future)
        dependence = Dependence.fit(windows.data.source, split.validation_end, task, covariates, errors)
    return Adopted(name, options, validated.predictor, validated.scores, dependence)


def _check_arguments(module: Any, windows: Any) -> None:
    if not getattr(module, "neural", False) or isinstance(module, type):
        raise ConfigError(
            f"from_module takes a trained network from mordred.models, not a {type(module).__name__}. "
            "A model without a network is fitted by mordred.fit."
        )
    check_type("windows", windows, "DataModule")
    if not hasattr(module, "network"):
        raise ConfigError("The module has not been trained. Call Trainer(...).fit(module, windows) first.")


def _check_trained_on(module: Any, windows: Any) -> None:
    checksum = module.learnt.get("training_checksum")  # None from `mordred.fit`, and from earlier releases
    if checksum == windows.training_checksum():
        return
    if "best_step" in module.learnt and not windows.fit_options:
        raise ConfigError(
            "mordred.fit trained this module, on values that it transformed in its own way. Open its "
            "checkpoint with mordred.load, and take the windows from forecaster.datamodule(data)."
        )
    if checksum is not None:
        warnings.warn(
            "The module was trained on other values than the training part of these windows. Forecasts use "
            "these windows' scaling, and scores are optimistic on any row that the module has seen.",
            DataWarning,
            stacklevel=4,
        )


def _having_seen(pipeline: Pipeline, panel: Panel, split: Split) -> Pipeline:
    """The same scalers, and a record of the rows that were learnt from, which keeps a backtest off them."""
    known = dict(pipeline.known)
    for index, placed in enumerate(pipeline.place(panel, split.train_end)):
        earlier = known.get(placed.name)
        offset = earlier.locate(panel.series[index]) if earlier else None
        if earlier is None or offset is None or earlier.ends[1] < offset + split.validation_end[index]:
            record = pipeline.record_of(panel, split, index, placed.code)
            known[placed.name] = replace(record, scaler=placed.scaler.moved(placed.offset))
    return replace(pipeline, known=known)
