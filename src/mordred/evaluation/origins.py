"""Evenly spaced origins, and which rows a model has already learnt from."""

import numpy as np

from mordred.data.panel import Panel, Series
from mordred.data.splits import Origins
from mordred.errors import ConfigError, check_count
from mordred.forecasting.forecaster import Forecaster

MOST_POINTS = 20_000_000  # origins × series × horizon


def choose_origins(panel: Panel, first: np.ndarray, horizon: int, count: int | str | None) -> Origins:
    """`count` even origins in each series, from `first` on. "all" takes every one."""
    if count is None:
        affordable = min(20_000 // horizon, 1000 // len(panel), max(100, 1000 // horizon))
        count = max(affordable, 3 if len(panel) > 1 else 10)
    elif count == "all":
        count = int(panel.lengths.max())
    check_count("origins", count)
    origins = Origins.spread(first, panel.lengths - horizon, int(count))
    check_points(len(origins), horizon, "Lower origins.")
    return origins


def check_points(forecasts: int, horizon: int, advice: str) -> None:
    if forecasts * horizon > MOST_POINTS:
        raise ConfigError(
            f"{forecasts:,} forecasts of {horizon:,} steps is past a backtest's limit of {MOST_POINTS:,} "
            f"points. {advice}"
        )


def learnt_rows(forecaster: Forecaster, panel: Panel) -> list[tuple[int, int] | None]:
    """How many first rows of each series the model was trained on, and trained or validated on.

    None for an undated series that it was fitted on, but that cannot be placed.
    """
    known = {name: record for p in forecaster.predictors for name, record in p.pipeline.known.items()}
    lone = next(iter(known.values())) if len(known) == 1 and panel.lone else None
    ends: list[tuple[int, int] | None] = []
    for series in panel.series:
        fitted = known.get(series.id, lone)
        offset = fitted.locate(series) if fitted else None
        if fitted is not None and offset is not None:
            ends.append((fitted.ends[0] - offset, fitted.ends[1] - offset))
        else:
            ends.append(None if not series.clock.timed and _was_fitted_on(series, forecaster) else (0, 0))
    return ends


def earliest_fair(
    forecaster: Forecaster, panel: Panel, horizon: int, count: int
) -> tuple[np.ndarray, list[str]]:
    """Each series' first origin: after the rows that the model learnt from, if `count` origins still fit.

    Otherwise it is as late as they do fit. Also returns the ids of the series scored on such rows.
    """
    first, overlapping = [], []
    for series, ends in zip(panel.series, learnt_rows(forecaster, panel), strict=True):
        last, (trained, checked) = len(series) - horizon, ends or (0, 0)
        roomy = max(last - count + 1, 2)
        wanted = checked if checked <= roomy else trained
        first.append(min(max(wanted, min(forecaster.lookback, last // 2), 2), roomy))
        if (first[-1] < checked or ends is None) and first[-1] <= last:
            overlapping.append(series.id)
    return np.array(first), overlapping


def _was_fitted_on(series: Series, forecaster: Forecaster) -> bool:
    """Whether its last values stand, exactly once, in a history that the forecaster keeps."""
    ending = series.values[-16:]
    return len(np.unique(ending)) > 4 and any(
        history.values.tobytes().count(ending.tobytes()) == 1 for history in forecaster.history.series
    )
