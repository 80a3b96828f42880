"""Scoring a model's timing densities against the peaks that really came."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mordred.data.panel import Panel, Series
from mordred.data.splits import Origins
from mordred.events.rhythm import HISTORY, Overrides, Rhythm, rhythm_of, sign_of
from mordred.events.timing import Timing
from mordred.events.truth import true_peaks
from mordred.forecasting.forecast import Forecast
from mordred.scoring import Outcomes

_POINTS = 4000  # origins × steps: each origin's paths are drawn again
_UNIFORM_SHARE = 0.01  # so that an event which no path foresaw costs much, and not infinitely much


class Backtested(Protocol):
    """What is read of a backtest."""

    panel: Panel
    origins: Origins
    outcomes: Outcomes

    def history_at(self, row: int) -> Series: ...

    def forecast_at(self, row: int) -> Forecast: ...


@dataclass(frozen=True, eq=False)
class TimedOrigin:
    row: int  # of the backtest
    rhythm: Rhythm
    timing: Timing
    true_steps: np.ndarray  # 0-based
    nll: float


@dataclass(frozen=True, eq=False)
class TimingScore:
    kind: str
    origins: tuple[TimedOrigin, ...]
    scores: dict[str, float]


def score_timing(
    backtest: Backtested, kind: str = "max", *, paper: bool = False, mode: int | None = None, **overrides: Any
) -> TimingScore | None:
    """The timing NLL, summed over a horizon's true events and averaged over a few origins.

    None if most histories have no quasi-period, or no horizon holds an event. `mode` takes the true
    events from that EMD mode alone; the other settings are those of `Forecast.events`.
    """
    sign, settings = sign_of(kind), Overrides.parse(overrides)
    rows = choose_rows(backtest)
    histories = {row: backtest.history_at(row) for row in rows}
    rhythms = {row: rhythm_of(history, kind, settings) for row, history in histories.items()}
    periodic = [row for row in rows if rhythms[row].periodic]
    if 2 * len(periodic) < len(rows):
        return None
    timed = []
    for row in periodic:
        past, truth = sign * histories[row].values[-HISTORY:], sign * backtest.outcomes.y[row]
        steps = true_peaks(past, truth, rhythms[row].rule, mode)
        if len(steps):
            timing = backtest.forecast_at(row).events(kind, paper=paper, **overrides)
            timed.append(TimedOrigin(row, rhythms[row], timing, steps, timing_nll(timing.density, steps)))
    if not timed:
        return None
    events = sum(len(origin.true_steps) for origin in timed)
    scores = {
        "timing_nll": float(np.mean([origin.nll for origin in timed])),
        "timing_nll_uniform": float(events / len(timed) * np.log(backtest.outcomes.y.shape[1])),
        "timing_events": float(events),
    }
    return TimingScore(kind, tuple(timed), scores)


def timing_nll(density: np.ndarray, true_steps: np.ndarray) -> float:
    """Under the density scaled to sum to 1. Paths with no event at all score as a uniform density."""
    uniform = np.full(len(density), 1 / len(density))
    shares = density / density.sum() if density.any() else uniform
    return float(-np.log((1 - _UNIFORM_SHARE) * shares + _UNIFORM_SHARE * uniform)[true_steps].sum())


def choose_rows(backtest: Backtested, most: int | None = None) -> list[int]:
    """Even origins among those that follow an observed value, which no model's backtest leaves out."""
    origins, series = backtest.origins, backtest.panel.series
    last = np.array([series[i].values[n - 1] for i, n in zip(origins.series, origins.seen, strict=True)])
    rows = np.flatnonzero(np.isfinite(last) & (np.isfinite(backtest.outcomes.y).mean(1) >= 0.8))
    count = min(most or int(np.clip(_POINTS // backtest.outcomes.y.shape[1], 4, 20)), len(rows))
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(np.int64)].tolist()
