"""Trains on the bundled ECG and draws docs/forecast.png. Name a checkpoint of it to skip the training."""

import sys
from pathlib import Path

import numpy as np

import mordred
from mordred.data.catalogue import load_dataset
from mordred.evaluation.timing import score_timing
from mordred.plots import canvas
from mordred.plots.forecasts import draw_chances, draw_context, draw_density, draw_paths

HORIZON, HISTORY = 180, 70

values = load_dataset("ecg").series[0].values
past = values[: round(0.85 * len(values))]
forecaster = mordred.load(sys.argv[1]) if sys.argv[1:] else mordred.fit(past, horizon=HORIZON)
backtest = mordred.backtest(forecaster, values, HORIZON, origins=20, samples=500)
# The forecast of middling timing among those of unseen data, and not the best.
ranked = sorted(score_timing(backtest).origins, key=lambda origin: origin.nll / len(origin.true_steps))
shown = ranked[len(ranked) // 2]
forecast, truth = backtest.forecast_at(shown.row), backtest.outcomes.y[shown.row]
series = forecast.histories[0]

figure, (top, middle, bottom) = canvas.new_figure(canvas.WIDE, 6.0, 3, sharex=True, height_ratios=(3, 3, 1.6))
x, bounds = draw_context(top, series, HORIZON, truth, HISTORY)
draw_paths(top, x, forecast.paths[:6])
draw_density(middle, series, forecast.marginals, truth, HISTORY)
draw_chances(bottom, x, bounds, shown.timing.density, shown.true_steps)
titles = (
    "Six of the sample paths",
    "The density of each step",
    "The chance of a beat, and the beats that came",
)
for axes, title in zip(figure.axes, titles, strict=True):
    axes.set_title(title, loc="left", fontsize=10, color=canvas.INK)
    axes.set_xlabel("")
ticks = np.arange(-60, HORIZON + 1, 30)
bottom.set_xticks(x[0] - 1 + ticks * (x[1] - x[0]), [str(tick) for tick in ticks])
bottom.set_xlabel("steps ahead")
canvas.add_legend(figure)
figure.savefig(Path(__file__).parents[1] / "docs" / "forecast.png", dpi=100)
