"""Choosing which backtest forecasts to show: the best, a typical one and the worst."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.evaluation.backtest import Backtest
from mordred.report.findings import crps_by_origin


@dataclass(frozen=True)
class Example:
    rank: str  # "Typical", "Best" or "Worst"
    row: int  # of the backtest
    error: float  # the CRPS; among several series, as a multiple of the best baseline's


def choose_examples(backtest: Backtest) -> list[Example]:
    """Several series each at their latest origin, or else origins. The typical one comes first."""
    series = backtest.origins.series
    if len(np.unique(series)) > 1:
        rows = np.flatnonzero(np.diff(series, append=-1))
        own, other = backtest.series_crps, backtest.baselines[backtest.best_baseline].series_crps
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(np.abs(own - other) <= backtest.negligible, 1.0, own / other)[series[rows]]
    else:
        rows, errors = np.arange(len(series)), crps_by_origin(backtest)
    order = np.argsort(errors, kind="stable")
    ranks = {order[len(order) // 2]: "Typical"} if len(order) != 2 else {}
    ranks |= {order[0]: "Best", order[-1]: "Worst"} if len(order) > 1 else {}
    return [Example(rank, int(rows[place]), float(errors[place])) for place, rank in ranks.items()]
