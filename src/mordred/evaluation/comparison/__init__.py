"""Comparing finished runs from their `metrics.json` alone: no model is loaded."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mordred.errors import check_choice
from mordred.evaluation.comparison.contenders import group_runs
from mordred.evaluation.comparison.runs import Problem, read_runs
from mordred.evaluation.comparison.standings import (
    Ranking,
    Row,
    Standing,
    answers_to,
    rank_overall,
    standing_of,
)
from mordred.evaluation.comparison.statistics import t_margin

__all__ = ["Comparison", "compare"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores, ranks and tests of some runs. Made by `mordred.compare`."""

    metric: str
    metrics: tuple[str, ...]  # every score that some run records
    against: str | None
    standings: tuple[Standing, ...]
    ranking: Ranking | None
    problems: tuple[Problem, ...]

    def to_frame(self) -> pd.DataFrame:
        """A row for each contender in each task, then one for each run that gave no scores."""
        rows = [self._record(standing, row) for standing in self.standings for row in standing.rows]
        for problem in self.problems:
            about = {"contender": problem.job, "status": problem.status, "reason": problem.reason}
            rows.append(about | {"folder": str(problem.folder)})
        frame = pd.DataFrame(rows)
        return frame.astype({name: "Int64" for name in ("horizon", "seeds") if name in frame})

    def by_step(self) -> pd.DataFrame:
        """The chosen score at each step ahead, as a mean over seeds."""
        rows = [
            (standing.contest.name, row.contender.label, step, value)
            for standing in self.standings
            for row in standing.rows
            if (values := row.contender.by_step(self.metric)) is not None
            for step, value in enumerate(values, start=1)
        ]
        return pd.DataFrame(rows, columns=["task", "contender", "step", self.metric])

    def _record(self, standing: Standing, row: Row) -> dict[str, Any]:
        contest, contender = standing.contest, row.contender
        ranking = self.ranking if self.ranking and contest.name in self.ranking.tasks else None
        record = {
            "task": contest.name,
            "dataset": contest.dataset,
            "horizon": contest.task.horizon,
            "contender": contender.label,
            "model": contender.model,
            "strategy": contender.strategy,
            "status": "baseline" if contender.baseline else "finished",
            "seeds": len(contender.seeds),
            "metric": self.metric,
            "rank": row.rank,
            "mean_rank": ranking.mean_ranks.get(contender.label, np.nan) if ranking else np.nan,
            "wins": ranking.wins.get(contender.label, np.nan) if ranking else np.nan,
            "reduction_percent": row.reduction,
            "reduction_against": standing.reference and standing.reference.label,
            "p_value": row.p_value,
            "tested_against": standing.opponent and standing.opponent.label,
        }
        for metric in self.metrics:
            mean, margin = contender.mean(metric), t_margin(contender.values(metric))
            record |= {metric: mean, f"{metric}_low": mean - margin, f"{metric}_high": mean + margin}
        return record


def compare(
    folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    metric: str = "crps",
    against: str | None = None,
) -> Comparison:
    """Compare finished runs, task by task. No model is loaded.

    Args:
        folders: One or several. Every run folder at or below them is read.
        metric: The score to rank by.
        against: The contender or baseline that the others are measured against. By default, reductions are
            against climatology and tests against the best.
    """
    runs, problems = read_runs([folders] if isinstance(folders, str | os.PathLike) else folders)
    contests, repeats = group_runs(runs)
    metrics = tuple(dict.fromkeys(name for run in runs for name in run.scores.overall))
    contenders = [contender for contest in contests for contender in contest.contenders]
    if runs:
        check_choice("metric", metric, metrics)
    if runs and against is not None and not any(answers_to(contender, against) for contender in contenders):
        check_choice("against", against, sorted({contender.label for contender in contenders}))
    standings = [standing_of(contest, metric, against) for contest in contests]
    ranking = rank_overall(standings)
    return Comparison(metric, metrics, against, tuple(standings), ranking, (*problems, *repeats))
