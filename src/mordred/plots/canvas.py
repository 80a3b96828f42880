"""The look that all figures share, set on each figure so that matplotlib's global settings stay."""

import io
from typing import Any

import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mordred.data.panel import Series

INK, MUTED, LINE = "#1c2430", "#5b6675", "#dde2e8"
BLUE, ORANGE, GREEN = "#1f6fb4", "#d9591a", "#1b8a6b"
WIDE, NARROW = 9.0, 4.5  # inches


class Chart(Figure):
    """A notebook shows a plain Figure only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


class _SpacedDates(dates.AutoDateLocator):
    """Drops the tick that would crowd the first of the next month."""

    def __call__(self) -> list[float]:
        ticks = np.asarray(super().__call__())
        gaps = np.diff(ticks)
        return ticks[np.append(gaps >= 0.8 * np.median(gaps), True)].tolist() if len(gaps) else list(ticks)


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def new_figure(width: float, height: float, rows: int = 1, **grid: Any) -> tuple[Figure, list[Axes]]:
    figure = Chart(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, squeeze=False, **grid).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(LINE)
        axes.tick_params(which="both", color=LINE, labelcolor=MUTED, labelsize=9)
        axes.grid(axis="y", color=LINE, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.yaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set(color=MUTED, fontsize=9)
            axis.get_offset_text().set(color=MUTED, fontsize=9)
    return figure, panels


def add_legend(figure: Figure, columns: int = 4) -> None:
    """One entry for each distinct label in the figure."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    style = {"frameon": False, "fontsize": 9, "labelcolor": MUTED, "handlelength": 1.5, "columnspacing": 1.0}
    figure.legend(entries.values(), entries, loc="outside upper left", ncols=columns, **style)


def name_series(axes: Axes, name: str, position: int) -> None:
    """The id as a title, or the series' position if the font cannot draw the id."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    drawable = all(font.get_char_index(ord(character)) for character in name)
    title = (name if len(name) <= 48 else f"{name[:47]}…") if drawable else f"series {position + 1}"
    axes.set_title(title, loc="left", fontsize=10, color=INK, parse_math=False, usetex=False)


def time_axis(axes: Axes, history: Series, steps: np.ndarray) -> np.ndarray:
    """Put the x axis in the data's own time, and return where `steps` lie on it. 0 is the first ahead."""
    seconds = history.clock.step_seconds
    times = history.clock.at(len(history) + steps)
    if seconds is not None and seconds >= 0.01:
        # Few enough for a phone. With any fewer, some spans have no interval that fits.
        locator = _SpacedDates(tz=times.tz, minticks=3, maxticks=7)
        locator.intervald |= {unit: [1, 2, 5, 10, 15, 30] for unit in (dates.MINUTELY, dates.SECONDLY)}
        axes.xaxis.set_major_locator(locator)
        formatter = dates.ConciseDateFormatter(locator, tz=times.tz)
        formatter.formats[2] = formatter.zero_formats[2] = formatter.zero_formats[3] = "%d %b"
        formatter.offset_formats = ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y %H:%M"]
        axes.xaxis.set_major_formatter(formatter)
        return dates.date2num((times if times.tz is None else times.tz_convert(None)).to_numpy())
    if seconds is not None:  # finer than matplotlib's dates resolve
        last = history.clock.time_at(len(history) - 1)
        seconds_axis(axes, f"seconds after {last:%d %b %Y %H:%M:%S.%f}".rstrip("0").rstrip("."))
        return (steps + 1.0) * seconds
    if history.clock.rate:
        seconds_axis(axes, "seconds")
        # The times may count milliseconds, or another unit, of which a step holds `step`.
        step = np.diff(history.clock.at(np.arange(2)))[0]
        return times.to_numpy(dtype=np.float64) * float(f"{1 / (history.clock.rate * step):.3g}")
    axes.xaxis.set_major_locator(
        ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=times.dtype.kind == "i")
    )
    axes.ticklabel_format(axis="x", useOffset=history.clock.timed, scilimits=(-4, 8))
    axes.set_xlabel("time" if history.clock.timed else "row")
    return times.to_numpy(dtype=np.float64)


def step_axis(axes: Axes, label: str = "steps ahead") -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.set_xlabel(label)


def seconds_axis(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 8))
    axes.set_xlabel(label)


def edges(centres: np.ndarray) -> np.ndarray:
    """The bounds of the cells around at least two centres."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def draw_values(axes: Axes, x: np.ndarray, values: np.ndarray, colour: str, label: str) -> None:
    """A line, with a dot wherever a value has no neighbour to join."""
    seen = np.pad(np.isfinite(values), 1)
    alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
    axes.plot(x, values, color=colour, linewidth=1.2 if len(x) < 300 else 0.9, label=label)
    axes.plot(x[alone], values[alone], "o", color=colour, markersize=3.5)
