"""The arguments of `read`, checked."""

import codecs
import math
import numbers
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mordred.data.reading.table import key
from mordred.errors import ConfigError, check_choice, check_count

AGGREGATES = ("mean", "sum", "median", "min", "max", "first", "last", "count")
# Newer data is read with these as the training data was.
CARRIED = (
    "freq",
    "aggregate",
    "absent",
    "timezone",
    "dayfirst",
    "decimal",
    "encoding",
    "sheet",
    "layout",
    "rate",
    "exclude",
)


@dataclass(frozen=True)
class Settings:
    time: tuple[str, ...] = ()
    target: tuple[str, ...] = ()
    id: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    future: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    freq: str | None = None
    aggregate: str | None = None
    absent: float | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | int | None = None
    sheet: str | int | None = None
    missing: tuple[float | str, ...] = ()
    layout: str | None = None
    rate: float | None = None
    exclude: list[str | list[str]] | None = None  # names of columns, and the ends of periods
    # The rest is for newer data. There, the spelling options only settle what the data leaves open.
    inherited: bool = False
    partial: bool = False  # a few rows that are to join a history, and need not make one
    past: tuple[str, ...] = ()
    text_static: tuple[str, ...] = ()
    expected_freq: str | None = None
    expected_target: tuple[str, ...] = ()
    learnt: dict[str, Any] = field(default_factory=dict)  # what reading the training data settled

    def __post_init__(self) -> None:
        if self.aggregate is not None:
            check_choice("dataset.aggregate", self.aggregate, AGGREGATES)
        if self.absent is not None and not (type(self.absent) in (int, float) and math.isfinite(self.absent)):
            raise ConfigError(f"dataset.absent must be a number, such as 0, not {self.absent!r}.")
        self._check_rate()
        if self.layout is not None:
            check_choice("dataset.layout", self.layout, ("across", "down"))
        if self.decimal is not None:
            check_choice("dataset.decimal", self.decimal, (".", ","))
        if self.dayfirst is not None and not isinstance(self.dayfirst, bool):
            raise ConfigError(f"dataset.dayfirst must be true or false, not {self.dayfirst!r}.")
        if self.header is not None and not isinstance(self.header, bool):
            check_count("dataset.header (true, false or the header's row, counted from 1)", self.header)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise ConfigError(
                    f"dataset.encoding={self.encoding!r} is not known. Examples: utf-8, cp1252, gbk."
                ) from None
        if self.timezone is not None:
            try:
                pd.Timestamp(0, tz=self.timezone)
            except (LookupError, TypeError, ValueError, OSError):
                raise ConfigError(
                    f"dataset.timezone={self.timezone!r} is not known. Examples: UTC, Europe/London."
                ) from None

    def _check_rate(self) -> None:
        if self.freq and self.freq.lower().endswith("hz"):
            raise ConfigError(f"dataset.freq is a step. Give samples a second with {setting('rate')}.")
        if self.rate is None:
            return
        if isinstance(self.rate, bool) or not isinstance(self.rate, numbers.Real) or not 0 < self.rate < 1e15:
            raise ConfigError(
                f"dataset.rate must be a positive number of samples a second, such as 360, not {self.rate!r}."
            )
        object.__setattr__(self, "rate", float(self.rate))
        if (self.freq or self.aggregate) and not self.inherited:
            raise ConfigError(
                "dataset.rate keeps every row as a sample, and dataset.freq and dataset.aggregate combine "
                "rows by their times. Give one or the other."
            )

    @property
    def wants_all(self) -> bool:
        return [key(name) for name in self.target] == ["all"]

    @property
    def features(self) -> tuple[str, ...]:
        return (*self.covariates, *self.future, *self.static, *self.past)


def as_names(value: Any) -> tuple[str, ...]:
    """One column name or several, as a tuple."""
    if value is None:
        return ()
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return (str(value),)
    return tuple(str(name) for name in value)


def as_codes(value: Any) -> tuple[float | str, ...]:
    """One code for a missing value or several, each as a number if it is one."""
    if isinstance(value, bool | dict):
        raise ConfigError(f"dataset.missing must be a number, a word or a list of them, not {value!r}.")
    number = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
    return tuple(float(x.replace(",", ".")) if number.fullmatch(x) else x for x in as_names(value))


def setting(name: str, value: object = "...") -> str:
    """How to give a setting, on the command line and in Python."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if isinstance(value, list):
        text = f'"[{",".join(value)}]"'
    elif not re.fullmatch(r"[\w./+-]+", text, re.ASCII):
        text = f"\"'{text}'\""  # one pair of quotes for the shell and one for Hydra
    return f"dataset.{name}={text} ({name}={'...' if value == '...' else repr(value)} in mordred.read)"


def listing(names: Any, most: int = 8) -> str:
    shown = [repr(name if len(name) <= 60 else f"{name[:57]}...") for name in map(str, list(names)[:most])]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")
