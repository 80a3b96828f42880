"""Figures of a forecast's distribution through time, and of its events."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from mordred.data.panel import Series
from mordred.distributions import Distribution
from mordred.errors import ConfigError, check_count, check_type
from mordred.events.timing import Timing
from mordred.forecasting.forecast import Forecast
from mordred.plots import canvas

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_SERIES = 4
_CELLS = 140  # of the heat map, from bottom to top
_SHADES = LinearSegmentedColormap.from_list("density", ["#ffffff", "#bcd8ef", "#4f97d0", "#123f73"])
_NOUNS = {"max": "peak", "min": "trough"}


def fan_chart(forecast: Forecast, truth: Any = None, *, history: int | None = None, paths: int = 0) -> Figure:
    """The median and the central 50% and 90% intervals, of the first four series.

    Args:
        forecast: What to draw.
        truth: What happened, in the shape of `forecast.mean`.
        history: How many past steps to show. The default follows the horizon.
        paths: How many sample paths to draw.
    """
    check_type("forecast", forecast, "Forecast")
    check_count("paths", paths, 0)
    figure, panels = _stacked(forecast)
    rows = zip(panels, _rows(forecast, truth), forecast.all_paths, strict=False)
    for axes, (series, distribution, actual), samples in rows:
        draw_fan(axes, series, distribution.quantiles(FAN_LEVELS)[:, 0], actual, history, samples[:paths])
    canvas.add_legend(figure, 5 if not paths else 3)
    return figure


def density_map(forecast: Forecast, truth: Any = None, *, history: int | None = None) -> Figure:
    """Each step's whole distribution, darkest at its likeliest value, so that several modes show.

    Args:
        forecast: Its first four series are drawn.
        truth: What happened, in the shape of `forecast.mean`.
        history: How many past steps to show. The default follows the horizon.
    """
    check_type("forecast", forecast, "Forecast")
    figure, panels = _stacked(forecast)
    for axes, (series, distribution, actual) in zip(panels, _rows(forecast, truth), strict=False):
        draw_density(axes, series, distribution, actual, history)
    canvas.add_legend(figure)
    return figure


def sampling_probabilities(forecast: Forecast) -> Figure:
    """The first series' past, and the chance that the first step copies each value.

    Args:
        forecast: One by NPTS or DeepNPTS.
    """
    check_type("forecast", forecast, "Forecast")
    if forecast.sources is None:
        raise ConfigError("Only NPTS and DeepNPTS copy past values. Use `fan_chart` for this forecast.")
    series = forecast.histories[0]
    chances = forecast.sources[0][-len(series) :].astype(np.float64)
    # Leave out a distant past that has almost no weight.
    shown = min(max(int((np.cumsum(chances) > 0.005).sum()), 30), len(chances))
    chances, values = chances[-shown:], series.values[-shown:]
    figure, (top, bottom) = canvas.new_figure(canvas.WIDE, 3.6, 2, sharex=True, height_ratios=(3, 2))
    x = canvas.time_axis(bottom, series, np.arange(-shown, 1))
    canvas.draw_values(top, x[:-1], values, canvas.INK, "history")
    likeliest = np.argsort(-chances, kind="stable")[:10]
    likeliest = likeliest[chances[likeliest] > np.median(chances)]
    if len(likeliest):
        top.plot(
            x[likeliest], values[likeliest], "o", color=canvas.BLUE, markersize=5, label="most often copied"
        )
    bottom.stairs(
        chances, canvas.edges(x)[:-1], fill=True, color=canvas.BLUE, linewidth=0.6, edgecolor=canvas.BLUE
    )
    bottom.set_ylabel("chance")
    canvas.add_legend(figure)
    return figure


def draw_fan(
    axes: Axes,
    series: Series,
    quantiles: np.ndarray,
    truth: np.ndarray | None,
    history: int | None = None,
    paths: np.ndarray | None = None,
) -> np.ndarray:
    """quantiles: [FAN_LEVELS, horizon]. Returns the bounds of the forecast's steps on the x axis."""
    x, bounds = draw_context(axes, series, quantiles.shape[1], truth, history)
    draw_bands(axes, x, bounds, quantiles)
    if paths is not None:
        draw_paths(axes, x, paths)
    return bounds


def draw_paths(axes: Axes, x: np.ndarray, paths: np.ndarray) -> None:
    """paths: [samples, horizon]. They lie under the median and the truth, and fade as they crowd."""
    alpha, marker = float(np.clip(5 / max(len(paths), 1), 0.15, 0.8)), "o" if len(x) == 1 else ""
    style: dict[str, Any] = {"linewidth": 0.7, "alpha": alpha, "zorder": 1.8, "markersize": 2.5}
    for path in paths:
        axes.plot(x, path, color=canvas.GREEN, marker=marker, label="sample paths", **style)


def draw_bands(axes: Axes, x: np.ndarray, bounds: np.ndarray, quantiles: np.ndarray) -> None:
    if len(x) == 1:  # a band needs a width
        x, quantiles = bounds, quantiles.repeat(2, axis=1)
    for outer, shade, label in ((0, "#d3e5f5", "90%"), (1, "#9cc4e6", "50%")):
        axes.fill_between(x, quantiles[outer], quantiles[-1 - outer], color=shade, linewidth=0.4, label=label)
    axes.plot(x, quantiles[2], color=canvas.BLUE, linewidth=1.3, label="median", zorder=1.9)


