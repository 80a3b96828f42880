"""Running Lightning's Trainer quietly, with an exact place to stop and go on from."""

from __future__ import annotations

import inspect
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.pytorch import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from lightning.pytorch.utilities.seed import isolate_rng

from mordred.data.datamodule import DataModule
from mordred.errors import ConfigError, check_count, check_range, suggest
from mordred.models.base import FitControl
from mordred.models.neural.progress import ProgressBar
from mordred.models.neural.supervisor import Supervisor

if TYPE_CHECKING:
    from mordred.models.neural.module import TrainedModel

# An epoch's length changes when a run resumes or ends, so these are applied here and not by Lightning.
_LIMITS = ("max_steps", "max_epochs", "limit_train_batches", "limit_val_batches", "val_check_interval")
_DEFAULTS: dict[str, Any] = {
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
    plain = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in control.trainer.items()
    }
    options = _DEFAULTS | {name: value for name, value in plain.items() if value is not None}
    limits = {name: options.pop(name) for name in _LIMITS if name in options}
    supervisor, bar = Supervisor(model, source, control), ProgressBar(control.progress)
    callbacks = options.pop("callbacks", [])
    options["callbacks"] = [supervisor, bar, *(callbacks if isinstance(callbacks, list) else [callbacks])]
    if isinstance(options.get("max_time"), int | float):
        options["max_time"] = {"seconds": options["max_time"]}
    if options["devices"] == 1 and options.get("num_nodes", 1) == 1:
        # Inside a Slurm job Lightning would otherwise take this process for one of a group.
        options.setdefault("plugins", [LightningEnvironment()])
    source.configure(model.windows, model.settings.batch_size, model.settings.epoch_batches)
    options["limit_val_batches"] = (
        0 if source.split.final else _batches(limits, "limit_val_batches", len(source.val_dataloader()))
    )

    with _contained(), isolate_rng():
        trainer = _trainer(options)
        model.total_steps = _plan(model, source, limits, trainer)
        model.steps_done = supervisor.restore()
        remaining = model.total_steps - model.steps_done
        source.last_batch = source.served + remaining * trainer.accumulate_grad_batches
        try:
            if remaining > 0 and not supervisor.out_of_patience:
                trainer.fit_loop.epoch_loop.max_steps = remaining
                trainer.fit(model, datamodule=source)
        except MisconfigurationException as error:
            raise ConfigError(f"Lightning refuses the trainer settings: {error}") from error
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


def _batches(limits: dict[str, Any], name: str, available: int) -> int:
    """As in Lightning, a whole number is a count and a fraction is a share."""
    limit = limits.get(name, 1.0)
    check_range(f"trainer.{name}", limit, 0)
    return min(limit, available) if isinstance(limit, int) else math.ceil(min(limit, 1) * available)


def _plan(model: TrainedModel, source: DataModule, limits: dict[str, Any], trainer: Trainer) -> int:
    """Set how often validation comes, and return the number of steps."""
    epoch = _batches(limits, "limit_train_batches", source.epoch_batches(trainer.world_size))
    source.epoch_limit = _batches(limits, "val_check_interval", epoch)
    if not source.epoch_limit:
        raise ConfigError("trainer.limit_train_batches and trainer.val_check_interval must be above 0.")
    if source.split.final:
        return int(model.learnt["best_step"])
    sizes = {"max_steps": 1, "max_epochs": math.ceil(epoch / trainer.accumulate_grad_batches)}
    wanted = [limits[name] * size for name, size in sizes.items() if limits.get(name, -1) >= 0]
    return min(wanted, default=model.settings.steps)


@contextmanager
def _contained() -> Iterator[None]:
    """Keep Lightning's banners, and the global flags that it sets, inside the block."""
    deterministic = torch.are_deterministic_algorithms_enabled()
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
        if torch.are_deterministic_algorithms_enabled() != deterministic:
            torch.use_deterministic_algorithms(deterministic)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
