"""Running Lightning's Trainer quietly, with an exact place to stop and go on from."""

from __future__ import annotations

import inspect
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from lightning.pytorch.utilities.seed import isolate_rng

from mordred.data.datamodule import DataModule
from mordred.errors import ConfigError, check_count, suggest
from mordred.models.base import FitControl
from mordred.models.neural.progress import ProgressBar
from mordred.models.neural.supervisor import Supervisor

if TYPE_CHECKING:
    from mordred.models.neural.module import TrainedModel

_DEFAULTS = {
    "accelerator": "auto",
    "devices": 1,
    "logger": False,
    "enable_checkpointing": False,
    "enable_model_summary": False,
    "enable_progress_bar": False,
    "num_sanity_val_steps": 0,
    "log_every_n_steps": 1,
    "use_distributed_sampler": False,
    "reload_dataloaders_every_n_epochs": 1,
}


def check_trainer_options(options: dict[str, Any]) -> None:
    names = [name for name in inspect.signature(Trainer.__init__).parameters if name != "self"]
    for name, value in options.items():
        if name not in names:
            raise ConfigError(f"trainer.{name} is not one of Lightning's settings. {suggest(name, names)}")
        if name in ("max_steps", "max_epochs") and value not in (None, -1):
            check_count(f"trainer.{name}", value, least=0)
    if any(kind in str(options.get("strategy")) for kind in ("spawn", "fork", "notebook")):
        raise ConfigError(f"trainer.strategy={options['strategy']} loses the training state. Use ddp.")


def train(model: TrainedModel, source: DataModule, control: FitControl) -> None:
    check_trainer_options(control.trainer)
    given = {name: value for name, value in control.trainer.items() if value is not None}
    supervisor = Supervisor(model, source, control)
    bar = ProgressBar(control.progress)
    callbacks = given.pop("callbacks", [])
    limits: dict[str, int] = {name: given.pop(name) for name in ("max_steps", "max_epochs") if name in given}
    options = _DEFAULTS | given
    options["callbacks"] = [supervisor, bar, *(callbacks if isinstance(callbacks, list) else [callbacks])]
    if isinstance(options.get("max_time"), int | float):
        options["max_time"] = {"seconds": options["max_time"]}
    if options["devices"] == 1 and options.get("num_nodes", 1) == 1:
        # Inside a Slurm job Lightning would otherwise take this process for one of a group.
        options.setdefault("plugins", [LightningEnvironment()])
    if source.split.final:
        options["limit_val_batches"] = 0

    with _quiet(), isolate_rng():
        trainer = _trainer(options)
        source.configure(model.windows, model.settings.batch_size, model.settings.epoch_batches)
        per_epoch = source.epoch_batches(trainer.world_size)
        if isinstance(trainer.limit_train_batches, int):
            per_epoch = min(per_epoch, trainer.limit_train_batches)
        model.total_steps = _total_steps(
            model, source, limits, math.ceil(per_epoch / trainer.accumulate_grad_batches)
        )
        model.steps_done = supervisor.restore()
        source.last_batch = (
            source.served + (model.total_steps - model.steps_done) * trainer.accumulate_grad_batches
        )
        try:
            if model.steps_done < model.total_steps and not supervisor.out_of_patience:
                trainer.fit_loop.epoch_loop.max_steps = model.total_steps - model.steps_done
                trainer.fit(model, datamodule=source)
        finally:
            bar.close()
            model.trainer = None
    supervisor.finish()
    # Lightning moves a module to the host when it is done, but forecasts belong on the accelerator.
    model.to(trainer.strategy.root_device)


def _trainer(options: dict[str, Any]) -> Trainer:
    if (str(options.get("precision")).endswith("-true") and options["precision"] != "32-true") or options.get(
        "precision"
    ) in (64, "64"):
        raise ConfigError("trainer.precision must keep float32 weights: 32-true, bf16-mixed or 16-mixed.")
    try:
        return Trainer(max_epochs=-1, **options)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise ConfigError(f"Lightning refuses the trainer settings: {error}") from error


def _total_steps(model: TrainedModel, source: DataModule, limits: dict[str, int], per_epoch: int) -> int:
    if source.split.final:
        return int(model.learnt["best_step"])
    sizes = {"max_steps": 1, "max_epochs": per_epoch}
    return min((n * sizes[name] for name, n in limits.items() if n >= 0), default=model.settings.steps)


@contextmanager
def _quiet() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    loggers += [logging.getLogger(f"{logger.name}.utilities.rank_zero") for logger in loggers]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            warnings.filterwarnings("ignore", message="RNN module weights are not part")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
