"""From what was typed to Hydra's overrides, so that no key needs a `+` and no text needs quotes."""

import re
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from mordred import configs
from mordred.cli.arguments import CommandLine, exclusions, items, unquoted
from mordred.cli.folders import literal
from mordred.cli.settings import defaults
from mordred.errors import ConfigError

GROUPS = ("model", "dataset", "strategy", "trainer", "logger", "callbacks", "experiment")
COLUMNS = tuple(f"dataset.{key}" for key in ("time", "target", "id", "covariates", "future", "static"))
_VERBATIM = ("dataset.path", "output_dir", "init_from", "title", "by")  # text, even if it is a number
_TEXTS = (*_VERBATIM, *COLUMNS, "dataset.sheet", "dataset.decimal", "dataset.timezone", "trainer.max_time")


def overrides(line: CommandLine, sweeping: bool = False) -> list[str]:
    words = ["dataset=file"] if "dataset.path" in line.values and "dataset" not in line.values else []
    root = {*defaults(), *GROUPS}
    for key, value in line.values.items():
        sign, (first, dot, _) = line.signs[key], key.partition(".")
        if key == "model._target_":
            raise ConfigError(
                "A model's _target_ belongs in its config file. See docs/reference/extending.md."
            )
        if sign == "~" or (key in GROUPS and value == "null"):
            words.append(f"~{key}")
        elif key in GROUPS:
            _check_group(key, value, sweeping)
            words.append(f"{key}={value}")
        elif key != "resume":
            if first in root:
                # `++` lets a key through that its config file leaves out; its owner checks the name.
                sign = "++" if dot and first in GROUPS else ""
            words.append(f"{sign}{key}={_value(key, value, sweeping)}")
    return [*search_path(), *words]


def search_path() -> list[str]:
    listed = ",".join(quoted(f"file://{folder}") for folder in configs.user_folders())
    return [f"hydra.searchpath=[{listed}]"] if listed else []


def _check_group(group: str, value: str, sweeping: bool) -> None:
    if "(" in value:
        return
    names = items(re.sub(r"[][]", "", value) if group == "callbacks" else value)
    for name in names:
        configs.read(configs.find(group, name))
    if len(names) > 1 and not sweeping and not value.startswith("["):
        raise ConfigError(f"{group}={value} names several. Add -m to run them all.")


def _value(key: str, value: str, sweeping: bool) -> str:
    if key == "dataset.exclude" and value != "null":
        return _nested(exclusions(value))
    if key not in _TEXTS or value == "null" or (key not in _VERBATIM and re.fullmatch(r"\d+(\.\d+)?", value)):
        return value
    if key == "trainer.max_time" and value.startswith("{"):
        return value
    if key in COLUMNS and value.startswith("[") and value.endswith("]"):
        return f"[{','.join(map(quoted, items(value[1:-1])))}]"
    if sweeping and key in (*COLUMNS, "dataset.path", "init_from"):
        return ",".join(map(quoted, items(value)))
    if key in COLUMNS[3:] and "," in value:
        return f"[{','.join(map(quoted, items(value)))}]"
    return quoted(unquoted(value))


def _nested(value: Any) -> str:
    return f"[{','.join(map(_nested, value))}]" if isinstance(value, list) else quoted(str(value))


def quoted(text: str) -> str:
    """A Hydra value that stays exactly this text."""
    return QuotedString(literal(text), Quote.single).with_quotes()
