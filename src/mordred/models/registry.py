"""From a config name or a checkpoint entry to a model."""

import warnings
from importlib import import_module
from typing import Any

from mordred import configs, subclasses
from mordred.errors import CheckpointError, ConfigError, DataWarning
from mordred.models.base import Model
from mordred.subclasses import kind_of


def from_config(config: dict[str, Any]) -> Model:
    """`config` is a `model` node from a config folder or the command line, never from a checkpoint."""
    return class_of(config)(**{key: value for key, value in config.items() if key != "_target_"})


def class_of(config: dict[str, Any]) -> type[Model]:
    target = str(config.get("_target_"))
    module, _, name = target.rpartition(".")
    try:
        model_type = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(
            f"The model's _target_, {target}, cannot be imported ({error}). Install its package."
        ) from error
    if not (isinstance(model_type, type) and issubclass(model_type, Model)):
        raise ConfigError(f"The model's _target_, {target}, is not a subclass of mordred.models.Model.")
    return model_type


def name_of(model: Model) -> str:
    """The name of the config that the model's settings follow most closely, or else its class's name."""
    settings = model.resolved_settings()

    def departures(config: dict[str, Any]) -> int:
        return sum(
            settings.get(key) != value for key, value in from_config(config).resolved_settings().items()
        )

    candidates = _configs_of(kind_of(type(model)))
    return min(candidates, key=lambda name: departures(candidates[name]), default=type(model).__name__)


def _configs_of(kind: str) -> dict[str, dict[str, Any]]:
    every = {name: configs.load("model", name) for name in configs.options("model")}
    return {name: config for name, config in every.items() if kind_of(str(config.get("_target_"))) == kind}


def describe(model: Model) -> dict[str, Any]:
    return subclasses.label(type(model)) | {"settings": model.resolved_settings(), "state": model.get_state()}


def stored_class(entry: dict[str, Any]) -> type[Model]:
    """The kind only chooses among classes that are imported or that a config file on this machine names."""
    kind, module = entry["kind"], entry.get("module")
    model_type = subclasses.find(Model, kind, module)
    for config in _configs_of(kind).values() if model_type is None else ():
        if subclasses.may_be_module(config["_target_"].rpartition(".")[0], module):
            model_type = model_type or class_of(config)
    if model_type is None:
        raise CheckpointError(
            f"The checkpoint holds a model of the unknown kind {subclasses.described(kind, module)}. "
            f"If it is your own, import its class first, or point {configs.CONFIG_DIR_VARIABLE} at the "
            "folder with its config."
        )
    return model_type


def rebuild(entry: dict[str, Any]) -> Model:
    model_type = stored_class(entry)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of settings that have no effect
        model = model_type(**entry["settings"])
    model.set_state(entry["state"])
    return model
