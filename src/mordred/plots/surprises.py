"""The figure of a recording's most surprising stretches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mordred.data.panel import Series
from mordred.plots import canvas

LEAST_CHANCE = 1e-6  # that is told apart from 0


def surprise_chart(series: Series, chances: np.ndarray, stretches: Sequence[slice]) -> Figure:
    """The values with their numbered `stretches` shaded, over each value's chance."""
    figure, (upper, lower) = canvas.new_figure(canvas.WIDE, 3.8, 2, sharex=True, height_ratios=[2, 1])
    x = canvas.time_axis(lower, series, np.arange(-len(series), 0))
    canvas.draw_values(upper, x, series.values, canvas.INK, "actual")
    canvas.draw_values(lower, x, chances.clip(min=LEAST_CHANCE), canvas.BLUE, "chance")
    bounds = canvas.edges(x)
    for rank, stretch in enumerate(stretches, 1):
        start, stop = bounds[stretch.start], bounds[stretch.stop]
        for axes in (upper, lower):
            axes.axvspan(start, stop, color=canvas.ORANGE, alpha=0.25, linewidth=0)
        style = {"ha": "center", "va": "bottom", "fontsize": 9, "color": canvas.ORANGE}
        upper.text((start + stop) / 2, 1, str(rank), style, transform=upper.get_xaxis_transform())
    lower.set(yscale="log", ylabel="chance", xlim=(bounds[0], bounds[-1]))
    lower.set_ylim(1, np.clip(np.nanmin(chances), LEAST_CHANCE, 0.01) / 2)
    lower.yaxis.set_minor_locator(NullLocator())
    lower.yaxis.set_major_formatter(FuncFormatter(lambda chance, _: f"{100 * chance:g}%"))
    return figure
