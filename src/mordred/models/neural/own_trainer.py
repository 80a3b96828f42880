"""The task of a network under a user's own Trainer, where no fit has planned one."""

import warnings

from mordred.data.datamodule import DataModule
from mordred.data.description import Description
from mordred.data.inference import with_calendar_cycles
from mordred.data.panel import COVARIATES
from mordred.errors import ConfigError, DataWarning, UnsupportedError
from mordred.models.base import Model, Task


def plan_task(model: Model, source: DataModule) -> Task:
    """The task that these windows set, with the model's capabilities set for such data."""
    panel, name = source.data.source.head(source.split.validation_end), type(model).__name__
    description = Description.of(panel, source.split)
    able = model.capabilities = model.capabilities_for(description)
    strategy = source.strategy or able.strategies[0]
    if strategy not in able.strategies:
        raise UnsupportedError(
            f"{name} does not support strategy={strategy}. Use {' or '.join(able.strategies)}."
        )
    for kind in COVARIATES:
        if getattr(panel.series[0], kind) and kind not in able.covariates:
            message = f"{name} does not read {kind} covariates. For Forecaster.from_module, leave them out."
            warnings.warn(message, DataWarning, stacklevel=2)
    seasons = with_calendar_cycles(description.seasons, panel) if able.decomposes else description.seasons
    return Task(source.horizon, source.lookback, strategy, seasons, seed=source.seed, table=description.table)


def check_task(task: Task, source: DataModule, compare_sizes: bool) -> None:
    """A network that is built keeps its task, whatever later windows ask for."""
    if source.strategy not in (None, task.strategy):
        raise ConfigError(
            f"The module was built for strategy={task.strategy}, and the DataModule has "
            f"strategy={source.strategy}. Leave the strategy out, or train a new module."
        )
    for name in ("horizon", "lookback") if compare_sizes else ():
        if (built := getattr(task, name)) != (asked := getattr(source, name)):
            message = f"The module keeps its {name}, {built}, and does not take the DataModule's, {asked}."
            warnings.warn(message, DataWarning, stacklevel=2)
