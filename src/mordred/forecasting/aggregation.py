"""Sums across series and blocks of steps, of histories and of paths alike."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import Clock
from mordred.data.panel import Series
from mordred.data.reading.settings import listing
from mordred.data.summaries import carry_forward, padded
from mordred.errors import ConfigError, DataError, check_choice, check_count, suggest
from mordred.forecasting import subtotals

TOTAL = "total"  # the id of the sum over all series
_COMPARED = 100  # the latest steps, in which a sum among the series is looked for
_REDUCERS: dict[str, Any] = {"sum": np.sum, "mean": np.mean, "max": np.max, "min": np.min}


@dataclass(frozen=True)
class BlockClock(Clock):
    """Blocks of `size` steps of another clock. A block's time is that of its first step."""

    steps: Clock = field(default_factory=Clock)
    size: int = 1

    @property
    def timed(self) -> bool:
        return self.steps.timed

    @property
    def step_seconds(self) -> float | None:
        return self.steps.step_seconds and self.steps.step_seconds * self.size

    @property
    def rate(self) -> float | None:
        return self.steps.rate and self.steps.rate / self.size

    @property
    def seasons(self) -> tuple[int, ...]:
        return tuple(
            season // self.size
            for season in self.steps.seasons
            if season > self.size and not season % self.size
        )

    def at(self, positions: np.ndarray) -> pd.Index:
        return self.steps.at(self._ticks(positions) * self.size)

    def steps_to(self, other: Clock) -> int | None:
        if not isinstance(other, BlockClock) or other.size != self.size:
            return None
        steps = self.steps.steps_to(other.steps)
        return None if steps is None or steps % self.size else steps // self.size + other.start - self.start


def groups(series: Sequence[Series], id_columns: Sequence[str], by: Any) -> dict[str, list[int]]:
    """The rows of each group, by its id. `by` names id columns or static covariates; None makes one group."""
    return groups_and_doubts(series, id_columns, by)[0]


def groups_and_doubts(
    series: Sequence[Series], id_columns: Sequence[str], by: Any
) -> tuple[dict[str, list[int]], list[str]]:
    """The groups without any series that is a sum of its group's others, and what to warn of."""
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    rows_by_group, sums, suspects, lagging = _by_labels(series, id_columns, names), [], [], []
    for group, rows in rows_by_group.items():
        if len(members := [series[row] for row in rows]) == 1:
            continue
        lags = np.nanmax(last := ends(members)) - last
        lagging += [member.id for member, lag in zip(members, lags, strict=True) if lag != 0]
        labels = [_telling_labels(member, id_columns, names) for member in members]
        proven, doubtful = subtotals.find(_latest(members, np.nan_to_num(lags)), labels)
        sums += [members[place].id for place in proven]
        suspects += [members[place].id for place in doubtful]
        rows_by_group[group] = np.delete(rows, proven).tolist() if proven else rows
    doubts = {
        "The total leaves out what is already a sum of the other series: {}.": sums,
        "The total adds {}, which may be a sum of other series. If so, it counts them twice: forecast "
        "without the sums, by naming the others in ids=.": suspects,
        "The series end at different times, so each step of the total adds up different dates. Give rows "
        "with empty values up to the last date for {}, or drop a series that has ended.": lagging,
    }
    return rows_by_group, [text.format(listing(ids, 3)) for text, ids in doubts.items() if ids]


def _latest(members: Sequence[Series], lags: np.ndarray) -> np.ndarray:
    """[members, steps] up to the last time of any. `lags` say how long before that each one ends."""
    tails = [
        np.append(member.values[-_COMPARED:], np.full(min(int(lag), _COMPARED), np.nan))
        for member, lag in zip(members, lags, strict=True)
    ]
    return np.array([padded(tail[::-1], _COMPARED)[::-1] for tail in tails])


def _telling_labels(series: Series, id_columns: Sequence[str], by: Sequence[str]) -> list[str]:
    """The labels of its id that its group does not share."""
    labels = series.id_labels or series.id.split("/")
    shared = [place for place, column in enumerate(id_columns) if column in by]
    return [label for place, label in enumerate(labels) if place not in shared]


