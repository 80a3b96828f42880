"""The options of the config groups, for Python callers and `mordred list`."""

import os
import re
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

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
    folders = [*reversed(user_folders()), BUILT_IN]
    paths = {path.stem: path for folder in folders for path in (folder / group).glob("*.yaml")}
    return dict(sorted(paths.items()))


def offered(group: str) -> dict[str, Path]:
    """The options that users are shown. A name that begins with `_` is a part that others share."""
    return {name: path for name, path in options(group).items() if name[0] != "_"}


def may_name_users_class() -> bool:
    """Whether there is a config folder, or the built-in one has gained a model from outside mordred."""
    texts = (path.read_bytes() for path in options("model").values())
    return bool(user_folders()) or any(re.search(rb"_target_: (?!mordred\.)", text) for text in texts)


def read(path: Path) -> dict[str, Any]:
    """One file's own keys."""
    try:
        return deepcopy(_parse(path.read_text(encoding="utf-8")))
    except Exception as error:
        raise ConfigError(f"{path} is not valid YAML: {error}") from error


@cache
def _parse(text: str) -> Any:
    return OmegaConf.to_container(OmegaConf.create(text))


def find(group: str, name: str) -> Path:
    if name in (known := options(group)):
        return known[name]
    advice = suggest(name, offered(group))
    if group == "dataset" and re.search(r"[./\\]", str(name)):
        advice = "For a file of your own, set dataset.path, or call mordred.read in Python."
    raise ConfigError(f"There is no {group} named {name!r}. {advice}")


def load(group: str, name: str) -> dict[str, Any]:
    """One option, with all that its `defaults` list brings in."""
    config = read(find(group, name))
    return compose(group, [name])[name] if "defaults" in config else config


def compose(group: str, names: list[str]) -> dict[str, Any]:
    """Several options in one pass. `hydra.compose` would need global state that the caller's app may hold."""
    from hydra._internal.config_loader_impl import ConfigLoaderImpl
    from hydra._internal.utils import create_config_search_path
    from hydra.core.config_search_path import SearchPathQuery
    from hydra.errors import HydraException
    from hydra.types import RunMode

    path = create_config_search_path(str(BUILT_IN))
    for folder in user_folders():
        path.prepend("user", f"file://{folder}", anchor=SearchPathQuery(provider="schema"))
    choices = [f"+{group}@option{number}='{name}'" for number, name in enumerate(names)]
    try:
        composed = ConfigLoaderImpl(path).load_configuration(None, choices, RunMode.RUN)
    except HydraException as error:
        raise ConfigError(f"A {group} config cannot be read: {str(error).splitlines()[0]}") from error
    return {name: OmegaConf.to_container(composed[f"option{number}"]) for number, name in enumerate(names)}
