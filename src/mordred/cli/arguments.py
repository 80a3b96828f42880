"""The command line of every command: flags, `key=value` settings and bare names."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import yaml

from mordred import process
from mordred.configs import CONFIG_DIR_VARIABLE, may_name_users_class
from mordred.errors import ConfigError, check_names

_OTHER_FORMATS = (".xlsx", ".xls", ".feather", ".npy", ".json", ".gz", ".zip")
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_SETTING = re.compile(r"(~|\+*)([^=]*)=?(.*)", re.DOTALL)
_ITEM = re.compile(r"""\s*('[^']*'|"[^"]*"|[^,]+)""")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ConfigError(f"The flags cannot be read: {message}.")


@dataclass(frozen=True)
class CommandLine:
    values: dict[str, str]  # by key, as typed
    signs: dict[str, str]  # by key: Hydra's `+`, `++` or `~`, or nothing
    names: list[str]
    flags: argparse.Namespace

    @staticmethod
    def parse(
        arguments: list[str], is_name: Callable[[str], bool] = lambda _: False, hydra_flags: bool = False
    ) -> CommandLine:
        parser = _Parser(add_help=False, allow_abbrev=False)
        parser.add_argument("--config-dir", "-cd", action="append", default=[])
        if hydra_flags:
            parser.add_argument("--multirun", "-m", action="store_true")
            parser.add_argument("--cfg", "-c", nargs="?", const="job", choices=["job", "hydra", "all"])
            parser.add_argument("--package", "-p")
            parser.add_argument("--resolve", action="store_true")
            parser.add_argument("--info", "-i", nargs="?", const="all", choices=_INFO)
        flags, words = parser.parse_known_args(arguments)
        for folder in flags.config_dir:
            _add_config_dir(Path(folder).expanduser().resolve())
        process.may_train = process.may_train or may_name_users_class()  # which may count on Lightning
        line = CommandLine({}, {}, [], flags)
        for word in words:
            if word.startswith("-"):
                raise ConfigError(f"There is no flag {word}. Settings are key=value, such as horizon=48.")
            if is_name(word):
                line.names.append(word)
                continue
            sign, key, value = _SETTING.findall(word)[0]
            if "=" not in word and not (sign == "~" and hydra_flags):
                example = f"dataset.path={word}" if "." in word and hydra_flags else "horizon=48"
                raise ConfigError(f"{word!r} is not a setting. Write key=value, such as {example}")
            line.values[key], line.signs[key] = value, sign
        return line

    def text(self, key: str) -> str | None:
        return unquoted(self.values[key]) if self.values.get(key, "") not in ("", "null") else None

    def convert(self, kinds: dict[str, Callable[[str], Any]], *required: str) -> dict[str, Any]:
        """The settings of a command that has no config groups."""
        check_names(self.values, kinds)
        settings = {}
        for key in self.values:
            try:
                if (text := self.text(key)) is not None:
                    settings[key] = kinds[key](text)
            except ValueError:
                wanted = _WANTED.get(kinds[key], "a whole number")
                raise ConfigError(f"{key} must be {wanted}, not {text!r}.") from None
        for key in required:
            if key not in settings:
                raise ConfigError(f"{key} is missing. Add {key}=PATH.")
        return settings


def _add_config_dir(path: Path) -> None:
    """In the environment, checkpoints and workers find it too."""
    if not path.is_dir():
        raise ConfigError(f"The config folder {path} does not exist.")
    listed = [str(path), os.environ.get(CONFIG_DIR_VARIABLE, "")]
    os.environ[CONFIG_DIR_VARIABLE] = os.pathsep.join(filter(None, listed))


def flag(text: str) -> bool:
    return bool(("false", "true").index(text.lower()))


def entries(text: str) -> list[str]:
    return [unquoted(entry.strip()) for entry in text.strip("[]").split(",")]


def total(text: str) -> str | list[str]:
    return text if text == "all" else entries(text)


def steps_or_duration(text: str) -> int | str:
    return text if text[:1].isdigit() and text[-1].isalpha() else int(text)


def numbers(text: str) -> list[float]:
    return [float(number) for number in text.strip("[]").split(",")]


def items(text: str) -> list[str]:
    return [unquoted(item.strip()) for item in _ITEM.findall(text)]


def series_ids(text: str) -> list[str]:
    """As text, so that 007 keeps its zeros. An id that holds a comma needs quotes and brackets."""
    return items(text[1:-1] if text[:1] + text[-1:] == "[]" else text)


def exclusions(text: str) -> Any:
    """A column's name, or a list of names and of [first, last] pairs, all as text."""
    if not text.startswith("["):
        return unquoted(text)
    try:
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ConfigError(
            f"dataset.exclude must be a column, or periods such as [[2024-03-01,2024-03-14]], not {text!r}."
        ) from None


_WANTED: dict[Any, str] = {
    steps_or_duration: "a whole number, or a duration such as 2s",
    flag: "true or false",
    float: "a number",
    numbers: "numbers, such as 0.025,0.975",
}
# What `forecast` and `backtest` share. Newer data keeps the parts that its columns had in training.
FORECASTING: dict[str, Callable[[str], Any]] = {
    "total": total,
    "resample": int,
    **dict.fromkeys(("checkpoint", "data", "device"), str),
    **dict.fromkeys(("samples", "seed"), int),
    "horizon": steps_or_duration,
    **{f"dataset.{name}": str for name in ("freq", "aggregate", "timezone", "decimal", "encoding", "sheet")},
    "dataset.dayfirst": flag,
    "dataset.header": lambda text: int(text) if text.isdecimal() else flag(text),
    "dataset.absent": float,
    "dataset.rate": float,
    "dataset.layout": str,
    "dataset.exclude": exclusions,
    "dataset.missing": entries,
}


# What `forecast` and `explain` share.
CHOOSING: dict[str, Callable[[str], Any]] = {"ids": series_ids, "on_error": str, "future": str}


def reading_settings(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key.removeprefix("dataset."): value for key, value in settings.items() if key.startswith("dataset.")
    }


def unquoted(text: str) -> str:
    """Hydra users quote values with odd characters. That is allowed, and never needed."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        return text[1:-1]
    return text


def destination(settings: dict[str, Any], key: str, default: Path) -> Path:
    path = Path(settings.get(key, default)).expanduser()
    files = [settings[name] for name in ("checkpoint", "data", "future") if name in settings]
    inputs = [Path(file).expanduser().resolve() for file in files]
    inputs += [folder / "model.ckpt" for folder in inputs]
    if path.resolve() in inputs or path.is_dir():
        raise ConfigError(f"{key}={path} is {'a folder' if path.is_dir() else 'an input'}. Name a new file.")
    if default.suffix == ".csv" and path.suffix.lower() in _OTHER_FORMATS:
        raise ConfigError(f"{key}={path} would hold plain CSV. End its name in .csv or .parquet.")
    if key not in settings and path.exists() and path.with_name("metrics.json").exists():
        raise ConfigError(f"{path} belongs to a finished run. Name another file with {key}=.")
    return path
