"""Lightning's Trainer, from a user's `trainer` settings."""

from __future__ import annotations

import inspect
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from mordred.errors import ConfigError, check_count, suggest
from mordred.training.isolation import quiet_lightning

_DEFAULTS: dict[str, Any] = {
    "devices": 1,
    "num_nodes": 1,
    "logger": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
    "log_every_n_steps": 1,
    "use_distributed_sampler": False,
    "reload_dataloaders_every_n_epochs": 1,  # the first and the last epoch can be short
}
_MPS = (
    "Apple's MPS is not supported: it lacks float64 and several functions that forecasts need. "
    "Use trainer.accelerator=cpu."
)


def check_trainer_options(options: dict[str, Any]) -> None:
    """Raise a ConfigError for a name that Lightning does not know, or a choice that cannot work here."""
    names = [name for name in inspect.signature(Trainer.__init__).parameters if name != "self"]
    for name, value in options.items():
        if name not in names:
            raise ConfigError(f"trainer.{name} is not one of Lightning's settings. {suggest(name, names)}")
        if name in ("max_steps", "max_epochs") and value not in (None, -1):
            check_count(f"trainer.{name}", value, least=0)
    if any(kind in str(options.get("strategy")) for kind in ("spawn", "fork", "notebook")):
        raise ConfigError(f"trainer.strategy={options['strategy']} loses the training state. Use ddp.")
    if str(options.get("precision")) in ("64", "64-true", "16-true", "bf16-true"):
        raise ConfigError("trainer.precision must keep float32 weights: 32-true, bf16-mixed or 16-mixed.")
    if options.get("accelerator") == "mps":
        raise ConfigError(_MPS)


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that are set, checked and as plain values. `callbacks` is always a list."""
    check_trainer_options(options)
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items() if v is not None}
    for name, kind in (("callbacks", Callback), ("logger", Logger)):
        for entry in _listed(plain.get(name)):
            if not isinstance(entry, kind) and (name, entry) != ("logger", True):
                raise ConfigError(f"trainer.{name} takes Lightning's {kind.__name__} objects, not {entry!r}.")
    return plain | {"callbacks": _listed(plain.get("callbacks"))}


def build_trainer(options: dict[str, Any], callbacks: Sequence[Callback] = ()) -> Trainer:
    """A Trainer that writes and prints only what `options` ask for. `callbacks` come before the user's."""
    options = _DEFAULTS | given_options(options)
    options["callbacks"] = [*callbacks, *options["callbacks"]]
    for switch, kind in (("enable_checkpointing", Checkpoint), ("enable_progress_bar", ProgressBar)):
        options.setdefault(switch, any(isinstance(callback, kind) for callback in options["callbacks"]))
    if options.get("accelerator", "auto") == "auto":
        options["accelerator"] = "cuda" if torch.cuda.is_available() else "cpu"
    if isinstance(options.get("max_time"), int | float):
        options["max_time"] = {"seconds": options["max_time"]}
    try:
        plugins = _listed(options.get("plugins"))
        if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
            options["plugins"] = plugins + _cluster_environment(options)
        trainer = Trainer(**options)
        if environment := getattr(trainer.strategy, "cluster_environment", None):
            environment.validate_settings(trainer.num_devices, trainer.num_nodes)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise ConfigError(f"Lightning refuses the trainer settings: {error}") from error
    if trainer.strategy.root_device.type == "mps":
        raise ConfigError(_MPS)
    return trainer


def loggers_in(options: dict[str, Any]) -> list[Logger]:
    """The loggers that `options` ask for. `logger=True` gives a new one of Lightning's default kind."""
    loggers = _listed(given_options(options).get("logger"))
    if loggers != [True]:
        return loggers
    with quiet_lightning():
        return build_trainer({"logger": True, "default_root_dir": options.get("default_root_dir")}).loggers


def process_rank(options: dict[str, Any]) -> int:
    """This process's number among those that train one model, whoever started them. The first is 0."""
    names = ("accelerator", "devices", "num_nodes", "strategy")
    options = {name: options[name] for name in names if options.get(name) is not None}
    if _alone(_DEFAULTS | options):
        return int(os.environ.get("LOCAL_RANK", 0))
    with quiet_lightning():
        return build_trainer(options).global_rank


def _alone(options: dict[str, Any]) -> bool:
    return options["devices"] == 1 and options["num_nodes"] == 1


def _cluster_environment(options: dict[str, Any]) -> list[ClusterEnvironment]:
    """Empty where Lightning's own choice is right."""
    if _alone(options):
        # Inside a Slurm job Lightning would take this process for one of a group.
        return [LightningEnvironment()]
    if SLURMEnvironment.detect() and not TorchElasticEnvironment.detect():
        # A requeued job would start from Lightning's checkpoint, and not from the run's.
        return [SLURMEnvironment(auto_requeue=False)]
    return []


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value] if value else []
