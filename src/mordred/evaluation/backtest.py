"""Forecasts from many past origins, scored against what came."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.durations import Horizon, in_steps
from mordred.data.panel import Panel, Series
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins, Split
from mordred.errors import ConfigError, DataError, DataWarning, check_count, check_type
from mordred.evaluation.timing import score_timing
from mordred.evaluation.totals import CommonOrigins, Level
from mordred.forecasting.aggregation import check_blocks, ends
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor
from mordred.models.base import FitControl, Task, join
from mordred.models.climatology import Climatology
from mordred.models.naive import Naive, SeasonalNaive
from mordred.scoring import LEVELS, Outcomes, mase_scale, quantile_column, scores

MOST_POINTS = 20_000_000  # origins × series × horizon
_TOTAL_ORIGINS = 10
_LEVEL_WITHIN = 0.02  # a smaller difference in CRPS is called none


@dataclass(eq=False, repr=False)
class Backtest:
    """Forecasts from many past origins, scored against what came. Made by `mordred.backtest`."""

    forecaster: Forecaster
    panel: Panel
    origins: Origins
    outcomes: Outcomes
    samples: int
    seed: int
    # Where totals or blocks are scored, `panel` holds those, and these say how they came from the series.
    level: Level = field(default_factory=Level)
    common: CommonOrigins | None = None
    _examples: dict[int, Forecast] = field(default_factory=dict)

    def __repr__(self) -> str:
        crps = self.metrics["crps"]
        return f"Backtest({len(self.origins)} forecasts of {self.horizon} steps, crps={crps:.4g})"

    @property
    def horizon(self) -> int:
        return self.outcomes.y.shape[1]

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Each score over all origins, steps and series, such as `crps`, `mae` and `coverage_90`."""
        return {name: float(value) for name, value in self._scores(None).items()}

    @cached_property
    def by_step(self) -> pd.DataFrame:
        """The scores, with a row for each step ahead."""
        return pd.DataFrame(self._scores(0), index=pd.RangeIndex(1, self.horizon + 1, name="step"))

    @cached_property
    def by_origin(self) -> pd.DataFrame:
        """The scores, with a row for each `unique_id` and `cutoff`, the last time seen."""
        return pd.DataFrame({"unique_id": self._ids(1), "cutoff": self._times(-1, 0), **self._scores(1)})

    @cached_property
    def energy_score(self) -> float:
        """A joint score of all steps of all series, averaged over the origins that they share."""
        return (self.common or self._common_origins(None)).energy_score()

    def of_total(self) -> Backtest | None:
        """A backtest of the sum over all series from a few origins, if they have such a sum."""
        if len(self.panel) == 1 or self.common or np.ptp(ends(self.panel.series)) != 0:
            return None
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
            return _run_level(self._common_origins(_TOTAL_ORIGINS), Level("all"))
        return None

    def _common_origins(self, most: int | None) -> CommonOrigins:
        per_series = int(np.bincount(self.origins.series).max())
        common = CommonOrigins(self.forecaster, self.panel, self.horizon, self.samples, self.seed)
        return common.spread(self._first_origins(), min(per_series, most or per_series))

    @property
    def _season(self) -> int:
        season, steps = self.forecaster.predictors[0].model.task.season, self.level.steps
        return 1 if season % steps else season // steps

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """Each scored series' `crps`, its own best `baseline` with `baseline_crps`, and the `verdict`."""
        rivals = pd.DataFrame({name: rival.series_crps for name, rival in self.baselines.items()})
        table = pd.DataFrame({"unique_id": self.panel.ids, "crps": self.series_crps})
        table["baseline"], table["baseline_crps"] = rivals.fillna(np.inf).idxmin(axis=1), rivals.min(axis=1)
        table["verdict"] = list(map(_verdict, table["crps"], table["baseline_crps"], self.negligible))
        return table.dropna().reset_index(drop=True)

    @property
    def best_baseline(self) -> str:
        """The name of the baseline with the least CRPS over all series."""
        return min(self.baselines, key=lambda name: self.baselines[name].metrics["crps"])

    @property
    def verdict(self) -> str:
        """Whether the CRPS is "better" than the best baseline's, "level" with it (within 2%) or "worse"."""
        rival = self.baselines[self.best_baseline].metrics["crps"]
        return _verdict(self.metrics["crps"], rival, self.negligible.min())

    @cached_property
    def negligible(self) -> np.ndarray:
        """For each series, a CRPS that counts as none. Models give a constant a token spread."""
        ranges = [
            (np.fmin.reduce(series.values), np.fmax.reduce(series.values)) for series in self.panel.series
        ]
        return np.array([1e-6 * (abs(low) or 1.0) if low == high else 0.0 for low, high in ranges])

    @cached_property
    def series_crps(self) -> np.ndarray:
        """For each series of the panel; NaN for one that has no forecast."""
        seen, series, size = np.isfinite(self.outcomes.y), self.origins.series, len(self.panel)
        totals = np.bincount(series, np.where(seen, self.outcomes.crps, 0).sum(1), size)
        with np.errstate(invalid="ignore"):
            return totals / np.bincount(series, seen.sum(1), size)

    @cached_property
    def baselines(self) -> dict[str, Backtest]:
        """The simple forecasts from the same origins, fitted on what came before the first one."""
        season = self._season
        models = {"climatology": Climatology(), "naive": Naive()}
        models |= {"seasonal_naive": SeasonalNaive()} if season > 1 else {}
        panel, first = self.panel.with_covariates(()), self._first_origins()
        past, task = panel.head(first), Task(self.horizon, 1, seasons=(season,))
        pipeline = Pipeline.fit(past, Split(first, first), (), 1.0, standardise=False, calendar=False)
        data, results = pipeline.encode(past, pipeline.place(past, first), 0), {}
        for name, model in models.items():
            model.fit(data, Split(first, first), task, FitControl())
            baseline = Forecaster(name, Options(self.horizon), [Predictor(model, pipeline)], panel)
            results[name] = run(baseline, panel, self.origins, self.horizon, 1, self.seed)
        return results

    def timing_scores(self, kind: str = "max", **settings: Any) -> dict[str, float]:
        """How well the peaks or troughs were timed. Empty without a quasi-period or an event.

        Args:
            kind: "max" for peaks, or "min" for troughs.
            **settings: `paper` and what counts as a peak, as in `Forecast.events`. `mode=k` takes the true
                peaks from the k-th empirical mode alone, where 0 is the fastest.
        """
        scored = score_timing(self, kind, **settings)
        return scored.scores if scored else {}

    def to_frame(self) -> pd.DataFrame:
        """The forecasts as a long table, with each one's `cutoff` and the true `y`."""
        outcomes = self.outcomes
        columns = {
            "unique_id": self._ids(self.horizon),
            "ds": self._times(0, self.horizon),
            "cutoff": self._times(-1, 0).repeat(self.horizon),
            "y": outcomes.y.ravel(),
            "mean": outcomes.mean.ravel(),
        }
        return pd.DataFrame(columns | {quantile_column(q): outcomes.quantile(q).ravel() for q in LEVELS})

    def history_at(self, row: int) -> Series:
        return self.panel.series[self.origins.series[row]].cut(0, int(self.origins.seen[row]))

    def forecast_at(self, row: int) -> Forecast:
        """The whole forecast from one origin. Scoring keeps only summaries, so it is made again."""
        if row not in self._examples and self.common:
            series = self.panel.series[self.origins.series[row]]
            back = (len(series) - int(self.origins.seen[row])) * self.level.steps
            with warnings.catch_warnings(action="ignore", category=DataWarning):  # already shown when scoring
                self._examples[row] = self.common.forecast_of(self.level, back)[series.id]
        if row not in self._examples:
            origin = self.origins[row : row + 1]
            chunks = self.forecaster.predict(self.panel, origin, self.horizon, self.samples, self.seed)
            self._examples[row] = Forecast(join(list(chunks)), [self.history_at(row)])
        return self._examples[row]

    def _first_origins(self) -> np.ndarray:
        first = self.panel.lengths
        np.minimum.at(first, self.origins.series, self.origins.seen)
        return first

    @cached_property
    def _mase_scale(self) -> np.ndarray:
        histories = self.panel.head(self._first_origins()).series
        scales = np.array([mase_scale(history.values, self._season) for history in histories])
        return scales[self.origins.series, None]

    def _scores(self, axis: int | None) -> dict[str, np.ndarray]:
        return scores(self.outcomes, self._mase_scale, axis)

    def _ids(self, repeats: int) -> np.ndarray:
        return np.array(self.panel.ids, dtype=object)[self.origins.series].repeat(repeats)

    def _times(self, start: int, stop: int) -> pd.Index:
        """The times from `start` to `stop` steps after each origin."""
        series, positions = self.origins.series, self.origins.seen[:, None] + np.arange(start, stop)
        times = [self.panel.series[i].clock.at(positions[series == i].ravel()) for i in np.unique(series)]
        return times[0].append(times[1:])