def _by_labels(series: Sequence[Series], id_columns: Sequence[str], names: list[str]) -> dict[str, list[int]]:
    offered = [*id_columns, *series[0].static]
    for name in names:
        if name not in offered:
            hint = suggest(str(name), offered) if offered else "These series have neither."
            raise ConfigError(f"A total is by an id column or a static covariate, not by {name!r}. {hint}")
    by_labels: dict[tuple[str, ...], list[int]] = {}
    for row, member in enumerate(series):
        labels = _labels(member, id_columns)
        if not labels.keys() >= set(names):
            raise DataError(
                f"The id {member.id!r} cannot be split into {', '.join(id_columns)}, as a part of it "
                "holds '/' and this checkpoint does not say which. Update it with a row of that series."
            )
        by_labels.setdefault(tuple(_text(labels[name]) for name in names), []).append(row)
    named = {"/".join(key) if names else TOTAL: rows for key, rows in by_labels.items()}
    if len(named) < len(by_labels):
        raise DataError(
            f"Joining {', '.join(names)} with '/' gives two totals one id. Replace it in the data."
        )
    return named


def _labels(series: Series, id_columns: Sequence[str]) -> dict[str, str | float]:
    labels = series.id_labels or (series.id.split("/") if len(id_columns) > 1 else [series.id])
    whole = len(labels) == len(id_columns)
    return series.static | (dict(zip(id_columns, labels, strict=True)) if whole else {})


def _text(label: str | float) -> str:
    return str(int(label)) if isinstance(label, numbers.Real) and label % 1 == 0 else str(label)


def summed(name: str, members: Sequence[Series], id_columns: Sequence[str]) -> Series:
    """The members' sum, lined up by their ends, with the labels that they share.

    A member counts as 0 before its first value and as its last value in a gap. Where most are in a gap, the
    sum is missing.
    """
    length = max(map(len, members))
    total, observed, gaps = np.zeros((3, length))
    shared = _labels(members[0], id_columns)
    for member in members:
        span, filled = slice(length - len(member), None), carry_forward(member.values)
        total[span] += np.nan_to_num(filled)
        observed[span] += np.isfinite(member.values)
        gaps[span] += np.isnan(member.values) & np.isfinite(filled)
        labels = _labels(member, id_columns)
        shared = {key: label for key, label in shared.items() if labels.get(key) == label}
    total[(gaps > observed) | (observed == 0)] = np.nan
    latest = members[int(ends(members).argmax())]
    return Series(name, total, latest.clock.shifted(len(latest) - length), static=shared)


def ends(series: Sequence[Series]) -> np.ndarray:
    """Where each series ends on the first one's clock. NaN on another grid, and 0 for all without times."""
    clock = series[0].clock
    if not clock.timed:
        return np.zeros(len(series))
    return np.array([clock.steps_to(member.clock) for member in series], float) + [
        len(member) for member in series
    ]


def check_blocks(steps: int, how: str, horizon: int) -> None:
    check_count("A block's number of steps", steps)
    check_choice("how", how, list(_REDUCERS))
    if steps > horizon:
        raise ConfigError(
            f"A block of {steps} steps is longer than the forecast, of {horizon}. Raise horizon."
        )


def blocks(values: np.ndarray, steps: int, how: str) -> np.ndarray:
    """Reduce the whole blocks of the last axis."""
    count = values.shape[-1] // steps
    return _REDUCERS[how](values[..., : count * steps].reshape(*values.shape[:-1], count, steps), axis=-1)


def in_blocks(series: Series, steps: int, how: str) -> Series:
    """In blocks that end where the series does. A block with a gap is missing."""
    lacking = -len(series) % steps
    values = blocks(np.append(np.full(lacking, np.nan), series.values), steps, how)
    clock = BlockClock(0, series.clock.shifted(-lacking), steps)
    return replace(series, values=values, clock=clock, past={}, future={})
