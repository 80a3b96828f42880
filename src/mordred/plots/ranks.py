"""Figures that compare models: mean ranks, and a score at each step ahead."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_WIDTH = 5.6  # inches; narrow enough for the text to stay legible on a phone
_BASELINE_DASHES = ("--", ":", "-.")


def rank_diagram(mean_ranks: Mapping[str, float], critical_difference: float) -> Figure:
    """A dot for each mean rank, on a bar one critical difference long. Bars that do not overlap differ."""
    labels = [textwrap.fill(label, 30) for label in mean_ranks]
    lines = max(label.count("\n") + 1 for label in labels)
    figure = Figure(figsize=(_WIDTH, 0.8 + len(labels) * (0.14 + 0.17 * lines)), layout="constrained")
    axes = figure.subplots()
    ranks, rows = np.array(list(mean_ranks.values())), np.arange(len(labels))
    if np.isfinite(critical_difference):
        half = critical_difference / 2
        axes.hlines(rows, ranks - half, ranks + half, color="C0", alpha=0.35, linewidth=5)
    axes.plot(ranks, rows, "o", color="C0")
    axes.set_yticks(rows, labels, parse_math=False)
    axes.set(xlim=(0.7, len(labels) + 0.3), ylim=(len(labels) - 0.5, -0.5), xlabel="mean rank (1 is best)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="x", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def step_curves(
    curves: Mapping[str, np.ndarray],
    baselines: Mapping[str, np.ndarray],
    metric: str,
    rate: float | None = None,
) -> Figure:
    """A score against the steps ahead, or with a `rate` the seconds: models in colour, baselines in grey."""
    # By name, so that a contender looks the same in each task's figure, whatever its rank there.
    curves, baselines = ({name: group[name] for name in sorted(group)} for group in (curves, baselines))
    labels = [textwrap.fill(label, 64) for label in (*curves, *baselines)]
    columns = 2 if max(map(len, labels)) <= 28 else 1
    lines = sum(label.count("\n") + 1 for label in labels)
    figure = Figure(figsize=(_WIDTH, 2.9 + 0.2 * lines / columns), layout="constrained")
    axes = figure.subplots()
    styles = [(f"C{index}", "-") for index in range(len(curves))]
    styles += [("0.45", _BASELINE_DASHES[index % 3]) for index in range(len(baselines))]
    for values, (colour, dashes) in zip((*curves.values(), *baselines.values()), styles, strict=True):
        marker = "." if len(values) <= 12 else ""
        axes.plot(
            np.arange(1, len(values) + 1) / (rate or 1),
            values,
            color=colour,
            linestyle=dashes,
            marker=marker,
            lw=1.3,
        )
    axes.set_xlabel("seconds ahead" if rate else "steps ahead")
    axes.set_ylabel(metric, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=not rate))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(
        axes.lines, ["-"] * len(labels), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    # Set afterwards, because a legend would drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure
