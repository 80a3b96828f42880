"""`key=value` arguments of the commands that need no config groups."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mordred.configs import CONFIG_DIR_VARIABLE
from mordred.errors import ConfigError, suggest

_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".feather", ".npy", ".json", ".gz", ".zip")


def take_config_dirs(arguments: list[str]) -> list[str]:
    """Move `--config-dir DIR` into the environment, where checkpoints and workers find it too."""
    rest, words = [], iter(arguments)
    for word in words:
        flag, _, folder = word.partition("=")
        if flag not in ("--config-dir", "-cd"):
            rest.append(word)
            continue
        path = Path(folder or next(words, "")).expanduser().resolve()
        if not path.is_dir():
            raise ConfigError(f"The config folder {path} does not exist.")
        listed = [str(path), os.environ.get(CONFIG_DIR_VARIABLE, "")]
        os.environ[CONFIG_DIR_VARIABLE] = os.pathsep.join(filter(None, listed))
    return rest


def flag(text: str) -> bool:
    return bool(("false", "true").index(text.lower()))


def count_or_all(text: str) -> int | str:
    return text if text == "all" else int(text)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.strip("[]").split(",")]


def _header(text: str) -> bool | int:
    return int(text) if text.isdecimal() else flag(text)


# The reader's settings that newer data may need. The columns keep the parts that they had in training.
READING: dict[str, Callable[[str], Any]] = {
    **{f"dataset.{name}": str for name in ("freq", "aggregate", "timezone", "decimal", "encoding", "sheet")},
    **{"dataset.dayfirst": flag, "dataset.header": _header, "dataset.absent": float},
}


def reading_settings(given: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("dataset."): value for key, value in given.items() if key in READING}


def parse(
    arguments: list[str], kinds: dict[str, Callable[[str], Any]], required: tuple[str, ...]
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for argument in take_config_dirs(arguments):
        key, equals, text = argument.lstrip("+").partition("=")
        if not equals:
            raise ConfigError(f"{argument!r} is not a setting. Write key=value, such as {required[0]}=...")
        if key not in kinds:
            raise ConfigError(f"There is no setting {key!r}. {suggest(key.lstrip('-'), kinds)}")
        try:
            if text not in ("", "null"):
                values[key] = kinds[key](unquoted(text))
        except ValueError:
            wanted = {flag: "true or false", float: "a number", numbers: "numbers, such as 0.025,0.975"}
            raise ConfigError(
                f"{key} must be {wanted.get(kinds[key], 'a whole number')}, not {text!r}."
            ) from None
    for key in required:
        if key not in values:
            raise ConfigError(f"{key} is missing. Add {key}=PATH.")
    return values


def unquoted(text: str) -> str:
    """Hydra users quote values with odd characters. That is allowed, and never needed."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        return text[1:-1]
    return text


def destination(given: dict[str, Any], key: str, default: Path) -> Path:
    path = Path(given.get(key, default)).expanduser()
    inputs = [Path(given[name]).expanduser().resolve() for name in ("checkpoint", "data") if name in given]
    inputs += [folder / "model.ckpt" for folder in inputs]
    if path.resolve() in inputs or path.is_dir():
        raise ConfigError(f"{key}={path} is {'a folder' if path.is_dir() else 'an input'}. Name a new file.")
    if default.suffix == ".csv" and path.suffix.lower() in _OTHER_FORMATS:
        raise ConfigError(f"{key}={path} would hold plain CSV. End its name in .csv.")
    if key not in given and path.exists() and path.with_name("metrics.json").exists():
        raise ConfigError(f"{path} belongs to a finished run. Name another file with {key}=.")
    return path
