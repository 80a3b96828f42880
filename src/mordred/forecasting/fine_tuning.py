"""Starting a fit from a checkpoint's network."""

import copy
from dataclasses import replace
from typing import Any

from mordred.data.description import Description
from mordred.data.panel import Panel
from mordred.data.splits import Split
from mordred.errors import ConfigError
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.options import Options
from mordred.forecasting.planning import Plan
from mordred.models.base import Model
from mordred.training.settings import TUNABLE


def check_covariates(panel: Panel, start: Forecaster) -> None:
    old, new = start.history.schema, panel.schema
    added = {*new.past, *new.future, *new.static} - {*old.past, *old.future, *old.static}
    if added:
        raise ConfigError(
            f"The checkpoint's network has no input for {', '.join(map(repr, sorted(added)))}. Leave those "
            "covariates out, or train without init_from."
        )


def continued(
    start: Forecaster, wanted: Model, panel: Panel, split: Split, description: Description, options: Options
) -> tuple[Model, Plan]:
    """A copy of a trained model, and the plan for fine-tuning it on `panel`."""
    from mordred.models.neural.module import TrainedModel  # Lightning is slow to import

    assert options.horizon
    owners = dict(zip(start.history.ids, start.predictors, strict=False))
    old = owners.get(panel.ids[0], start.predictors[0])
    task, transforms = old.model.task, old.pipeline.transforms
    wanted = wanted.continuing(old.model) if isinstance(wanted, TrainedModel) else wanted
    if type(wanted) is not type(old.model) or not wanted.neural:
        raise ConfigError(
            f"init_from needs a neural model of the same kind, and the checkpoint holds {start.name}."
        )
    # A direct network's output has a fixed length. One that chains reaches any horizon with it.
    trained = task.horizon if task.strategy == "mimo" else options.horizon
    # Each is the checkpoint's value, and the one asked for.
    pairs: dict[str, tuple[Any, Any]] = {
        "horizon": (trained, trained if old.model.capabilities.chains else options.horizon),
        "lookback": (task.lookback, options.lookback or task.lookback),
        "season": (task.season, options.season or task.season),
        "holidays": (start.options.holidays, options.holidays),
        "transform": (transforms, transforms if options.transform == "auto" else options.transform),
    }
    asked = wanted.resolved_settings()
    for name, value in old.model.resolved_settings().items():
        if name not in TUNABLE:
            pairs[f"model.{name}"] = value, asked[name]
    for name, (stored, requested) in pairs.items():
        if stored != requested:
            raise ConfigError(
                f"init_from keeps the checkpoint's {name}, {stored}, so it cannot be {requested}."
            )
    model = copy.deepcopy(old.model)
    model.settings = wanted.settings
    task = replace(task, horizon=trained, samples=options.samples, seed=options.seed)
    pipeline = old.pipeline.adapted(panel, split)
    return model, Plan.of(task, pipeline, panel, split, description, options, model.capabilities)
