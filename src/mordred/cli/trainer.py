"""The arguments of Lightning's Trainer, with the objects that Hydra builds from each `_target_`."""

from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from mordred import configs
from mordred.cli import trackers
from mordred.errors import ConfigError, missing_extra


def trainer_options(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The `trainer` node, with the `callbacks` and `logger` groups added to its own."""
    from lightning.pytorch import Callback
    from lightning.pytorch.loggers import Logger

    options = {"default_root_dir": folder, **config["trainer"]}
    for key, base in {"callbacks": Callback, "logger": Logger}.items():
        nodes = [*_listed(config[key]), *_listed(options.get(key))]
        if nodes == [True]:  # Lightning's default logger
            continue
        options[key] = [build(node, folder) for node in nodes] or None
        if not all(isinstance(built, base) for built in options[key] or []):
            choices = " or ".join(f"{key}={name}" for name in configs.options(key))
            raise ConfigError(f"Each entry of {key} needs a {base.__name__} as its _target_. Try {choices}.")
    return {key: build(value, folder) for key, value in options.items()}


def _listed(value: Any) -> list[Any]:
    """The nodes in a list or in a group of named ones, or a lone node."""
    if isinstance(value, dict) and "_target_" not in value:
        value = list(value.values())
    return [node for node in (value if isinstance(value, list) else [value]) if node]


def build(node: Any, folder: Path) -> Any:
    """A plain value stays as it is. A null `save_dir` becomes the run's folder."""
    if isinstance(node, list):
        return [build(item, folder) for item in node]
    if not (isinstance(node, dict) and "_target_" in node):
        return node
    place = {"save_dir": folder} if node.get("save_dir", "") is None else {}
    node = trackers.with_defaults(node | place, folder)
    try:
        with trackers.taking_turns(node.get("tracking_uri")):
            return instantiate(node, _convert_="all")
    except (InstantiationException, OSError) as error:
        extra = trackers.extra_of(node)
        if extra and isinstance(error.__cause__, ModuleNotFoundError):
            raise missing_extra(f"logger={extra}", extra) from error
        reason = str(error.__cause__ or error).replace("\n", " ")
        raise ConfigError(f"{node['_target_']} cannot be built: {reason}") from error


def code_in(node: Any) -> set[str]:
    """Whatever building this node could run: each `_target_`, each interpolation, and a tracker's address."""
    if isinstance(node, dict):
        targets = {str(node["_target_"]), *trackers.outward_settings(node)} if "_target_" in node else set()
        return code_in(list(node.values())) | targets
    if isinstance(node, list):
        return {code for child in node for code in code_in(child)}
    return {node} if isinstance(node, str) and "${" in node else set()
