"""The result of a backtest, and the runs of forecasts that make one."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.panel import Panel, Series
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins, Split
from mordred.errors import DataError, DataWarning
from mordred.evaluation.cutoffs import Cutoffs
from mordred.evaluation.incumbents import LEVEL_WITHIN, comparison
from mordred.evaluation.scored import Scored
from mordred.evaluation.timing import score_timing
from mordred.evaluation.totals import CommonOrigins, Level
from mordred.forecasting.aggregation import ends
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor
from mordred.models.base import FitControl, Task, join
from mordred.models.climatology import Climatology
from mordred.models.naive import Naive, SeasonalNaive
from mordred.scoring import LEVELS, Outcomes, quantile_column

SIMPLE_BASELINES = {"climatology": Climatology, "naive": Naive, "seasonal_naive": SeasonalNaive}
_TOTAL_ORIGINS = 10


@dataclass(eq=False, repr=False)
class Backtest(Scored):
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
    cutoffs: Cutoffs | None = None  # if the origins are at given times
    incumbents: Mapping[str, Scored] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()  # how it was run, and what was left out

    def __repr__(self) -> str:
        scores = f"crps={self.metrics['crps']:.4g}"
        head = f"Backtest({len(self.origins)} forecasts of {self.horizon} steps, {scores})"
        return "\n".join([head, *(text for _, text in self.comparisons.values())])

    @property
    def comparisons(self) -> dict[str, tuple[str, str]]:
        """By incumbent: whether our WAPE is "better", "level" or "worse", and that in plain words."""
        ours = self.forecaster.name
        return {name: comparison(ours, self, name, rival) for name, rival in self.incumbents.items()}

    @property
    def summary(self) -> str:
        """In plain words: the WAPE and the bias, who wins against each incumbent, and what was left out."""
        wape, bias, count = self.metrics["wape"], self.metrics["bias"], np.isfinite(self.outcomes.y).sum()
        scores = (
            "no WAPE, as all are 0" if np.isnan(wape) else f"a WAPE of {wape:.1%} and a bias of {bias:+.1%}"
        )
        head = f"Over {count:,} values, {self.forecaster.name} has {scores}."
        return "\n".join([head, *(text for _, text in self.comparisons.values()), *self.remarks])

    @cached_property
    def energy_score(self) -> float:
        """A joint score of all steps of all series, averaged over the origins that they share."""
        return (self.common or self._common_origins(None)).energy_score()

    def of_total(self) -> Backtest | None:
        """A backtest of the sum over all series from a few origins, if they have such a sum."""
        if len(self.panel) == 1 or self.common or np.ptp(ends(self.panel.series)) != 0:
            return None
        with suppress(DataError), warnings.catch_warnings(action="ignore", category=DataWarning):
            return run_level(self._common_origins(_TOTAL_ORIGINS), Level("all"))
        return None

    def _common_origins(self, most: int | None) -> CommonOrigins:
        if self.cutoffs:
            return self.cutoffs.common(self.samples, self.seed)
        per_series = int(np.bincount(self.origins.series).max())
        common = CommonOrigins(self.forecaster, self.panel, self.horizon, self.samples, self.seed)
        return common.spread(self._first_origins(), min(per_series, most or per_series))

    @property
    def season(self) -> int:
        season, steps = self.forecaster.predictors[0].model.task.season, self.level.steps
        return 1 if season % steps else season // steps

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """Each scored series' `crps`, `wape` and `bias`, and the `verdict` on its CRPS.

        That is beside its own best simple `baseline`, with `baseline_crps`.
        """
        rivals = pd.DataFrame({name: rival.series_crps for name, rival in self.simple_baselines.items()})
        least = rivals.min(axis=1).to_numpy()
        columns = {"baseline": rivals.fillna(np.inf).idxmin(axis=1).to_numpy(), "baseline_crps": least}
        verdicts = np.array(list(map(_verdict, self.series_crps, least, self.negligible)), dtype=object)
        return self._by_series({**columns, "verdict": verdicts})

    @property
    def best_baseline(self) -> str:
        """The name of the simple baseline with the least CRPS over all series."""
        return min(self.simple_baselines, key=lambda name: self.simple_baselines[name].metrics["crps"])

    @property
    def verdict(self) -> str:
        """The CRPS beside the best simple baseline's: "better", "level" (within 2%) or "worse"."""
        rival = self.simple_baselines[self.best_baseline].metrics["crps"]
        return _verdict(self.metrics["crps"], rival, self.negligible.min())

    @cached_property
    def negligible(self) -> np.ndarray:
        """For each series, a CRPS that counts as none. Models give a constant a token spread."""
        ranges = [
            (np.fmin.reduce(series.values), np.fmax.reduce(series.values)) for series in self.panel.series
        ]
        return np.array([1e-6 * (abs(low) or 1.0) if low == high else 0.0 for low, high in ranges])

    @property
    def baselines(self) -> dict[str, Scored]:
        """The scores of the simple forecasts from the same origins, and of each incumbent, by name."""
        return {**self.simple_baselines, **self.incumbents}

    @cached_property
    def simple_baselines(self) -> dict[str, Backtest]:
        """Each is fitted on what came before the first origin."""
        season = self.season
        models = {
            name: kind() for name, kind in SIMPLE_BASELINES.items() if season > 1 or kind != SeasonalNaive
        }
        panel, first = self.panel.with_covariates(()), self._first_origins()
        past, task = panel.head(first), Task(self.horizon, 1, seasons=(season,))
        pipeline = Pipeline.fit(past, Split(first, first), (), 1.0, standardise=False, calendar=False)
        data, results = pipeline.encode(past, pipeline.place(past, first), 0), {}
        for name, model in models.items():
            model.fit(data, Split(first, first), task, FitControl())
            baseline = Forecaster(name, Options(self.horizon), [Predictor(model, pipeline)], panel)
            result = run(baseline, panel, self.origins, self.horizon, 1, self.seed)
            results[name] = result.only(self._scored_at(result.origins)) if self.incumbents else result
        return results

    def _scored_at(self, origins: Origins) -> np.ndarray:
        """[origins, steps], for some of this backtest's."""
        ours, asked = (pd.MultiIndex.from_arrays([x.series, x.seen]) for x in (self.origins, origins))
        return np.isfinite(self.outcomes.y)[ours.get_indexer(asked)]

    def only(self, scored: np.ndarray) -> Backtest:
        """As if the truth were missing outside `scored`, [origins, steps]."""
        rows = np.flatnonzero((scored & np.isfinite(self.outcomes.y)).any(1))
        outcomes = self.outcomes.only(scored).select(rows)
        return replace(self, origins=self.origins[rows], outcomes=outcomes, _examples={})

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
        """The forecasts as a long table, with their `cutoff`, the true `y`, and each incumbent's mean."""
        columns = {quantile_column(level): self.outcomes.quantile(level).ravel() for level in LEVELS}
        columns |= {f"mean_{name}": rival.outcomes.mean.ravel() for name, rival in self.incumbents.items()}
        return super().to_frame().assign(**columns)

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
            cutoffs = self.cutoffs
            forecaster = cutoffs.forecasters[cutoffs.numbers(origin)[0]] if cutoffs else self.forecaster
            chunks = forecaster.predict(self.panel, origin, self.horizon, self.samples, self.seed)
            self._examples[row] = Forecast(join(list(chunks)), [self.history_at(row)])
        return self._examples[row]


def _verdict(crps: float, rival: float, negligible: float) -> str:
    if abs(crps - rival) <= max(LEVEL_WITHIN * rival, negligible):
        return "level"
    return "better" if crps < rival else "worse"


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


def run_cutoffs(cutoffs: Cutoffs, samples: int, seed: int) -> Backtest:
    """Its `forecaster` is that of the first cutoff, which has seen the least."""
    panel, horizon, runs = cutoffs.panel, cutoffs.horizon, []
    for number, forecaster in enumerate(cutoffs.forecasters):
        runs.append(run(forecaster, panel, cutoffs.origins(number), horizon, samples, seed))
    series, seen = (np.concatenate([getattr(r.origins, name) for r in runs]) for name in ("series", "seen"))
    order = np.lexsort((seen, series))
    origins, outcomes = (
        Origins(series, seen)[order],
        Outcomes.joined([r.outcomes for r in runs]).select(order),
    )
    return Backtest(cutoffs.forecasters[0], panel, origins, outcomes, samples, seed, cutoffs=cutoffs)


def run_level(common: CommonOrigins, level: Level) -> Backtest:
    panel, rng = level.of_panel(common.panel), np.random.default_rng(common.seed)
    by_origin, forecasts = [], []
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
