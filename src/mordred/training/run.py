"""One training of one network."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import LambdaCallback, WeightAveraging
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from mordred.data.datamodule import DataModule
from mordred.errors import ConfigError, check_range
from mordred.training.callbacks import (
    Diverged,
    LossCurves,
    MovingAverage,
    ProgressBar,
    StopAtBest,
    WithoutValidation,
)
from mordred.training.control import FitControl
from mordred.training.isolation import callers_signals, full_precision, quiet_lightning, seeded
from mordred.training.resuming import Resumable
from mordred.training.settings import TrainingSettings
from mordred.training.trainer import build_trainer, given_options

# An epoch's length changes when a run resumes or ends, so these are applied here and not by Lightning.
_LIMITS = ("max_steps", "max_epochs", "limit_train_batches", "limit_val_batches", "val_check_interval")


@dataclass(frozen=True)
class History:
    """What a training leaves beside its weights."""

    curves: dict[str, list[float]]  # step, train_loss and validation_loss
    best_step: int  # that of the weights which were kept


def train(
    module: LightningModule, source: DataModule, settings: TrainingSettings, control: FitControl
) -> History:
    """Train `module` in place, and leave it with the weights to keep, on the device that trained it."""
    options = given_options(control.trainer)
    limits = {name: options.pop(name) for name in _LIMITS if name in options}
    validation = 0 if source.split.final else len(source.val_dataloader())
    options |= {"max_epochs": -1, "limit_val_batches": _batches(limits, "limit_val_batches", validation)}

    curves = LossCurves()
    stopping = settings.patience and StopAtBest(settings.patience, settings.min_delta, settings.rises_only)
    averaged = any(isinstance(callback, WeightAveraging) for callback in options["callbacks"])
    averaging = settings.averaging and not averaged and MovingAverage(settings.averaging)
    wanted: list[Any] = [
        curves,
        stopping,
        averaging,
        control.progress and ProgressBar(),
        Resumable(source, control),
    ]
    wanted.append(source.split.final and WithoutValidation())

    with quiet_lightning(), full_precision():
        trainer = build_trainer(options, [callback for callback in wanted if isinstance(callback, Callback)])
        _set_lengths(trainer, source, limits, settings.steps)
        try:
            _fit(trainer, module, source)
        except MisconfigurationException as error:
            raise ConfigError(f"Lightning refuses the trainer settings: {error}") from error
        except Diverged:
            raise ConfigError(
                f"Training diverged: the loss is not finite by step {trainer.global_step}. Lower "
                f"model.learning_rate (now {settings.learning_rate:g}), set model.clip_norm=1, or "
                "use transform=asinh for data with extreme values."
            ) from None
        finally:
            module.trainer = None
    # Lightning moves a module to the host when it is done, but forecasts belong on the accelerator.
    module.to(trainer.strategy.root_device)
    return History(curves.curves, (stopping and stopping.best_step) or trainer.global_step)


def refit_control(control: FitControl, steps: int) -> FitControl:
    """Loggers and the user's callbacks follow the validated training only: a refit has no `val_loss`."""
    unset = dict.fromkeys(["max_epochs", "logger", "callbacks", "enable_checkpointing"])
    return replace(control, trainer=control.trainer | unset | {"max_steps": steps})


def _fit(trainer: Trainer, module: LightningModule, source: DataModule) -> None:
    with callers_signals() as restore_signals, ExitStack() as start:
        # While it starts, Lightning rewinds the generators, which another thread must not be using.
        start.enter_context(seeded(source.seed, torch.device("cpu")))
        start.callback(restore_signals)
        trainer.callbacks.insert(0, LambdaCallback(on_train_start=lambda *_: start.close()))  # type: ignore[attr-defined]
        trainer.fit(module, datamodule=source)
    if not all(weight.isfinite().all() for weight in module.parameters()):
        raise Diverged


def _batches(limits: dict[str, Any], name: str, available: int) -> int:
    """As in Lightning, a whole number is a count and a fraction is a share."""
    limit = limits.get(name, 1.0)
    check_range(f"trainer.{name}", limit, 0)
    return min(limit, available) if isinstance(limit, int) else math.ceil(min(limit, 1) * available)


def _set_lengths(trainer: Trainer, source: DataModule, limits: dict[str, Any], default_steps: int) -> None:
    """Set the number of steps. An epoch ends at each validation, and the last one at the last step."""
    accumulated = trainer.accumulate_grad_batches
    epoch = _batches(limits, "limit_train_batches", source.epoch_batches(trainer.world_size))
    source.epoch_limit = _batches(limits, "val_check_interval", epoch)
    if not source.epoch_limit:
        raise ConfigError("trainer.limit_train_batches and trainer.val_check_interval must be above 0.")
    sizes = {"max_steps": 1, "max_epochs": math.ceil(epoch / accumulated)}
    wanted = [limits[name] * size for name, size in sizes.items() if limits.get(name, -1) >= 0]
    trainer.fit_loop.epoch_loop.max_steps = min(wanted, default=default_steps)
    epochs, rest = divmod(trainer.max_steps, math.ceil(source.epoch_limit / accumulated))
    source.last_batch = epochs * source.epoch_limit + rest * accumulated
