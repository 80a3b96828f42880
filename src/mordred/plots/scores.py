"""Figures of a backtest's errors and calibration, and of training."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mordred.errors import ConfigError, DataError, check_choice, check_count, check_type, suggest
from mordred.evaluation.crossings import crossing_outcomes
from mordred.plots import canvas
from mordred.plots.forecasts import FAN_LEVELS, draw_bands

if TYPE_CHECKING:  # these import torch, which `mordred compare` does without
    from mordred.evaluation.backtest import Backtest
    from mordred.forecasting.forecaster import Forecaster

_BASELINE_STYLES = {
    "climatology": (canvas.GREEN, "--"),
    "naive": ("#8a93a0", "-"),
    "seasonal_naive": (canvas.ORANGE, ":"),
}
_LOSS_STYLES = {"train_loss": ("training", canvas.BLUE), "validation_loss": ("validation", canvas.ORANGE)}
_BAND_COLOURS = ("#123f73", "#3f8fd0", canvas.ORANGE)
_MOST_POINTS = 100
_CHANCE_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
if TYPE_CHECKING:  # these import torch, which `mordred compare` does without
    from mordred.evaluation.backtest import Backtest


def error_by_step(backtest: Backtest, metric: str = "crps") -> Figure:
    """A score at each step ahead, beside the simple baselines. Long horizons are averaged in blocks.

    Args:
        backtest: From `mordred.backtest`.
        metric: A column of `Backtest.by_step`.
    """
    size = -(-backtest.horizon // _MOST_POINTS)
    starts = np.arange(0, backtest.horizon, size)
    rate = backtest.panel.series[0].clock.rate
    figure, (axes,) = canvas.new_figure(canvas.WIDE, 3.0)
    curves = [(backtest, "model", canvas.BLUE, "-")]
    for name, rival in backtest.simple_baselines.items():
        curves.append((rival, name.replace("_", " "), *_BASELINE_STYLES[name]))
    for scored, label, colour, dashes in curves:
        values = _by_step(scored, metric)
        seen = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(seen, values, 0), starts) / np.add.reduceat(seen * 1, starts)
        steps = (starts + 1 + np.minimum(starts + size, backtest.horizon)) / 2 / (rate or 1)
        width, marker = 2.0 if scored is backtest else 1.3, "o" if len(steps) <= 12 else ""
        axes.plot(steps, means, color=colour, linestyle=dashes, lw=width, marker=marker, ms=4, label=label)
    if axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)
    if rate:
        canvas.seconds_axis(axes, "seconds ahead" if size == 1 else f"seconds ahead (means of {size} steps)")
    else:
        canvas.step_axis(axes, "steps ahead" if size == 1 else f"steps ahead (means of {size})")
    axes.set_ylabel("CRPS" if metric == "crps" else metric)
    canvas.add_legend(figure)
    return figure


def reliability(backtest: Backtest) -> Figure:
    """How often central intervals held the truth, against how often they should, by part of the horizon.

    Args:
        backtest: From `mordred.backtest`.
    """
    check_type("backtest", backtest, "Backtest")
    figure, axes = _diagonal_chart("interval", "held the actual value")
    promised = np.linspace(0, 1, 21)
    for (label, pit), colour in zip(_pit_bands(backtest).items(), _BAND_COLOURS, strict=False):
        # The promise of 100% is left out: no interval is drawn for it.
        held = [np.mean(np.abs(2 * pit - 1) <= share) for share in promised[1:-1]]
        axes.plot(promised[1:-1], held, color=colour, linewidth=1.6, label=label)
    axes.text(0.03, 0.95, "too wide", color=canvas.MUTED, fontsize=9, va="top")
    axes.text(0.97, 0.04, "too narrow", color=canvas.MUTED, fontsize=9, ha="right")
    canvas.add_legend(figure)
    return figure


def crossing_reliability(backtest: Backtest, origins: int | None = None) -> Figure:
    """How often thresholds were crossed in time, against the chance that the paths gave.

    Args:
        backtest: From `mordred.backtest`.
        origins: The most forecasts whose paths are drawn again: by default 4 to 20, fewer at longer horizons.
    """
    check_type("backtest", backtest, "Backtest")
    if origins is not None:
        check_count("origins", origins)
    chances, happened = crossing_outcomes(backtest, origins)
    if not len(chances):
        raise DataError("There is no crossing to check: the histories are constant, or the outcomes missing.")
    groups = np.unique(np.digitize(chances, _CHANCE_EDGES), return_inverse=True)[1]
    counts = np.bincount(groups)
    stated, seen = np.bincount(groups, chances) / counts, np.bincount(groups, happened) / counts
    figure, axes = _diagonal_chart("chance of crossing a threshold", "it was crossed")
    axes.plot(stated, seen, color=canvas.GREEN, linewidth=1.6)
    areas, label = 12 + 110 * counts / counts.max(), f"{len(chances):,} events; a larger dot holds more"
    axes.scatter(stated, seen, areas, color=canvas.GREEN, clip_on=False, zorder=3, label=label)
    canvas.add_legend(figure)
    return figure


def pit_histogram(backtest: Backtest) -> Figure:
    """Where truths fell in their forecast distributions, by part of the horizon. Even bars are right.

    Args:
        backtest: From `mordred.backtest`.
    """
    check_type("backtest", backtest, "Backtest")
    bands = _pit_bands(backtest)
    figure, panels = canvas.new_figure(canvas.NARROW, 3.4, len(bands), sharex=True, sharey=True)
    for axes, (label, pit), colour in zip(panels, bands.items(), _BAND_COLOURS, strict=False):
        counts, bounds = np.histogram(np.clip(pit, 0, 1), bins=10, range=(0, 1))
        axes.bar(bounds[:-1] + 0.05, counts / len(pit), width=0.092, color=colour, label=label)
        axes.axhline(0.1, color=canvas.INK, linewidth=0.8, linestyle="--")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panels[-1].set(xlim=(0, 1), xlabel="forecast quantile of the actual value")
    canvas.add_legend(figure)
    return figure


def training_curves(forecaster: Forecaster) -> Figure:
    """The loss on the training and validation data, by training step.

    Args:
        forecaster: That of a neural model. With `per_series`, the first series' model is shown.
    """
    check_type("forecaster", forecaster, "Forecaster")
    curves = forecaster.predictors[0].model.learnt.get("curves")
    if not curves or not len(curves["step"]):
        raise ConfigError(f"{forecaster.name} took no training steps, so it has no curves. Neural models do.")
    figure, (axes,) = canvas.new_figure(canvas.WIDE, 2.6)
    steps = np.asarray(curves["step"])
    for key, (label, colour) in _LOSS_STYLES.items():
        losses = np.asarray(curves[key], dtype=np.float64)
        if len(seen := np.flatnonzero(np.isfinite(losses))):
            marker = "o" if len(seen) <= 30 else ""
            axes.plot(steps[seen], losses[seen], color=colour, marker=marker, ms=3, label=label)
    canvas.step_axis(axes, "training step")
    axes.set_ylabel("loss")
    canvas.add_legend(figure)
    return figure


def _diagonal_chart(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """Shares against shares, with the line on which they agree."""
    figure, (axes,) = canvas.new_figure(canvas.NARROW, 3.4)
    axes.plot([0, 1], [0, 1], color=canvas.MUTED, linewidth=0.8, linestyle="--")
    axes.set(xlim=(0, 1), ylim=(0, 1.01), xlabel=xlabel, ylabel=ylabel)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return figure, axes


def _by_step(backtest: Backtest, metric: str) -> np.ndarray:
    if metric == "crps":  # without the cost of every other score
        return backtest.outcomes.average(backtest.outcomes.crps, 0)
    check_choice("metric", metric, backtest.by_step.columns)
    return backtest.by_step[metric].to_numpy()


def _pit_bands(backtest: Backtest) -> dict[str, np.ndarray]:
    """The probability integral transforms of the near, middle and far steps."""
    outcomes, horizon = backtest.outcomes, backtest.horizon
    bounds = np.unique([0, -(-horizon // 6), -(-horizon // 2), horizon])
    bands: dict[str, np.ndarray] = {}
    for start, stop in pairwise(bounds):
        pit = outcomes.pit[:, start:stop][np.isfinite(outcomes.y[:, start:stop])]
        if len(pit) and (rate := backtest.panel.series[0].clock.rate):
            bands[f"{start / rate:.3g}–{stop / rate:.3g} s"] = pit
        elif len(pit):
            span = f"{stop}" if stop == start + 1 else f"{start + 1}–{stop}"
            bands[span if bands else f"step{'s' * int(stop > start + 1)} {span}"] = pit
    return bands


def backtest_chart(backtest: Backtest, series_id: str | None = None) -> Figure:
    """The latest forecasts of one series that do not overlap, over its values.

    Args:
        backtest: From `mordred.backtest`.
        series_id: The series. The default is the first.
    """
    check_type("backtest", backtest, "Backtest")
    origins, horizon, ids = backtest.origins, backtest.horizon, backtest.panel.ids
    tested = {ids[index]: index for index in np.unique(origins.series).tolist()}
    name = next(iter(tested)) if series_id is None else str(series_id)
    if name not in tested:
        raise DataError(f"The backtest has no series {name!r}. {suggest(name, tested)}")
    series, series_rows = backtest.panel.series[tested[name]], np.flatnonzero(origins.series == tested[name])
    end = int(origins.seen[series_rows[-1]]) + horizon
    rows = [series_rows[-1]]
    for row in series_rows[::-1]:
        if end - max(4 * horizon, 100) <= origins.seen[row] <= origins.seen[rows[-1]] - horizon:
            rows.append(row)
    start = max(int(origins.seen[rows[-1]]) - max(horizon // 2, 10), 0)

    figure, (axes,) = canvas.new_figure(canvas.WIDE, 3.0)
    x = canvas.time_axis(axes, series, np.arange(start, end) - len(series))
    canvas.draw_values(axes, x, series.values[start:end], canvas.ORANGE, "actual")
    bounds = canvas.edges(x)
    for row in rows:
        first = origins.seen[row] - start
        quantiles = np.array([backtest.outcomes.quantile(level)[row] for level in FAN_LEVELS])
        draw_bands(axes, x[first : first + horizon], bounds[first : first + horizon + 1], quantiles)
    axes.set_xlim(bounds[0], bounds[-1])
    canvas.add_legend(figure)
    return figure
