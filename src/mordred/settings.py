"""Each part of a network declares its own settings. A model inherits them all, as one flat set of keys."""

from __future__ import annotations

import inspect
import math
import re
import textwrap
import warnings
from dataclasses import dataclass, fields, is_dataclass
from typing import Self

from mordred.errors import DataWarning, check_count, check_range

STRATEGIES = ("autoregressive", "mimo", "one_step")


@dataclass(frozen=True)
class Settings:
    """A subclass adds fields with defaults, and checks them in `__post_init__` after calling this one's."""

    def __post_init__(self) -> None:
        pass

    @classmethod
    def taken_from(cls, whole: Settings) -> Self:
        """This part of a model's flat settings."""
        return cls(**{field.name: getattr(whole, field.name) for field in fields(cls)})

    def unused(self) -> dict[str, str]:
        """The settings that the others leave without effect, each with the reason."""
        return {}

    def warn_of(self, unused: dict[str, str]) -> None:
        """Warn of those among `unused` that were changed from their defaults."""
        for field in fields(self):
            if field.name in unused and (value := getattr(self, field.name)) != field.default:
                message = f"model.{field.name}={value} has no effect {unused[field.name]}."
                warnings.warn(message, DataWarning, stacklevel=4)

    def check_counts(self, *names: str, least: int = 1) -> None:
        for name in names:
            if getattr(self, name) is not None:
                check_count(f"model.{name}", getattr(self, name), least)

    def check_ranges(self, *names: str, below: float = math.inf) -> None:
        """Each is None, or from 0 up."""
        for name in names:
            if getattr(self, name) is not None:
                check_range(f"model.{name}", getattr(self, name), 0, below)


def entries(docstring: str | None) -> dict[str, str]:
    """The arguments or attributes that a docstring describes."""
    matches = re.findall(
        r"^    \**(\w+)(?: \(.*?\))?: (.*(?:\n {8}.*)*)", inspect.cleandoc(docstring or ""), re.M
    )
    return {name: " ".join(text.split()) for name, text in matches}


def descriptions(settings: type) -> dict[str, str]:
    """What the docstrings of a dataclass and its bases say of each field. The nearest class's come first."""
    described: dict[str, str] = {}
    for base in settings.__mro__:
        for name, text in entries(base.__doc__).items():
            described.setdefault(name, text)
    field_names = {field.name for field in fields(settings)} if is_dataclass(settings) else set()
    return {name: text for name, text in described.items() if name in field_names}


def with_arguments(docstring: str | None, settings: type) -> str | None:
    """A model's docstring, with its flat settings as arguments, since `help` sees only `**settings`."""
    lines = [
        textwrap.fill(
            f"{name} (default {getattr(settings, name, None)!r}): {text}",
            100,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
        )
        for name, text in descriptions(settings).items()
    ]
    return "\n".join([inspect.cleandoc(docstring or ""), "", "Args:", *lines]) if lines else docstring
