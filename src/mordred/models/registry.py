"""From a config name or a checkpoint entry to a model."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from mordred import configs
from mordred.errors import CheckpointError, ConfigError
from mordred.models.base import IMPORTED, Model

_NOT_SETTINGS = ("_target_", "name", "about")


def from_config(config: dict[str, Any]) -> Model:
    """`config` is a `model` node from a config folder or the command line, never from a checkpoint."""
    settings = {key: value for key, value in config.items() if key not in _NOT_SETTINGS}
    return class_of(config)(**settings)


def class_of(config: dict[str, Any]) -> type[Model]:
    return _import(str(config.get("_target_")))


def _import(target: str) -> type[Model]:
    module, _, name = target.rpartition(".")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(
            f"The model's _target_, {target}, cannot be imported ({error}). Install its package."
        ) from error
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise ConfigError(f"The model's _target_, {target}, is not a subclass of mordred.models.Model.")
    return found


def name_of(model: Model) -> str:
    """The config name of the model's class, or else the class name."""
    return next(iter(_configs_of(type(model).__name__)), type(model).__name__)


def _configs_of(kind: str) -> dict[str, str]:
    targets = {name: str(configs.load("model", name).get("_target_")) for name in configs.options("model")}
    return {name: target for name, target in targets.items() if target.rpartition(".")[2] == kind}


def describe(model: Model) -> dict[str, Any]:
    return {"kind": type(model).__name__, "settings": model.resolved_settings(), "state": model.get_state()}


def rebuild(entry: dict[str, Any]) -> Model:
    """The kind only chooses among classes that are imported or that a config file on this machine names."""
    kind = entry["kind"]
    targets = list(_configs_of(kind).values()) if kind not in IMPORTED else []
    if kind not in IMPORTED and not targets:
        raise CheckpointError(
            f"The checkpoint holds a model of the unknown kind {kind!r}. If it is your own, import its class "
            f"first, or point {configs.CONFIG_DIR_VARIABLE} at the folder with its config."
        )
    model = (_import(targets[0]) if targets else IMPORTED[kind])(**entry["settings"])
    model.set_state(entry["state"])
    return model
