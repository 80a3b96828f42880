"""Forecasts of all series from common origins, for the scores that need their paths together."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mordred.data.panel import Panel
from mordred.data.splits import Origins
from mordred.data.summaries import carry_forward
from mordred.errors import DataError, DataWarning
from mordred.forecasting import aggregation
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.models.base import join
from mordred.scoring import energy_score


@dataclass(frozen=True)
class Level:
    """What a backtest scores: the series or their totals, step by step or in blocks."""

    total: str | Sequence[str] | None = None  # "all", or what `Forecast.total` takes as `by`
    steps: int = 1

    @property
    def by(self) -> str | Sequence[str] | None:
        return None if self.total == "all" else self.total

    def of_forecast(self, forecast: Forecast) -> Forecast:
        forecast = forecast.total(self.by) if self.total else forecast
        return forecast.resample(self.steps) if self.steps > 1 else forecast

    def of_panel(self, panel: Panel) -> Panel:
        series, columns = list(panel.series), panel.schema.id_columns
        if self.total:
            groups = aggregation.groups(series, columns, self.by).items()
            series = [aggregation.summed(name, [series[i] for i in rows], columns) for name, rows in groups]
        if self.steps > 1:
            series = [aggregation.in_blocks(member, self.steps, "sum") for member in series]
        return replace(panel, series=tuple(series))


@dataclass(frozen=True, eq=False)
class CommonOrigins:
    """Places that all the series are forecast from, each counted in steps before their ends."""

    forecaster: Forecaster
    panel: Panel
    horizon: int
    samples: int
    seed: int
    backs: tuple[int, ...] = ()
    by_back: dict[int, Forecaster] = field(default_factory=dict)  # where each origin has a model of its own
    _energies: dict[int, float] = field(default_factory=dict, init=False)  # of the origins forecast so far

    def spread(self, first: np.ndarray, count: int, steps: int = 1) -> CommonOrigins:
        """Up to `count` origins, whole blocks of `steps` before the end, and as early as most series allow.

        `first` is each series' earliest. Those that cannot be forecast from every origin are left out.
        """
        room = self.panel.lengths - first
        room = room[room >= self.horizon]
        earliest = int(np.quantile(room, 0.1, method="lower")) if len(room) else 0
        blocks = Origins.spread(np.array([-(earliest // steps)]), np.array([-self.horizon // steps]), count)
        return self.at(-steps * blocks.seen, first)

    def at(self, backs: np.ndarray, first: np.ndarray) -> CommonOrigins:
        """These origins, and the series that can be forecast from them all."""
        memory = min(forecaster.least_memory for forecaster in (self.forecaster, *self.by_back.values()))
        usable = [
            index
            for index, series in enumerate(self.panel.series)
            if all(n >= first[index] and series.has_value(n - memory, n) for n in len(series) - backs)
        ]
        if not usable or not len(backs):
            raise DataError(
                f"There is no origin with values before it and {self.horizon} steps after it that the series "
                "share. Give more data or lower the horizon."
            )
        if lacking := len(self.panel) - len(usable):
            message = f"The scores leave out {lacking:,} series with no history at one of the common origins."
            warnings.warn(message, DataWarning, stacklevel=2)
        return replace(self, panel=self.panel.select(usable), backs=tuple(backs.tolist()))

    def forecast(self, back: int) -> tuple[Forecast, np.ndarray]:
        """The forecast from one origin, and what followed, [series, horizon]."""
        origins = Origins(np.arange(len(self.panel)), self.panel.lengths - back)
        forecaster = self.by_back.get(back, self.forecaster)
        prediction = join(
            list(forecaster.predict(self.panel, origins, self.horizon, self.samples, self.seed))
        )
        forecast = forecaster.as_forecast(prediction, self.panel.head(origins.seen))
        truth = origins.truth(self.panel, self.horizon)
        self._energies[back] = energy_score(forecast.all_paths, truth) if np.isfinite(truth).any() else np.nan
        return forecast, truth

    def energy_score(self) -> float:
        for back in set(self.backs) - set(self._energies):
            self.forecast(back)
        return float(np.nanmean(list(self._energies.values())))

    def forecast_of(self, level: Level, back: int) -> Forecast:
        """A value that is missing from a total's truth has the same stand-in in its forecast."""
        forecast, truth = self.forecast(back)
        if level.total:
            for row in np.flatnonzero(np.isnan(truth).any(1)):
                gaps, values = np.isnan(truth[row]), carry_forward(self.panel.series[row].values)
                forecast.all_paths[row][:, gaps] = values[len(values) - back :][: self.horizon][gaps]
        return level.of_forecast(forecast)
