"""The features of each step, laid out as `Pipeline.encode` does."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from mordred.data.calendar import Calendar
from mordred.data.clock import CalendarClock
from mordred.data.features import CYCLES
from mordred.data.panel import Series
from mordred.data.pipeline import Pipeline
from mordred.deploy.units import exact, remainder

_DAY = 86_400  # seconds
_YEARS = 20  # of dates that the graph knows, before and after the stored history


def known_features(pipeline: Pipeline, series: Series, seconds: Tensor | None, phases: Tensor) -> Tensor:
    """[steps, features]. `phases` are the steps' positions in the `season` transform's cycle."""
    features, columns = pipeline.features, []
    if seconds is not None:
        columns += [_on_circle(seconds.double(), CYCLES[cycle]) for cycle in features.cycles]
        columns += [_dates(features.calendar, series, seconds)] if features.calendar.columns else []
    row = np.zeros((1, len(features.columns)), dtype=np.float32)
    features.fill_known(series, row)
    static = [index for index, (kind, _) in enumerate(features.columns) if kind in ("static", "missing")]
    columns.append(torch.tensor(row[:, static]).expand(phases.shape[0], -1))
    return torch.cat([*columns, _on_circle(phases, pipeline.period)] if features.phase else columns, dim=1)


def _on_circle(times: Tensor, period: float) -> Tensor:
    angle = (remainder(times, period) * exact(2 * np.pi / period)).float()
    return torch.stack([angle.sin(), angle.cos()], dim=1)


def _dates(calendar: Calendar, series: Series, seconds: Tensor) -> Tensor:
    """Looked up in a table with a row a day. A date outside it is an error, and not a guess."""
    clock, step = series.clock, series.clock.step_seconds or _DAY
    reach = int(_YEARS * CYCLES["year"] / max(step, _DAY))
    if step < _DAY:
        last = clock.time_at(len(series)).tz_localize(None)
        clock, rows = CalendarClock((last - pd.Timestamp(0)).days), np.arange(-reach - len(series), reach)
    else:
        rows = np.arange(-reach, len(series) + reach)
    days = clock.local_times(rows).to_numpy().astype("M8[D]").astype(np.int64)
    table = torch.tensor(
        calendar.read(clock, rows, calendar.days_off(series.id))[:-1].repeat(np.diff(days), axis=0)
    ).float()
    index = (seconds.double() / _DAY).floor().long() - int(days[0])
    columns = list(table[torch.where(index < 0, len(table), index)].unbind(1))
    if "time_of_day" in calendar.parts:
        minutes = (remainder(seconds.double(), _DAY) / 60).floor()
        columns[calendar.parts.index("time_of_day")] = (minutes / 720 - 1).float()
    return torch.stack(columns, dim=1)
