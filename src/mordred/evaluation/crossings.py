"""The chances that a backtest's paths gave to threshold crossings, beside what happened."""

import numpy as np

from mordred.data.summaries import observed
from mordred.evaluation.timing import Backtested, choose_rows

_LEVELS = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)  # of the recent values
_DEADLINES = 12


def crossing_outcomes(backtest: Backtested, origins: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For many events "it passes this threshold within so many steps": the chance given, and whether it did.

    The thresholds come from each origin's own history. `origins` is the most forecasts to draw again.
    """
    horizon, chances, happened = backtest.outcomes.y.shape[1], [np.empty(0)], [np.empty(0, dtype=bool)]
    deadlines = np.unique(np.geomspace(1, horizon, _DEADLINES).round().astype(np.int64)) - 1
    for row in choose_rows(backtest, origins):
        truth, forecast = backtest.outcomes.y[row], backtest.forecast_at(row)
        recent = observed(forecast.histories[0].values)[-max(3 * horizon, 50) :]
        known = deadlines[np.isfinite(truth).cumprod()[deadlines] > 0]
        for sign in (1, -1):
            thresholds = _thresholds(sign * recent)[:, None]
            highest = np.maximum.accumulate(sign * forecast.all_paths[0], axis=1)[:, None, known]
            chances.append((highest > thresholds).mean(0).ravel())
            happened.append((np.maximum.accumulate(sign * truth)[known] > thresholds).ravel())
    return np.concatenate(chances), np.concatenate(happened)


def _thresholds(recent: np.ndarray) -> np.ndarray:
    """Those above the last value. Each lies between two observed values, so that no count ties with it."""
    levels = np.unique(recent)
    below = np.unique(np.searchsorted(levels, np.quantile(recent, _LEVELS, method="lower")))
    below = below[(below < len(levels) - 1) & (levels[below] >= recent[-1])]
    return (levels[below] + levels[below + 1]) / 2
