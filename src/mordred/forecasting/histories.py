"""The end of the data, which a forecaster holds and goes on from."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data import blank_ends
from mordred.data.panel import Panel
from mordred.data.reading import plans
from mordred.data.splits import Origins
from mordred.errors import DataWarning
from mordred.events.rhythm import HISTORY
from mordred.forecasting.predictor import Predictor
from mordred.models.packing import pack, unpack


def ends_of(panel: Panel) -> Origins:
    return Origins(np.arange(len(panel)), panel.lengths)


def stored_steps(predictors: list[Predictor]) -> int:
    return max([HISTORY, *(predictor.memory + predictor.pipeline.spare_rows for predictor in predictors)])


def kept_history(panel: Panel, predictors: list[Predictor]) -> Panel:
    """A copy of as much of each series' end as a forecast and its events need."""
    keep, memory = stored_steps(predictors), min(predictor.least_memory for predictor in predictors)
    panel = blank_ends.filled(panel, memory, predictors[0].model.task.horizon)
    tails = tuple(series.cut(max(len(series) - keep, 0), len(series)) for series in panel.series)
    return Panel.from_state(unpack(pack(replace(panel, series=tails).get_state())))


def planned(
    panel: Panel, plan: Any, horizon: int, ids: Collection[str] | None, memory: int
) -> tuple[Panel, list[str]]:
    """`plans.with_plan`, after which a series that lags behind is forecast for the plan's times too."""
    panel, unknown = plans.with_plan(panel, plan, horizon, ids)
    warn_of(panel)
    return blank_ends.filled(blank_ends.recounted(panel), memory, horizon), unknown


def warn_of(panel: Panel) -> None:
    for message in panel.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
