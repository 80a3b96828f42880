"""Figures of forecasts, timings and scores. Each function returns a matplotlib figure, without pyplot."""

from mordred.plots.forecasts import density_map, event_timing, fan_chart, sampling_probabilities
from mordred.plots.scores import (
    backtest_chart,
    crossing_reliability,
    error_by_step,
    pit_histogram,
    reliability,
    training_curves,
)

__all__ = [
    "backtest_chart",
    "crossing_reliability",
    "density_map",
    "error_by_step",
    "event_timing",
    "fan_chart",
    "pit_histogram",
    "reliability",
    "sampling_probabilities",
    "training_curves",
]
