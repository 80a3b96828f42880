"""Forecasting values as they arrive."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import Clock, first_mismatch
from mordred.data.durations import Horizon
from mordred.data.panel import Panel, Series
from mordred.data.reading import exclusion
from mordred.data.reading.settings import listing
from mordred.data.summaries import padded
from mordred.errors import DataError, DataWarning, suggest
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor


class Stream:
    """A history that grows by `push`, of which only the end is held. Made by `Forecaster.stream`.

    All its series advance together. One thread may push while another forecasts.
    """

    def __init__(
        self,
        history: Panel,
        window: int,
        predictors: Sequence[Predictor],
        options: Options,
        forecast_from: Callable[..., Forecast],
    ) -> None:
        """It holds `window` steps. `forecast_from` is `Forecaster.forecast`, with a history as if stored."""
        self._history, self._ids, self._forecast_from = history, history.ids, forecast_from
        self._lower, self._upper = options.lower, options.upper
        pipelines = [stage.pipeline for predictor in predictors for stage in predictor.stages]
        self._positive = any("log" in pipeline.transforms for pipeline in pipelines)
        first = history.series[0]
        self._covariates = [*first.past, *first.future]
        self._needed = {name for p in pipelines for name in (*p.features.past, *p.features.future)}
        self._planned = {name: _planned(history, name) for name in first.future}
        self._exclusions = history.schema.options.get("exclude")
        self._flags = exclusion.flag_names(self._exclusions)
        # Step n lies in row n % window, so a push moves no earlier value.
        self._ring = np.empty((window, 1 + len(self._covariates), len(history)))
        self._pushed, self._lock = 0, threading.Lock()

    def __repr__(self) -> str:
        return f"Stream({len(self._ids)} series, {self._pushed:,} steps pushed)"

    def push(self, values: Any, covariates: Mapping[str, Any] | None = None) -> None:
        """Add the next step, or several. A push that is refused adds nothing.

        Args:
            values: For one series, a number or `[steps]`. For several, `[series]` or `[series, steps]`, or a
                dict or a table with an entry for each id. NaN is a gap.
            covariates: The same steps of each covariate that the model reads, by name and in the same
                shape. One that is known in advance may be left out while the stored history has it.
                A column of flags that `exclude` names goes here too.
        """
        target = self._by_series(values, "The values")
        columns, steps = self._by_name(covariates, [*self._covariates, *self._flags]), target.shape[1]
        with self._lock:
            self._check_times(values, steps)
            target = np.where(self._excluded(columns, steps), np.nan, target)
            self._check_range(target)
            rows = np.stack([target, *(self._covariate(name, columns, steps) for name in self._covariates)])
            window = len(self._ring)
            places = np.arange(self._pushed + max(steps - window, 0), self._pushed + steps) % window
            self._ring[places] = rows[..., -window:].transpose(2, 0, 1)
            self._pushed += steps

    def forecast(
        self,
        horizon: Horizon = None,
        samples: int | None = None,
        seed: int | None = None,
        *,
        mc_dropout: bool | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> Forecast:
        """Forecast what follows the last step that was pushed.

        Args:
            horizon: Steps ahead. The default is that of the fit.
            samples: The number of sample paths. The default is that of the fit.
            seed: The same seed gives the same paths. The default is that of the fit.
            mc_dropout: Turns Monte Carlo dropout on or off for this call.
            covariates: The coming steps of covariates that are known in advance, by name and shaped as
                in `push`. They take the place of those in the stored history, for this call.
        """
        ahead = self._by_name(covariates, list(self._planned))
        with self._lock:
            pushed, window = self._pushed, len(self._ring)
            recent = self._ring[np.arange(max(pushed - window, 0), pushed) % window]
        series = tuple(
            self._continued(stored, recent[..., row], pushed, {name: x[row] for name, x in ahead.items()})
            for row, stored in enumerate(self._history.series)
        )
        history = replace(self._history, series=series)
        return self._forecast_from(history, horizon, samples, seed, mc_dropout=mc_dropout)

    def _continued(
        self, stored: Series, recent: np.ndarray, pushed: int, ahead: dict[str, np.ndarray]
    ) -> Series:
        """The last window of a series. `recent` is [steps, 1 + covariates]."""
        dropped = max(len(stored) + pushed - len(self._ring), 0)
        columns = dict(zip(self._covariates, recent.T[1:], strict=True))
        ahead = {name: plan[len(stored) + pushed :] for name, plan in stored.future.items()} | ahead

        def joined(column: np.ndarray, *later: np.ndarray) -> np.ndarray:
            return np.concatenate([padded(column, len(stored))[dropped:], *later])

        return replace(
            stored,
            values=joined(stored.values, recent[:, 0]),
            clock=stored.clock.shifted(dropped),
            blanks=0,
            past={name: joined(column, columns[name]) for name, column in stored.past.items()},
            future={name: joined(x, columns[name], ahead[name]) for name, x in stored.future.items()},
        )

    def _by_series(self, values: Any, what: str) -> np.ndarray:
        """[series, steps]"""
        count = len(self._ids)
        if isinstance(values, Mapping | pd.DataFrame) or (isinstance(values, pd.Series) and count > 1):
            return self._by_id({str(name): column for name, column in values.items()}, what)
        numbers = _numbers(values, what)
        if count == 1 and numbers.ndim < 2:
            return numbers.reshape(1, -1)
        if numbers.ndim in (1, 2) and len(numbers) == count > 1:
            return numbers[:, None] if numbers.ndim == 1 else numbers
        wanted = "a number or [steps]" if count == 1 else f"[{count}] or [{count}, steps], a row a series"
        raise DataError(f"{what} must be {wanted}, and have the shape {list(numbers.shape)}.")

    def _by_id(self, columns: dict[str, Any], what: str) -> np.ndarray:
        for name in sorted(columns.keys() - set(self._ids)):
            advice = "Give it in covariates=." if name in self._covariates else suggest(name, self._ids)
            raise DataError(f"The stream has no series {name!r}. {advice}")
        if lacking := [name for name in self._ids if name not in columns]:
            raise DataError(f"{what} lack {listing(lacking, 3)}. All series advance together: NaN is a gap.")
        rows = [np.atleast_1d(_numbers(columns[name], what)) for name in self._ids]
        if rows[0].ndim > 1 or len({row.shape for row in rows}) > 1:
            raise DataError(
                f"{what} must be a number or [steps] for each series, with as many steps in each."
            )
        return np.stack(rows)

    def _by_name(self, covariates: Any, names: list[str]) -> dict[str, np.ndarray]:
        if covariates is None:
            return {}
        if not isinstance(covariates, Mapping | pd.DataFrame):
            raise DataError(f"covariates must be a dict of names and values, not {covariates!r:.60}.")
        for name in covariates:
            if name not in names:
                advice = suggest(name, names) if names else "There is none to give."
                raise DataError(f"{name!r} is not a covariate that can be given here. {advice}")
        return {name: self._by_series(x, f"The values of {name!r}") for name, x in covariates.items()}

    def _covariate(self, name: str, columns: dict[str, np.ndarray], steps: int) -> np.ndarray:
        """The pushed steps of a covariate, [series, steps]: as given, or else as planned."""
        if name in columns:
            if columns[name].shape[1] != steps:
                raise DataError(f"The push has {steps} steps, and {columns[name].shape[1]} of {name!r}.")
            return columns[name]
        column = np.full((len(self._ids), steps), np.nan)
        if name in self._planned:
            plan = self._planned[name][:, self._pushed : self._pushed + steps]
            column[:, : plan.shape[1]] = plan
        if name in self._needed and np.isnan(column).any():
            raise DataError(
                f"The model reads the covariate {name!r}, which the push lacks. Add covariates="
                f"{{{name!r}: ...}}, with NaN where it is unknown."
            )
        return column

    def _excluded(self, columns: dict[str, np.ndarray], steps: int) -> np.ndarray:
        """Which pushed values count as missing, [series, steps]."""
        excluded = np.zeros((len(self._ids), steps), bool)
        for name in self._flags:
            if name in columns or name in self._planned:
                excluded |= np.nan_to_num(self._covariate(name, columns, steps)) != 0
            else:
                message = (
                    f"The push has no {name!r} among its covariates, so it excludes none of these values."
                )
                warnings.warn(message, DataWarning, stacklevel=3)
        by_span: dict[tuple[Clock, int], np.ndarray] = {}
        for row, series in enumerate(self._history.series if self._exclusions else ()):
            if (span := (series.clock, len(series))) not in by_span:
                positions = len(series) + self._pushed + np.arange(steps)
                by_span[span] = exclusion.in_periods(series.clock, positions, self._exclusions)
            excluded[row] |= by_span[span]
        return excluded

    def _check_range(self, target: np.ndarray) -> None:
        limits = [(target <= 0, "and transform=log needs positive values")] if self._positive else []
        if self._lower is not None:
            limits.append((target < self._lower, f"past lower={self._lower:g}"))
        if self._upper is not None:
            limits.append((target > self._upper, f"past upper={self._upper:g}"))
        for broken, reason in limits:
            if broken.any():
                row, step = np.argwhere(broken)[0]
                raise DataError(
                    f"Series {self._ids[row]!r} was pushed {target[row, step]:g}, {reason}. Correct it, "
                    "or push NaN for a gap."
                )

    def _check_times(self, values: Any, steps: int) -> None:
        """Values that come with dates must be those of the next steps."""
        if not isinstance(actual := getattr(values, "index", None), pd.DatetimeIndex):
            return
        for series in self._history.series:
            times = series.clock.at(len(series) + self._pushed + np.arange(steps))
            if mismatch := first_mismatch(times, actual):
                _, expected, stamp = mismatch
                raise DataError(
                    f"The push has the time {stamp} where series {series.id!r} comes to "
                    f"{expected}. Push every step once, with NaN for a gap."
                )


def _planned(history: Panel, name: str) -> np.ndarray:
    """What is stored of a covariate past each series' end, [series, steps]."""
    columns = [series.future[name][len(series) :] for series in history.series]
    longest = max(map(len, columns))
    return np.stack([padded(column, longest) for column in columns])


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"{what} must be numbers, in rows of one length ({error}).") from error
    plain = array.dtype.kind == "O" and all(isinstance(value, Real) for value in array.flat)
    if not plain and array.dtype.kind not in "biuf":
        raise DataError(f"{what} must be numbers, with NaN for a gap, and not {values!r:.60}.")
    numbers = array.astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        numbers[np.ma.getmaskarray(values)] = np.nan
    if np.isinf(numbers).any():
        raise DataError(f"{what} include an infinity. Correct it, or push NaN for a gap.")
    return numbers
