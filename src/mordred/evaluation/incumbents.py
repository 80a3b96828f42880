"""Another system's point forecasts, scored on the same rows as the model's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.data.clock import shown
from mordred.data.panel import Panel
from mordred.data.reading.forecasts import PointForecasts
from mordred.data.reading.settings import listing
from mordred.data.splits import Origins
from mordred.errors import DataError
from mordred.evaluation.cutoffs import Cutoffs, locate
from mordred.evaluation.scored import Scored
from mordred.scoring import LEVELS, Outcomes

LEVEL_WITHIN = 0.02  # a smaller difference between two errors is called none


@dataclass(eq=False, repr=False)
class Incumbent(Scored):
    """The scores of the forecasts that `against` names. Those that need a distribution are NaN."""

    panel: Panel
    origins: Origins
    outcomes: Outcomes
    lag: int

    @staticmethod
    def beside(scored: Scored, means: np.ndarray) -> Incumbent:
        """`means`, [origins, steps], are for the rows of `scored`."""
        y, nothing = scored.outcomes.y, np.full(means.shape, np.nan)
        quantiles = np.broadcast_to(means[..., None], (*means.shape, len(LEVELS)))
        outcomes = Outcomes(y, means, quantiles, nothing, np.abs(means - y), nothing)
        return Incumbent(scored.panel, scored.origins, outcomes, scored.season)

    def __repr__(self) -> str:
        wape = self.metrics["wape"]
        return f"Incumbent({len(self.origins)} forecasts of {self.horizon} steps, wape={wape:.4g})"

    @property
    def season(self) -> int:
        return self.lag

    def _scores(self, axis: int | None) -> dict[str, np.ndarray]:
        spread = ("coverage", "width", "cnll")
        return {
            name: x * np.nan if name.startswith(spread) else x for name, x in super()._scores(axis).items()
        }


def align(name: str, theirs: PointForecasts, cutoffs: Cutoffs, whole: Panel) -> tuple[np.ndarray, list[str]]:
    """Their means as [cutoffs, series, steps], NaN where they have none, and remarks on rows without a place.

    `whole` is all the data, of which `cutoffs.panel` is the part that can be scored.
    """
    panel, places = cutoffs.panel, {series_id: index for index, series_id in enumerate(cutoffs.panel.ids)}
    series = np.array([places.get(series_id, -1) for series_id in theirs.ids])
    rows = np.flatnonzero(series >= 0)
    origins = Origins(series[rows], locate(panel, series[rows], theirs.cutoffs[rows])[0])
    reached, exact = locate(panel, series[rows], theirs.times[rows])
    numbers, steps = cutoffs.numbers(origins), reached - origins.seen - 1
    placed = (numbers >= 0) & exact & (steps >= 0) & (steps < cutoffs.horizon)
    means = np.full((len(cutoffs.times), len(panel), cutoffs.horizon), np.nan)
    cells = np.ravel_multi_index((numbers[placed], origins.series[placed], steps[placed]), means.shape)
    if (repeated := np.bincount(cells)[cells] > 1).any():
        row = rows[placed][repeated.argmax()]
        raise DataError(
            f"{name!r} has several forecasts of {theirs.ids[row]!r} for {shown(theirs.times[row])} from the "
            f"cutoff {shown(theirs.cutoffs[row])}. Give one of each."
        )
    means.flat[cells] = theirs.means[rows[placed]]
    if np.isnan(means).all():
        origin = cutoffs.origins(0)
        first, seen = panel.series[origin.series[0]], origin.seen[0]
        raise DataError(
            f"No forecast of {name!r} matches the backtest's. Its first is of {theirs.ids[0]!r} for "
            f"{shown(theirs.times[0])} from the cutoff {shown(theirs.cutoffs[0])}, and ours of {first.id!r} "
            f"for {shown(first.clock.time_at(seen))} from {shown(first.clock.time_at(seen - 1))}. A cutoff "
            "is the last time that is seen."
        )
    remarks = []
    if unknown := sorted(set(theirs.ids) - set(whole.ids)):
        remarks.append(
            f"{name!r} forecasts series that the data lacks, which are left out: {listing(unknown)}."
        )
    if (stray := rows[(numbers >= 0) & ~placed]).size:
        remarks.append(
            f"{len(stray):,} forecasts of {name!r} are left out, since their times are not among the "
            f"{cutoffs.horizon} steps after their cutoffs, such as {shown(theirs.times[stray[0]])} from "
            f"{shown(theirs.cutoffs[stray[0]])}."
        )
    return means, remarks


def comparison(name: str, ours: Scored, rival: str, theirs: Scored) -> tuple[str, str]:
    """Whether our WAPE is "better", "level" or "worse", and that in plain words."""
    wape, their_wape = ours.metrics["wape"], theirs.metrics["wape"]
    if np.isnan(wape):
        return "level", f"Every scored value is 0, so {name} and {rival} have no WAPE to compare."
    scores = [f"{x.metrics['wape']:.1%} (bias {x.metrics['bias']:+.1%})" for x in (ours, theirs)]
    if abs(wape - their_wape) <= LEVEL_WITHIN * their_wape:
        verdict, text = "level", f"{name} is level with {rival}: its WAPE is {scores[0]} against {scores[1]}."
    elif wape < their_wape:
        verdict, text = "better", f"{name} beats {rival}: its WAPE is {scores[0]} against {scores[1]}."
    else:
        verdict, text = "worse", f"{rival} wins: its WAPE is {scores[1]} against {scores[0]} for {name}."
    if len(ours.by_series) > 1:
        wins = int((theirs.by_series["wape"] < ours.by_series["wape"]).sum())
        text += f" {rival} is closer on {wins:,} of {len(ours.by_series):,} series."
    return verdict, text
