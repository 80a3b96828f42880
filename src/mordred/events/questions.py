"""Asking sample paths for their peaks, or for their first crossing of a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mordred.data.panel import Series
from mordred.errors import ConfigError
from mordred.events.rhythm import HISTORY, Overrides, Rhythm, read_rhythm, sign_of
from mordred.events.timing import Timing


def rhythm_of(history: Series, kind: str, overrides: Overrides | None = None) -> Rhythm:
    return read_rhythm(sign_of(kind) * history.values[-HISTORY:], overrides)


def extremes(
    paths: Sequence[np.ndarray] | np.ndarray,
    histories: Sequence[Series],
    kind: str,
    rhythms: Sequence[Rhythm],
    normalised: bool = False,
) -> Timing:
    """paths: [series, samples, horizon]"""
    sign = sign_of(kind)
    marks = [
        rhythm.rule.find_after(sign * history.values[-rhythm.rule.context :], sign * own)
        for own, history, rhythm in zip(paths, histories, rhythms, strict=True)
    ]
    bandwidths = np.array([rhythm.bandwidth for rhythm in rhythms])
    return Timing(kind, np.array(marks), tuple(histories), bandwidths, normalised)


def first_crossing(paths: np.ndarray, histories: Sequence[Series], above: Any, below: Any) -> Timing:
    if above is None and below is None:
        raise ConfigError("A crossing needs a threshold: give above=, below= or both.")
    top = np.inf if above is None else _threshold("above", above, len(paths))
    bottom = -np.inf if below is None else _threshold("below", below, len(paths))
    if np.any(bottom > top):
        raise ConfigError(f"Every value is above {above} or below {below}. Swap the two, or give only one.")
    beyond = (paths > top) | (paths < bottom)
    marks = beyond & (np.arange(paths.shape[-1]) == beyond.argmax(-1)[..., None])
    kind = "above" if below is None else "below" if above is None else "outside"
    return Timing(kind, marks, tuple(histories), np.zeros(len(paths)))


def _threshold(name: str, given: Any, series: int) -> np.ndarray:
    values = np.asarray(given, dtype=object)
    numeric = all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in values.flat)
    if not numeric or values.shape not in ((), (series,)) or not np.isfinite(values.astype(float)).all():
        each = f", or one for each of the {series} series" if series > 1 else ""
        raise ConfigError(f"{name} must be a finite number{each}, not {given!r}.")
    return values.astype(np.float64).reshape(-1, 1, 1)
