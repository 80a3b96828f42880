"""Preparing a command line for Hydra, so that plain typing works and mistakes get a suggestion."""

from __future__ import annotations

import re
from dataclasses import dataclass

import yaml

from mordred import configs
from mordred.cli.arguments import unquoted
from mordred.cli.folders import literal
from mordred.errors import ConfigError, suggest

GROUPS = ("model", "dataset", "strategy", "trainer", "logger", "experiment")
_PATHS = ("dataset.path", "output_dir", "init_from", "resume")
_COLUMNS = tuple(f"dataset.{key}" for key in ("time", "target", "id", "covariates", "future", "static"))
_TEXTS = (*_PATHS, *_COLUMNS, "dataset.sheet", "dataset.decimal", "dataset.timezone", "trainer.max_time")
_ITEM = re.compile(r"""\s*('[^']*'|"[^"]*"|[^,]+)""")


@dataclass(frozen=True)
class CommandLine:
    values: dict[str, str]  # by key, as typed
    flags: list[str]
    multirun: bool

    @staticmethod
    def parse(arguments: list[str]) -> CommandLine:
        values, flags, words = {}, [], iter(arguments)
        for word in words:
            if word.startswith("-"):
                flags += [word.partition("=")[0]]
                if word in ("--cfg", "-c"):
                    next(words, None)
                continue
            key, equals, value = word.partition("=")
            if not equals:
                advice = f"dataset.path={word}" if "." in word else "horizon=48"
                raise ConfigError(f"{word!r} is not a setting. Write key=value, such as {advice}")
            values[key if key.lstrip("+").startswith("hydra") else key.lstrip("+")] = value
        if "dataset.path" in values:
            values.setdefault("dataset", "file")
        multirun = bool({"-m", "--multirun"} & set(flags))
        line = CommandLine(values, [flag for flag in flags if flag not in ("-m", "--multirun")], multirun)
        line._check()
        return line

    def _check(self) -> None:
        root = yaml.safe_load((configs.BUILT_IN / "config.yaml").read_text(encoding="utf-8"))
        known = [*GROUPS, "resume", *(key for key in root if key != "defaults")]
        for flag in self.flags:
            if flag not in ("--cfg", "-c"):
                raise ConfigError(f"There is no flag {flag}. Settings are key=value, such as horizon=48.")
        for key, value in self.values.items():
            first = re.split(r"[./]", key.lstrip("+"))[0]
            if first not in known:
                nested = [
                    *_COLUMNS,
                    "dataset.path",
                    "dataset.freq",
                    "trainer.max_steps",
                    "trainer.max_epochs",
                ]
                meant = [name for name in nested if name.endswith(f".{key}")]
                raise ConfigError(
                    f"There is no setting {key!r}. {suggest(next(iter(meant), key), known + nested)}"
                )
            if key in GROUPS and "(" not in value:
                for name in self.choices(key):
                    if name != "null" or key in ("model", "dataset", "trainer"):
                        configs.load(key, name)
            if "," in value and key in GROUPS and not self.sweeps:
                raise ConfigError(f"{key}={value} names several. Add -m to run them all.")

    def choices(self, key: str) -> list[str]:
        return [unquoted(item.strip()) for item in _ITEM.findall(self.values.get(key, ""))]

    def text(self, key: str) -> str | None:
        return unquoted(self.values[key]) if self.values.get(key, "") not in ("", "null") else None

    @property
    def sweeps(self) -> bool:
        """With -m, or with an experiment that is a grid."""
        experiments = [
            configs.load("experiment", name) for name in self.choices("experiment") if name != "null"
        ]
        return self.multirun or any(one.get("hydra", {}).get("mode") == "MULTIRUN" for one in experiments)

    def overrides(self) -> list[str]:
        """`++` lets a key through that its config file leaves to the default; its owner checks the name."""
        return [
            f"{'++' if key.startswith(('model.', 'dataset.', 'trainer.')) else ''}{key}={self._value(key)}"
            for key in self.values
            if key != "resume"
        ]

    def _value(self, key: str) -> str:
        value = self.values[key]
        if (
            key not in _TEXTS
            or value == "null"
            or (key not in _PATHS and re.fullmatch(r"\d+(\.\d+)?", value))
        ):
            return value
        if key == "trainer.max_time" and value.startswith("{"):
            return value
        if key in _COLUMNS and value.startswith("[") and value.endswith("]"):
            return f"[{','.join(quoted(unquoted(item.strip())) for item in _ITEM.findall(value[1:-1]))}]"
        if self.sweeps and key in (*_COLUMNS, "dataset.path", "init_from"):
            return ",".join(map(quoted, self.choices(key)))
        if key in _COLUMNS[3:] and "," in value:
            return f"[{','.join(map(quoted, self.choices(key)))}]"
        return quoted(unquoted(value))


def quoted(text: str) -> str:
    """A Hydra value that stays exactly this text."""
    from hydra.core.override_parser.types import Quote, QuotedString

    return QuotedString(literal(text), Quote.single).with_quotes()
