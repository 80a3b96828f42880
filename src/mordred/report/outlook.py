"""What the page knows of each series, each group of them and their total."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mordred.data.clock import Clock
from mordred.data.panel import Series
from mordred.data.summaries import observed
from mordred.distributions import Empirical
from mordred.evaluation.backtest import Backtest
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.report.misses import Misses

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_DAY = 86_400
_TOKEN_DECIMALS = 4
_RETURNS = 0.05  # sales may be negative this often


@dataclass(eq=False)
class Outlook:
    """The forecast of one series or of a sum. Each array has a value for each step ahead."""

    kind: str  # "series", "group" or "total"
    history: Series
    mean: np.ndarray
    quantiles: np.ndarray  # [LEVELS, steps]
    sum_range: tuple[float, float] | None = None  # the 90% interval of the sum over all steps
    actual: np.ndarray | None = None  # if it is a past forecast
    path: np.ndarray | None = None  # a sample
    members: list[Outlook] = field(default_factory=list)
    misses: Misses | None = None
    causes: dict[str, np.ndarray] = field(default_factory=dict)  # the mean less these is the base
    reasons: list[str] = field(default_factory=list)  # why it needs a look

    @property
    def name(self) -> str:
        return self.history.id

    @property
    def horizon(self) -> int:
        return len(self.mean)

    @property
    def expected(self) -> float:
        return float(self.mean.sum())

    @property
    def start(self) -> Clock:
        """The clock on which the first step ahead is position 0."""
        return self.history.clock.shifted(len(self.history))

    @property
    def year(self) -> int | None:
        """The steps in a year, if it is longer than the forecast. 52 weeks keep the weekdays in place."""
        seconds = self.history.clock.step_seconds
        steps = round(364 * _DAY / seconds) if seconds else 0
        return steps if steps >= self.horizon else None

    def earlier(self, lag: int) -> np.ndarray:
        """What happened `lag` steps before each step ahead. NaN where that is not known."""
        positions = len(self.history) - lag + np.arange(self.horizon)
        return np.where(positions >= 0, self.history.values[positions.clip(0)], np.nan)

    def change(self, lag: int | None) -> Change | None:
        """Like for like: a step with no value `lag` steps before is left out on both sides."""
        if lag is None:
            return None
        members = self.members or [self]
        now = np.concatenate([member.mean for member in members])
        before = np.concatenate([member.earlier(lag) for member in members])
        known = np.isfinite(before)
        if known.mean() < 0.5:
            return None
        return Change(float(now[known].sum()), float(before[known].sum()), float(known.mean()))


@dataclass(frozen=True)
class Change:
    now: float
    before: float
    compared: float  # the share of the steps that could be

    @property
    def share(self) -> float:
        return self.now / self.before - 1 if self.before > 0 else np.nan


def of_forecast(forecast: Forecast, kind: str = "series") -> list[Outlook]:
    mean, quantiles = np.atleast_2d(forecast.mean), forecast.marginals.quantiles(np.array(LEVELS))
    ends = Empirical(forecast.all_paths.sum(2, keepdims=True)).quantiles([0.05, 0.95])[..., 0]
    outlooks = []
    for row, history in enumerate(forecast.histories):
        arrays = [mean[row], quantiles[:, row], ends[:, row], forecast.all_paths[row, 0]]
        if not observed(history.values).any():  # models give a constant a token spread, which is not news
            arrays = [array.round(_TOKEN_DECIMALS) for array in arrays]
        outlooks.append(Outlook(kind, history, arrays[0], arrays[1], tuple(arrays[2]), path=arrays[3]))
    return outlooks


def of_backtest(backtest: Backtest) -> list[Outlook]:
    """Each series' latest forecast, beside what happened."""
    outcomes, rows = backtest.outcomes, np.flatnonzero(np.diff(backtest.origins.series, append=-1))
    quantiles = np.array([outcomes.quantile(level) for level in LEVELS])
    return [
        Outlook(
            "series", backtest.history_at(row), outcomes.mean[row], quantiles[:, row], None, outcomes.y[row]
        )
        for row in rows.tolist()
    ]


def why_no_sums(series: list[Outlook], forecaster: Forecaster | None) -> str | None:
    """Why the values are not amounts that add up, as sales do."""
    seconds = series[0].history.clock.step_seconds or 0
    if forecaster is None:
        table = seconds >= 60
    else:  # old checkpoints do not record what their data was like
        table = forecaster.predictors[0].model.task.table or seconds >= _DAY
    if not table:
        return "These are the readings of a signal, so a total would mean nothing."
    values = observed(np.concatenate([outlook.history.values[-1000:] for outlook in series]))
    if (values < 0).sum() > _RETURNS * len(values):
        return "These values are often negative, unlike amounts, so they are not added up."
    return None
