"""Finding and reading the config files without Hydra, so that Python callers and `list` stay light."""

import os
from pathlib import Path
from typing import Any

import yaml

from mordred.errors import ConfigError, suggest

CONFIG_DIR_VARIABLE = "MORDRED_CONFIG_DIR"
_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the configs inside the package; a checkout keeps them at its root.
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def user_folders() -> list[Path]:
    listed = os.environ.get(CONFIG_DIR_VARIABLE, "").split(os.pathsep)
    return [Path(folder).expanduser().resolve() for folder in listed if folder]


def options(group: str) -> dict[str, Path]:
    """Every option of a config group, by name. As in Hydra, a built-in name cannot be shadowed."""
    found = {
        path.stem: path
        for folder in [*reversed(user_folders()), BUILT_IN]
        for path in (folder / group).glob("*.yaml")
    }
    return dict(sorted(found.items()))


def load(group: str, name: str) -> dict[str, Any]:
    """One option, merged over the options of its own group that its `defaults` list names."""
    known = options(group)
    if name not in known:
        raise ConfigError(f"There is no {group} named {name!r}. {suggest(name, known)}")
    try:
        own = yaml.safe_load(known[name].read_text(encoding="utf-8")) or {}
    except (yaml.YAMLError, UnicodeDecodeError) as error:
        raise ConfigError(f"{known[name]} is not valid YAML: {error}") from error
    merged: dict[str, Any] = {}
    for parent in own.pop("defaults", []):
        if isinstance(parent, str) and parent != "_self_":
            merged = merge(merged, load(group, parent))
    return merge(merged, own)


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if nested else value
    return merged
