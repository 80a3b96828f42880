"""What every model returns."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mordred.data.clock import concatenated, first_mismatch
from mordred.data.panel import Panel, Series
from mordred.data.reading.settings import listing
from mordred.distributions import Distribution, Empirical
from mordred.distributions.histograms import bin_edges, bin_probabilities
from mordred.errors import ConfigError, DataError, DataWarning, check_count, suggest
from mordred.events.rhythm import Overrides, rhythm_of
from mordred.events.timing import TIME_LEVELS, Timing, extremes, first_crossing, seconds_column
from mordred.forecasting import aggregation
from mordred.models.base import Prediction
from mordred.scoring import LEVELS, check_probabilities, quantile_column

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Provenance:
    """How a forecast was made, so that its report can test and explain it."""

    forecaster: Any
    panel: Panel
    samples: int
    seed: int
    doubts: Sequence[str] = ()

    def panel_of(self, series: Sequence[Series]) -> Panel:
        """Some of the series, still beside those that may lead them."""
        return Panel(tuple(series), self.panel.schema, siblings=self.panel.siblings or self.panel.series)


class Forecast:
    """A distribution for each coming step, and sample paths through them. Made by `Forecaster.forecast`.

    Arrays are float64, in the data's units. Their shape is `[horizon]` for one series, and `[series,
    horizon]` for several. `forecast[id]` is the forecast of one series. Each array is yours to change.

    Attributes:
        skipped: The reason for each series that `on_error="skip"` left out, by its id.
    """

    def __init__(
        self,
        prediction: Prediction,
        histories: Sequence[Series],
        id_columns: Sequence[str] = (),
        joint: bool = True,
        skipped: dict[str, str] | None = None,
    ) -> None:
        """`histories` end where the forecast starts. `joint` says that the series were drawn together."""
        self.marginals: Distribution = prediction.distribution
        self._prediction = prediction
        self.sources = prediction.sources
        self.histories = tuple(histories)
        self.id_columns, self.joint = tuple(id_columns), joint
        self.skipped = dict(skipped or {})
        self.provenance: Provenance | None = None

    @cached_property
    def all_paths(self) -> np.ndarray:
        assert self._prediction.paths is not None
        return np.asarray(self._prediction.paths, dtype=np.float64)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"provenance": None}  # a copy does not carry the model along

    def __repr__(self) -> str:
        return f"Forecast({len(self.ids)} series, horizon={self.horizon}, samples={self.all_paths.shape[1]})"

    def __getitem__(self, series_id: str) -> Forecast:
        """The forecast of one series."""
        if str(series_id) not in self.ids:
            raise DataError(f"There is no series {series_id!r}. {suggest(series_id, self.ids)}")
        row = self.ids.index(str(series_id))
        sources = None if self.sources is None else self.sources[row : row + 1]
        prediction = Prediction(self.marginals.row(row), self.all_paths[row : row + 1], sources)
        single = Forecast(prediction, self.histories[row : row + 1], self.id_columns)
        single.provenance = self.provenance and replace(self.provenance, doubts=())
        return single

    @property
    def ids(self) -> list[str]:
        """The series' ids, in the order of the arrays' rows."""
        return [series.id for series in self.histories]

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return self.marginals.shape[1]

    @property
    def mean(self) -> np.ndarray:
        """Each step's mean."""
        return self._shaped(self._means).copy()

    @cached_property
    def _means(self) -> np.ndarray:
        return self.marginals.mean()

    @property
    def median(self) -> np.ndarray:
        """Each step's median."""
        return self.quantile(0.5)

    @property
    def paths(self) -> np.ndarray:
        """Whole possible futures: `[samples, horizon]`, or `[series, samples, horizon]`."""
        return self._shaped(self.all_paths).copy()

    @property
    def sampling_probabilities(self) -> np.ndarray | None:
        """For NPTS and DeepNPTS: the chance that the first step copies each past value, the latest last."""
        return None if self.sources is None else self._shaped(self.sources.astype(np.float64))

    @property
    def probabilities(self) -> np.ndarray:
        """The chance of each bin: `[horizon, bins]`, or `[series, horizon, bins]`. Each step's sum to 1.

        A bin includes its upper edge, and the end bins also hold the tails. A forecast without bins raises
        `ConfigError`.
        """
        return self._shaped(bin_probabilities(self.marginals, self._edges))

    @property
    def edges(self) -> np.ndarray:
        """The ends of each step's bins: `[horizon, bins + 1]`, or `[series, horizon, bins + 1]`.

        They stop at a bound, so a bin may have no width.
        """
        return self._shaped(self._edges).copy()

    @cached_property
    def _edges(self) -> np.ndarray:
        if (edges := bin_edges(self.marginals)) is not None:
            return edges
        raise ConfigError(
            "This forecast has no bins"
            + (
                " after its first steps, since later ones come from paths: past a direct model's horizon, "
                "or with transform=difference. Ask for fewer steps"
                if bin_edges(self.marginals.first_step()) is not None
                else ". They come from mordred, direct, analogues and any network with head=ordinal, and not "
                "from a mix of models, a total, or a series of very few values. Train such a model"
            )
            + ", or use cdf, which every forecast has."
        )

    def quantile(self, level: float | Sequence[float]) -> np.ndarray:
        """The value that each step stays below with a given chance.

        Args:
            level: The chance, between 0 and 1. A list adds a leading axis.
        """
        levels = check_probabilities("A quantile's level", level)
        values = self.marginals.quantiles(levels.ravel())
        return values.reshape(*levels.shape, *self._shaped(values[0]).shape).copy()

    def interval(self, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper end of each step's central interval.

        Args:
            coverage: The chance that the interval holds the value, between 0 and 1.
        """
        outside = (1 - check_probabilities("An interval's coverage", coverage)) / 2
        return self.quantile(outside.round(15).tolist()), self.quantile((1 - outside).round(15).tolist())

    def log_prob(self, y: Any) -> np.ndarray:
        """The log density of each step's value, or NaN where that is missing.

        Args:
            y: Values in the shape of `mean`, or a table with a column for each id.
        """
        return self._shaped(self.marginals.log_prob(self.aligned(y)))

    def cdf(self, y: Any) -> np.ndarray:
        """The chance that each step is at most its value, or NaN where that is missing.

        Args:
            y: Values in the shape of `mean`, or a table with a column for each id.
        """
        return self._shaped(self.marginals.cdf(self.aligned(y)))

    def crps(self, y: Any) -> np.ndarray:
        """Each step's continuous ranked probability score, or NaN where the value is missing.

        Args:
            y: What happened, in the shape of `mean`, or a table with a column for each id.
        """
        return self._shaped(self.marginals.crps(self.aligned(y)))

    def to_frame(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        """A table with a row for each series and step: `unique_id`, `ds`, `mean` and the quantiles.

        Args:
            quantiles: The levels, which give columns such as `q0.05`. The default is 0.05, 0.1, ..., 0.95.
        """
        levels = check_probabilities("A quantile's level", quantiles).ravel()
        spans = [(history.clock, len(history)) for history in self.histories]  # often shared by many series
        shared = {(clock, seen): clock.at(seen + np.arange(self.horizon)) for clock, seen in set(spans)}
        times = [shared[span] for span in spans]
        columns = {
            "unique_id": np.repeat(np.array(self.ids, dtype=object), self.horizon),
            "ds": concatenated(times),
            "mean": self.mean.ravel(),
        }
        values = self.marginals.quantiles(levels).reshape(len(levels), -1)
        return pd.DataFrame(columns | dict(zip(map(quantile_column, levels), values, strict=True)))

    def total(self, by: str | Sequence[str] | None = None) -> Forecast:
        """The forecast of the sum over all series, or over each group of them. The paths add up exactly.

        A series that is itself the sum of the others is left out, with a warning.

        Args:
            by: An id column or a static covariate, or a list of them. Each of its values gives one series.
        """
        groups, doubts = aggregation.groups_and_doubts(self.histories, self.id_columns, by)
        members = {name: [self.histories[row] for row in rows] for name, rows in groups.items()}
        if not self.joint and len(groups) < len(self.histories):
            _warn(
                "This checkpoint does not know how its series move together, so the total assumes that they "
                "are independent, and may be far too narrow. Train it again on all the series."
            )
        if self.skipped:
            doubts.append(f"The total lacks {listing(self.skipped)}, which could not be forecast.")
        for message in doubts:
            _warn(message)
        paths = np.stack([self.all_paths[rows].sum(0) for rows in groups.values()])
        histories = [aggregation.summed(name, group, self.id_columns) for name, group in members.items()]
        shared = set.intersection(*(set(history.static) for history in histories))
        histories = [
            replace(history, static={k: v for k, v in history.static.items() if k in shared})
            for history in histories
        ]
        return Forecast(Prediction(Empirical(paths), paths), histories, (), self.joint, self.skipped)

    def resample(self, steps: int, how: str = "sum") -> Forecast:
        """The forecast of each block of steps, dated by its first step.

        Args:
            steps: The length of a block. A last block that is not whole is left out, with a warning.
            how: "sum", "mean", "max" or "min".
        """
        aggregation.check_blocks(steps, how, self.horizon)
        if left := self.horizon % steps:
            _warn(
                f"The last {left} of {self.horizon} steps make no whole block of {steps}, and are left out."
            )
        paths = aggregation.blocks(self.all_paths, steps, how)
        histories = [aggregation.in_blocks(history, int(steps), how) for history in self.histories]
        return Forecast(
            Prediction(Empirical(paths), paths), histories, self.id_columns, self.joint, self.skipped
        )

    def events(self, kind: str = "max", *, paper: bool = False, seed: int = 0, **overrides: Any) -> Timing:
        """When the paths have their peaks or troughs.

        Args:
            kind: "max" for peaks, or "min" for troughs.
            paper: As in the MOrdReD paper, draw each step on its own and scale the density to sum to 1.
            seed: Decides the draws of `paper`.
            **overrides: What counts as a peak, in place of what is read from the history. In steps: the
                cycle's `period`, the least `spacing` of two peaks, the `smoothing` of the paths and the
                `bandwidth` of the density. In the data's units: a peak's least `height`.
        """
        settings, paths = Overrides.parse(overrides), self.all_paths
        rhythms = [rhythm_of(history, kind, settings) for history in self.histories]
        if paper:
            check_count("seed", seed, 0)
            levels = np.random.default_rng(seed).random((paths.shape[1], *self.marginals.shape))
            paths = self.marginals.icdf(np.clip(levels, 1e-12, 1 - 1e-12)).transpose(1, 0, 2)
        return extremes(paths, self.histories, kind, rhythms, normalised=paper)

    def first_crossing(self, *, above: Any = None, below: Any = None) -> Timing:
        """When the paths are first strictly beyond a threshold. With both, when they leave the band.

        Args:
            above: The upper threshold: a number, or one for each series.
            below: The lower threshold, likewise.
        """
        return first_crossing(self.all_paths, self.histories, above, below)

    def plot(self, truth: Any = None, *, history: int | None = None, paths: int = 0) -> Figure:
        """A fan chart of the first four series, as a matplotlib figure.

        Args:
            truth: What happened, in the shape of `mean`.
            history: How many past steps to show. The default follows the horizon.
            paths: How many sample paths to draw.
        """
        from mordred.plots.forecasts import fan_chart

        return fan_chart(self, truth, history=history, paths=paths)

    def report(
        self, path: str | os.PathLike[str], title: str = "Forecast", by: str | Sequence[str] | None = None
    ) -> None:
        """Write an interactive page of this forecast: one HTML file, which needs no network.

        It tests the forecaster on its history and works out the causes, so it takes several forecasts' time.

        Args:
            path: The file. One that exists is replaced.
            title: The page's heading.
            by: An id column or a static covariate, or a list of them, to give totals by.
        """
        from mordred.report.standalone import write_forecast_report

        write_forecast_report(path, self, title, by)

    def _repr_png_(self) -> bytes:
        from mordred.plots.canvas import as_png

        return as_png(self.plot())

    def times(self, row: int) -> pd.Index:
        history = self.histories[row]
        return history.clock.at(len(history) + np.arange(self.horizon))

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values[0] if len(self.histories) == 1 else values

    def _check_times(self, actual: pd.DatetimeIndex) -> None:
        if mismatch := first_mismatch(self.times(0), actual):
            step, expected, stamp = mismatch
            raise DataError(
                f"Step {step + 1} of the forecast is {expected}, and that of y is {stamp}. "
                "Give the values of the forecast's own times, or a plain array."
            )

    def aligned(self, y: Any) -> np.ndarray:
        index = getattr(y, "index", None)
        if isinstance(index, pd.DatetimeIndex) and len(index) == self.horizon:
            self._check_times(index)
        if isinstance(y, pd.DataFrame):
            named = y.rename(columns=str)
            if not set(self.ids) <= set(named.columns) and (len(self.ids), y.shape[1]) != (1, 1):
                raise DataError(
                    f"As a table, y needs a row for each step and a column for each of {self.ids[:5]}."
                )
            y = (named if y.shape[1] == 1 else named[self.ids]).to_numpy().T
        try:
            return np.broadcast_to(np.asarray(y, dtype=np.float64), self.marginals.shape)
        except (TypeError, ValueError) as error:
            wanted = self._shaped(self.all_paths[:, 0]).shape
            raise DataError(f"y must be numbers of shape {wanted}, one for each step ({error}).") from error


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def bins_table(forecast: Forecast) -> pd.DataFrame:
    """A row for each series, step and bin: `unique_id`, `ds`, `low`, `high` and `probability`."""
    edges, steps = forecast.edges, forecast.to_frame([0.5])[["unique_id", "ds"]]
    table = steps.loc[steps.index.repeat(edges.shape[-1] - 1)].reset_index(drop=True)
    ends = {"low": edges[..., :-1].ravel(), "high": edges[..., 1:].ravel()}
    return table.assign(**ends, probability=forecast.probabilities.ravel())


def events_table(forecast: Forecast, above: Any = None, below: Any = None) -> pd.DataFrame:
    """The peaks and troughs of each series that has a quasi-period, and the crossing of each threshold.

    It has no rows if there is neither.
    """
    histories = forecast.histories
    timings = [
        forecast.first_crossing(**{side: threshold})
        for side, threshold in (("above", above), ("below", below))
        if threshold is not None
    ]
    rows = list(range(len(histories)))
    for kind in ("max", "min"):
        rhythms = {row: rhythm_of(histories[row], kind) for row in rows}
        rows = [row for row in rows if rhythms[row].periodic]
        if rows:
            paths, periodic = [forecast.all_paths[row] for row in rows], [histories[row] for row in rows]
            timings.append(extremes(paths, periodic, kind, [rhythms[row] for row in rows]))
    if not timings:
        seconds = map(seconds_column, TIME_LEVELS if histories[0].clock.rate else ())
        return pd.DataFrame(
            columns=["unique_id", "kind", "k", "probability", *map(quantile_column, TIME_LEVELS), *seconds]
        )
    table = pd.concat([timing.to_frame() for timing in timings], ignore_index=True)
    places = {name: place for place, name in enumerate(forecast.ids)}
    return table.sort_values("unique_id", key=lambda ids: ids.map(places), kind="stable", ignore_index=True)
