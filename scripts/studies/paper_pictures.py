"""Draws forecasts from the MOrdReD papers' origin, as their figures do."""

import warnings

import numpy as np
import paper_fits
from paper_scores import TIMED
from records import ROOT

from mordred.evaluation.timing import score_timing
from mordred.plots import canvas, forecasts


def draw_forecasts(name: str, runs: dict[str, tuple[str, dict]]) -> None:
    """A panel for each title's run, with those settings of its rollout.

    Records hold no forecasts, so it draws only when the fits are kept.
    """
    if not runs or not all(paper_fits.has_finished_fit(run) for run, _ in runs.values()):
        return
    timed = [paper_fits.setting(run, "dataset") in TIMED for run, _ in runs.values()]
    heights = [height for events in timed for height in ([2, 0.8] if events else [2])]
    figure, panels = canvas.new_figure(10, 0.85 * sum(heights) + 0.5, len(heights), height_ratios=heights)
    for (title, (run, settings)), events in zip(runs.items(), timed, strict=True):
        with warnings.catch_warnings(action="ignore"):
            scorer, axes = paper_fits.fitted(run)[0].with_settings(**settings), panels.pop(0)
            seen, job = scorer.origins[0], scorer.job
            forecast = scorer.forecast(seen, job.horizon, job.options.samples)
            result = scorer.in_user_units(forecast, seen)
            timing = score_timing(result) if events else None
        history, truth = result.history_at(0), result.outcomes.y[0]
        quantiles = forecast.distribution.quantiles(forecasts.FAN_LEVELS)[:, 0]
        bounds = forecasts.draw_fan(axes, history, quantiles, truth, 100)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set(xlabel="", xticks=[])
        if timing:
            below, peaks = panels.pop(0), timing.origins[0]
            centres = (bounds[1:] + bounds[:-1]) / 2
            forecasts.draw_chances(below, centres, bounds, np.ravel(peaks.timing.density), peaks.true_steps)
            below.set(xlim=axes.get_xlim(), xticks=[], ylabel="chance of\na peak")
    canvas.add_legend(figure, 5)
    figure.savefig(ROOT / "docs" / "papers" / f"{name}.png", dpi=90)
