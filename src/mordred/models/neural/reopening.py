"""What `load_from_checkpoint` does: a stored network as the class that is asked for, with new settings."""

import inspect
import warnings
from dataclasses import fields
from typing import Any

from mordred import subclasses
from mordred.errors import CheckpointError, ConfigError, DataWarning
from mordred.models import registry, storage
from mordred.training.settings import TUNABLE


def reopen(asked_class: Any, path: Any, overrides: dict[str, Any], strict: bool) -> Any:
    """The module in a checkpoint. `overrides` are settings, or arguments of a subclass's constructor."""
    content = storage.read(path)
    with storage.interpreting(path):
        entry = content["predictors"][0]["model"]
        stored_class = registry.stored_class(entry)
        module_class = _class_to_build(asked_class, stored_class, path)
        # A subclass's constructor gets back what it gave to `save_hyperparameters`.
        named = inspect.signature(module_class).parameters.keys() - entry["settings"].keys()
        recorded = content.get("hyper_parameters", {}) | overrides
        arguments = entry["settings"] | {name: recorded[name] for name in named & recorded.keys()}
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # of settings without effect
            module = module_class(**arguments)
        as_stored = not overrides and module_class is stored_class
        if as_stored:
            module.set_state(entry["state"])
    if not as_stored:
        change = ", ".join(f"{name}={value!r}" for name, value in overrides.items()) or module_class.__name__
        mismatch = f"{change} does not fit the weights in {path}"
        stored_settings, module = module.resolved_settings(), module_class(**arguments | overrides)
        _check_same_network(module, stored_settings, mismatch)
        try:
            module.set_state(entry["state"])
        except RuntimeError as error:  # the user's own class or setting has changed a layer
            raise ConfigError(f"{mismatch}. {error}") from error
    if "state_dict" in content:  # a Trainer wrote it
        module.on_load_checkpoint(content | {"mordred_format": storage.FORMAT_VERSION})
    _load_subclass_weights(
        module, content.get("state_dict") or entry["state"].get("subclass_weights"), strict, path
    )
    return module


def _built_in_base(module_class: type) -> Any:
    return next(base for base in module_class.__mro__ if subclasses.is_built_in(base))


def _class_to_build(asked_class: Any, stored_class: type, path: Any) -> Any:
    """A user's subclass can take up the weights of the network that it extends."""
    if issubclass(stored_class, asked_class):
        return stored_class
    if issubclass(asked_class, stored_class) and _built_in_base(asked_class) is _built_in_base(stored_class):
        return asked_class
    mismatch = f"{path} holds a {stored_class.__name__}, not a {asked_class.__name__}."
    if not issubclass(stored_class, asked_class.former_classes):
        raise CheckpointError(mismatch)
    if not subclasses.is_built_in(asked_class):
        warnings.warn(f"{mismatch} It opens as that, without your methods.", DataWarning, stacklevel=4)
    return stored_class


def _check_same_network(module: Any, stored_settings: dict[str, Any], mismatch: str) -> None:
    """Some settings, such as the bins or a stride, change what the weights mean and not their shapes."""
    built_in = {field.name for field in fields(_built_in_base(type(module)).Settings)}
    changeable = ({field.name for field in fields(module.Settings)} - built_in) | set(TUNABLE)
    settings = module.resolved_settings()
    for name, stored in stored_settings.items():
        if name not in changeable and settings.get(name) != stored:
            raise ConfigError(
                f"{mismatch}, which were trained with {name}={stored!r}. Only the settings of training, "
                "dropout and feedback can change."
            )


def _load_subclass_weights(module: Any, stored: dict[str, Any] | None, strict: bool, path: Any) -> None:
    """Those beside the network's. Earlier releases kept them in a Trainer's checkpoint, and in no other."""
    weights = {name: weight for name, weight in (stored or {}).items() if not name.startswith("network.")}
    missing, unexpected = module.load_state_dict(weights, strict=False)
    unmatched = sorted(name for name in (*missing, *unexpected) if not name.startswith("network."))
    if unmatched and strict:
        message = f"Only one of {type(module).__name__} and {path} has the weights {', '.join(unmatched)}."
        if stored is not None:
            raise CheckpointError(f"{message} Add strict=False to load the others.")
        warnings.warn(f"{message} They start afresh.", DataWarning, stacklevel=4)