def draw_density(
    axes: Axes, series: Series, distribution: Distribution, truth: np.ndarray | None, history: int | None
) -> None:
    from scipy.ndimage import gaussian_filter1d

    _, bounds = draw_context(axes, series, distribution.shape[1], truth, history)
    tails = distribution.quantiles([0.02, 0.98])
    low, high = min(tails.min(), axes.dataLim.y0), max(tails.max(), axes.dataLim.y1)
    margin = max(0.05 * (high - low), 1e-11 * abs(high)) or 1.0
    levels = np.linspace(low - margin, high + margin, _CELLS + 1)
    below = np.concatenate(
        [distribution.cdf(chunk[:, None, None])[:, 0] for chunk in np.array_split(levels, 8)]
    )
    mass = gaussian_filter1d(np.maximum(np.diff(below, axis=0), 0), 1.2, axis=0, mode="constant")
    shares = mass / np.maximum(mass.max(0), 1e-300)
    span = axes.get_xlim()
    axes.pcolorfast(bounds, levels, shares, cmap=_SHADES, norm=PowerNorm(0.7, 0, 1))
    axes.fill_between([], [], color=_SHADES(0.75), label="darker is likelier")
    axes.set(xlim=span, ylim=levels[[0, -1]])
    axes.grid(False)


def draw_context(
    axes: Axes, series: Series, horizon: int, truth: np.ndarray | None, history: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the past and the truth. Returns the centres and the bounds of the forecast's steps."""
    if history is None:
        history = max(min(2 * horizon, 150), horizon // 3, min(12 * horizon, 30))
    check_count("history", history, 1)
    shown = min(history, len(series))
    x = canvas.time_axis(axes, series, np.arange(-shown, horizon))
    bounds = canvas.edges(x)
    axes.axvline(bounds[shown], color=canvas.MUTED, linewidth=0.7, linestyle=":")
    canvas.draw_values(axes, x[:shown], series.values[-shown:], canvas.INK, "history")
    if truth is not None:
        canvas.draw_values(axes, x[shown:], truth, canvas.ORANGE, "actual")
    axes.set_xlim(x[0], bounds[-1])
    return x[shown:], bounds[shown:]


def _stacked(forecast: Forecast) -> tuple[Figure, list[Axes]]:
    ids = forecast.ids
    count = min(len(ids), MOST_SERIES)
    figure, panels = canvas.new_figure(canvas.WIDE, 1.0 + 2.0 * count, count)
    for position, axes in enumerate(panels if len(ids) > 1 else []):
        canvas.name_series(axes, ids[position], position)
    if len(ids) > count:
        note = f"The first {count} of {len(ids):,} series. forecast[id] chooses another."
        figure.supxlabel(note, fontsize=9, color=canvas.MUTED)
    return figure, panels


def _rows(forecast: Forecast, truth: Any) -> Iterator[tuple[Series, Distribution, np.ndarray | None]]:
    actual = None if truth is None else forecast.aligned(truth)
    for row, series in enumerate(forecast.histories):
        yield series, forecast.marginals.row(row), None if actual is None else actual[row]


def event_timing(
    forecast: Forecast,
    timing: Timing | None = None,
    truth: Any = None,
    true_steps: Sequence[int] | np.ndarray | None = None,
) -> Figure:
    """The first series' fan chart over the chance of an event at each step.

    Args:
        forecast: What to draw.
        timing: From that forecast's `events` or `first_crossing`. The default is its peaks.
        truth: What happened, in the shape of `forecast.mean`.
        true_steps: The events that came, counting the forecast's first step as 0.
    """
    check_type("forecast", forecast, "Forecast")
    series, horizon = forecast.histories[0], forecast.horizon
    timing = forecast[series.id].events() if timing is None else timing
    check_type("timing", timing, "Timing")
    density = np.atleast_2d(timing.density)[0]
    if len(density) != horizon or timing.histories[0].id != series.id:
        raise ConfigError("This timing is of another forecast. Pass the forecast that it was made from.")
    steps = np.asarray([] if true_steps is None else true_steps)
    if steps.ndim != 1 or not np.isin(steps, np.arange(horizon)).all():
        raise ConfigError(f"true_steps must be a list of whole numbers from 0 to {horizon - 1}.")
    steps, noun = steps.astype(np.int64), _NOUNS.get(timing.kind, "first crossing")
    actual = None if truth is None else forecast.aligned(truth)[0]

    figure, (top, bottom) = canvas.new_figure(canvas.WIDE, 4.0, 2, sharex=True, height_ratios=(2, 1))
    quantiles = forecast.marginals.row(0).quantiles(FAN_LEVELS)[:, 0]
    bounds = draw_fan(top, series, quantiles, actual, max(horizon // 6, 10))
    x = canvas.time_axis(bottom, series, np.arange(horizon))
    draw_chances(bottom, x, bounds, density, steps)
    bottom.set(xlabel=top.get_xlabel(), ylabel=f"chance of\na {noun}")
    top.set_xlabel("")
    if len(steps) and actual is not None:
        top.plot(x[steps], actual[steps], "o", color=canvas.ORANGE, markersize=4)
    canvas.add_legend(figure, 5)
    return figure


def draw_chances(
    axes: Axes, x: np.ndarray, bounds: np.ndarray, density: np.ndarray, steps: np.ndarray
) -> None:
    """The chance of an event at each step, and a line at each of the `steps` where one came."""
    axes.stairs(density, bounds, fill=True, color=canvas.GREEN, alpha=0.8)
    axes.set_ylim(0, 1.1 * density.max() or 1)
    if len(steps):
        axes.vlines(x[steps], 0, 1, transform=axes.get_xaxis_transform(), color=canvas.ORANGE, linewidth=0.9)