def _verdict(crps: float, rival: float, negligible: float) -> str:
    if abs(crps - rival) <= max(_LEVEL_WITHIN * rival, negligible):
        return "level"
    return "better" if crps < rival else "worse"


def choose_origins(panel: Panel, first: np.ndarray, horizon: int, count: int | str | None) -> Origins:
    """`count` even origins in each series, from `first` on. "all" takes every one."""
    if count is None:
        affordable = min(20_000 // horizon, 1000 // len(panel), max(100, 1000 // horizon))
        count = max(affordable, 3 if len(panel) > 1 else 10)
    elif count == "all":
        count = int(panel.lengths.max())
    check_count("origins", count)
    origins = Origins.spread(first, panel.lengths - horizon, int(count))
    if len(origins) * horizon > MOST_POINTS:
        raise ConfigError(
            f"{len(origins):,} forecasts of {horizon:,} steps is past a backtest's limit of {MOST_POINTS:,} "
            "points. Lower origins."
        )
    return origins


def run(
    forecaster: Forecaster,
    panel: Panel,
    origins: Origins,
    horizon: int,
    samples: int,
    seed: int,
    advance: Callable[[int], None] | None = None,
) -> Backtest:
    origins = origins.usable(panel, horizon, forecaster.least_memory)
    if not len(origins):
        raise DataError(
            f"There is nothing to score: no origin has observed values both before it and in the {horizon} "
            "steps after it. Give more data or lower the horizon."
        )
    rng, chunks, done = np.random.default_rng(seed), [], 0
    for prediction in forecaster.predict(panel, origins, horizon, samples, seed, paths=False):
        rows = prediction.distribution.shape[0]
        truth = origins[done : done + rows].truth(panel, horizon)
        chunks.append(Outcomes.of(prediction.distribution, truth, rng))
        done += rows
        if advance:
            advance(rows)
    return Backtest(forecaster, panel, origins, Outcomes.joined(chunks), samples, seed)


def _run_level(common: CommonOrigins, level: Level) -> Backtest:
    panel, rng, by_origin, forecasts = (
        level.of_panel(common.panel),
        np.random.default_rng(common.seed),
        [],
        [],
    )
    horizon = common.horizon // level.steps
    seen = panel.lengths[:, None] - np.array(common.backs) // level.steps
    for number, back in enumerate(common.backs):
        with warnings.catch_warnings(action="ignore" if number else None, category=DataWarning):
            forecast = common.forecast_of(level, back)
        truth = Origins(np.arange(len(panel)), seen[:, number]).truth(panel, horizon)
        by_origin.append(Outcomes.of(forecast.marginals, truth, rng))
        forecasts.append(forecast if len(panel) == 1 else None)  # a lone total is small, but slow to remake
    # A backtest's rows are sorted by series, and have something to forecast from and something to score.
    numbers = np.arange(seen.size).reshape(seen.T.shape).T.ravel()
    origins, outcomes = Origins(numbers % len(panel), seen.ravel()), Outcomes.joined(by_origin)
    pairs = zip(origins.series, origins.seen, strict=True)
    usable = np.array([panel.series[index].has_value(0, n) for index, n in pairs])
    usable &= np.isfinite(outcomes.y[numbers]).any(1)
    if not usable.any():
        raise DataError("There is nothing to score: every total or block has a gap. Give more data.")
    examples = {
        row: example for row, n in enumerate(numbers[usable]) if (example := forecasts[n // len(panel)])
    }
    scored = origins[usable], outcomes.select(numbers[usable]), common.samples, common.seed
    return Backtest(common.forecaster, panel, *scored, level, common, examples)


def backtest(
    forecaster: Forecaster,
    data: Any,
    horizon: Horizon = None,
    origins: int | str | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    total: str | Sequence[str] | None = None,
    resample: int | None = None,
) -> Backtest:
    """Forecast from evenly spaced origins in each series, with no training, and score the results.

    Origins lie after the rows that the model was fitted on. If too few rows do, the model is used as it was
    before its refit, and a warning says if that has seen them too. Undated data is recognised only if it
    holds the first fitted values, or overlaps the last 5000.

    Args:
        forecaster: From `mordred.fit` or `mordred.load`.
        data: Whole histories, like the data of the fit.
        horizon: Steps ahead, or a duration such as `2s`. The default is that of the fit.
        origins: How many forecasts in each series, or "all". The default is 3 to 1000, fewer for long
            horizons and many series.
        samples: Sample paths in each forecast. The default is that of the fit.
        seed: Decides the paths. The default is that of the fit.
        total: Score sums over the series: "all", or what `Forecast.total` takes as `by`.
        resample: Score the sums of blocks of this many steps.
    """
    check_type("forecaster", forecaster, "Forecaster")
    panel = forecaster.read(data)
    horizon = in_steps(horizon, panel.series[0].clock, forecaster.history.series[0].clock)
    horizon, samples, seed = forecaster.resolve(horizon, samples, seed, len(panel))
    if panel.lengths.max() <= horizon + 1:
        raise DataError(
            f"A backtest at horizon={horizon} needs at least {horizon + 2} values, and the longest series "
            f"has {panel.lengths.max()}. Give more data or lower the horizon."
        )
    count = 1 if origins is None or origins == "all" else origins
    check_count("origins", count)
    first, overlapping = _earliest_fair(forecaster, panel, horizon, int(count))
    if overlapping and forecaster.before_refit:
        forecaster = forecaster.as_scored()
        first, overlapping = _earliest_fair(forecaster, panel, horizon, int(count))
    if overlapping:
        warnings.warn(
            f"The backtest of {overlapping[0]!r} covers rows that the model was trained or validated on, so "
            "its scores are optimistic. For honest scores give data that goes on past them.",
            DataWarning,
            stacklevel=2,
        )
    chosen = choose_origins(panel, first, horizon, origins)
    level = Level(total, 1 if resample is None else resample)
    check_blocks(level.steps, "sum", horizon)
    if level == Level():
        return run(forecaster, panel, chosen, horizon, samples, seed)
    count = int(np.bincount(chosen.series, minlength=1).max())
    common = CommonOrigins(forecaster, panel, horizon, samples, seed)
    return _run_level(common.spread(first, count, level.steps), level)


def _earliest_fair(
    forecaster: Forecaster, panel: Panel, horizon: int, count: int
) -> tuple[np.ndarray, list[str]]:
    """Each series' first origin: after the rows that the model learnt from, if `count` origins still fit.

    Otherwise it is as late as they do fit. Also returns the ids of the series scored on such rows.
    """
    known = {name: record for p in forecaster.predictors for name, record in p.pipeline.known.items()}
    lone = next(iter(known.values())) if len(known) == 1 and panel.lone else None
    first, overlapping = [], []
    for series in panel.series:
        last, fitted = len(series) - horizon, known.get(series.id, lone)
        offset = fitted.locate(series) if fitted else None
        trained, checked = (0, 0) if fitted is None or offset is None else np.array(fitted.ends) - offset
        roomy = max(last - count + 1, 2)
        wanted = checked if checked <= roomy else trained
        first.append(min(max(wanted, min(forecaster.lookback, last // 2), 2), roomy))
        unplaced = offset is None and not series.clock.timed and _was_fitted_on(series, forecaster)
        if (first[-1] < checked or unplaced) and first[-1] <= last:
            overlapping.append(series.id)
    return np.array(first), overlapping


def _was_fitted_on(series: Series, forecaster: Forecaster) -> bool:
    """Whether its last values stand, exactly once, in a history that the forecaster keeps."""
    ending = series.values[-16:]
    return len(np.unique(ending)) > 4 and any(
        history.values.tobytes().count(ending.tobytes()) == 1 for history in forecaster.history.series
    )
