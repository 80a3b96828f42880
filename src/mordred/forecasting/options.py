"""The settings of a fit that do not belong to one model."""

import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mordred.data.holidays import Holidays, parse_holidays
from mordred.data.panel import Panel
from mordred.data.scaler import TRANSFORMS
from mordred.errors import ConfigError, DataError, check_choice, check_count

LONGEST_HORIZON = 100_000
MOST_VALUES = 300_000_000  # samples × series × horizon
# The Trainer's options that change what is learnt. None of them runs code, writes a file or names a device.
_TRAINING = (
    *("max_steps", "min_steps", "max_epochs", "min_epochs", "max_time", "limit_train_batches"),
    *("accumulate_grad_batches", "gradient_clip_val", "gradient_clip_algorithm", "precision"),
)
_TABLE_WIDTH = 300  # a binned forecast keeps this many numbers a step, however few its samples


@dataclass(frozen=True)
class Options:
    horizon: int | None = None
    lookback: int | None = None
    strategy: str | None = None
    samples: int = 100
    seed: int = 0
    season: int | None = None
    transform: str | Sequence[str] | None = "auto"
    calendar: bool = True
    lower: float | None = None
    upper: float | None = None
    calibrate: bool | str = "auto"
    per_series: bool = False
    holidays: Holidays | None = None

    def __post_init__(self) -> None:
        for name in ("horizon", "lookback", "season", "samples", "seed"):
            if getattr(self, name) is not None or name in ("samples", "seed"):
                check_count(name, getattr(self, name), least=0 if name == "seed" else 1)
                object.__setattr__(self, name, int(getattr(self, name)))
        check_seed(self.seed)
        for name in ("calibrate", "calendar", "per_series"):
            value = getattr(self, name)
            check_choice(name, value, ["auto", True, False] if name == "calibrate" else [True, False])
            object.__setattr__(self, name, value if isinstance(value, str) else bool(value))
        for name in ("lower", "upper"):
            bound = getattr(self, name)
            if bound is not None and (not isinstance(bound, numbers.Real) or math.isnan(bound)):
                raise ConfigError(f"{name} must be a number, not {bound!r}.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ConfigError(f"lower={self.lower} must be below upper={self.upper}.")
        object.__setattr__(self, "holidays", parse_holidays(self.holidays))
        if self.transform != "auto":
            object.__setattr__(self, "transform", _transforms(self.transform))


@dataclass(frozen=True)
class Recipe:
    """What it takes to repeat a fit on other data, beside its options and the model's settings."""

    validation: float = 0.15
    trainer: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        trainer = {name: _plain(self.trainer.get(name)) for name in _TRAINING}
        object.__setattr__(self, "trainer", {name: x for name, x in trainer.items() if x is not None})
        object.__setattr__(self, "validation", _plain(self.validation))


def _plain(value: Any) -> Any:
    """As a checkpoint can hold it."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value.item() if isinstance(value, np.generic) else value


def _transforms(setting: object) -> tuple[str, ...]:
    setting = setting.split("+") if isinstance(setting, str) else setting
    names = list(setting) if isinstance(setting, Sequence) else [setting]
    names = [name for name in names if name not in (None, "none")]
    for name in names:
        check_choice("transform", name, [*TRANSFORMS, "none"])
    if {"log", "asinh"} <= set(names):
        raise ConfigError("transform takes log or asinh, not both.")
    return tuple(name for name in TRANSFORMS if name in names)


def check_bounds(panel: Panel, options: Options) -> None:
    for name, bound, sign in (("lower", options.lower, 1), ("upper", options.upper, -1)):
        for series in panel.series if bound is not None else ():
            broken = np.flatnonzero(sign * (series.values - bound) < 0)
            if len(broken):
                raise DataError(
                    f"Series {series.id!r} is {series.values[broken[0]]:g} at "
                    f"{series.clock.time_at(broken[0])}, past {name}={bound:g}. Correct it or move the bound."
                )


def check_seed(seed: int) -> None:
    check_count("seed", seed, least=0)
    if seed >= 2**63:
        raise ConfigError(f"seed must be below 2**63, not {seed}.")


def values_in(samples: int, series: int, horizon: int) -> int:
    """How many numbers a forecast holds."""
    return max(int(samples), _TABLE_WIDTH) * series * int(horizon)


def check_size(samples: int, series: int, horizon: int) -> None:
    check_count("horizon", horizon)
    check_count("samples", samples)
    if horizon > LONGEST_HORIZON:
        raise ConfigError(
            f"horizon={horizon} is past the limit of {LONGEST_HORIZON:,} steps. Use a coarser dataset.freq."
        )
    if values_in(samples, series, horizon) > MOST_VALUES:
        raise ConfigError(
            f"{samples:,} samples × {series:,} series × {horizon:,} steps is past the limit of "
            f"{MOST_VALUES:,} values (samples count as at least {_TABLE_WIDTH}). Lower one of them, or "
            "forecast a folder of Parquet in batches, with forecast_to or output=FOLDER/."
        )
