"""A comparison as tables of text, which the terminal and the page share, and as the page itself."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mordred.evaluation.comparison import Comparison
from mordred.evaluation.comparison.standings import Row, Standing, nominal_level
from mordred.evaluation.comparison.statistics import t_margin
from mordred.plots.ranks import rank_diagram, step_curves
from mordred.report.pages import render
from mordred.report.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NONE = "–"
_MOST_CURVES = 10  # as many as there are colours
_STEPS_SHOWN = 5
_TOO_SHORT = (
    "it needs forecasts over about five horizons of data. "
    "Raise dataset.split.test or origins, or shorten the horizon"
)


@dataclass(frozen=True)
class Line:
    cells: list[str]
    kind: str = ""  # "best", "baseline" or nothing


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    lines: list[Line]
    notes: tuple[str, ...] = ()
    prose: bool = False  # its cells are sentences, not numbers


def legend(comparison: Comparison) -> str:
    level = nominal_level(comparison.metric)
    better = "Lower is better." if level is None else f"Closer to {level:g} is better."
    tested = any(np.isfinite(row.p_value) for standing in comparison.standings for row in standing.rows)
    return (
        f"{better} Scores are means over seeds, ± half a 95% t interval. "
        + "p is a Diebold-Mariano test over the origins, Holm-adjusted. " * tested
        + "Baselines are scored alongside the runs and are not ranked."
    )


def standing_table(comparison: Comparison, standing: Standing) -> Table:
    rows, task, metric = standing.rows, standing.contest.task, comparison.metric
    columns = {
        metric: [_estimate(row.mean, row.margin) for row in rows],
        "seeds": [_NONE if row.contender.baseline else str(len(row.contender.seeds)) for row in rows],
        "rank": [_number(row.rank, "g") for row in rows],
    }
    facts = [f"Horizon {task.horizon}, {counted(sum(map(len, task.origins)), 'forecast')}"]
    notes = []
    if standing.reference and any(np.isfinite(row.reduction) for row in rows):
        columns["reduction"] = [_number(row.reduction, ".1f", "%") for row in rows]
        facts.append(f"reduction against {standing.reference.label}")
    elif comparison.against and not standing.reference:
        notes.append(f"{comparison.against} has no run on this task.")
    if standing.opponent and any(np.isfinite(row.p_value) for row in rows):
        columns["p"] = ["<0.001" if row.p_value < 0.001 else _number(row.p_value, ".3f") for row in rows]
        facts.append(f"p against {standing.opponent.label}")
    elif standing.opponent and sum(np.isfinite(row.rank) for row in rows) > 1:
        recorded = sum(row.contender.by_origin(metric) is not None for row in rows) > 1
        cause = _TOO_SHORT if recorded else f"{metric} is not recorded by origin"
        notes.append(f"No test: {cause}.")
    if any(np.isnan(row.mean) and not row.contender.baseline for row in rows):
        notes.append(f"A contender with no {metric} for some seed is not ranked.")
    return _table(standing.contest.name, standing, columns, ("; ".join(facts) + ".", *notes))


def step_table(comparison: Comparison, standing: Standing) -> Table | None:
    horizon = standing.contest.task.horizon
    curves = [row.contender.by_step(comparison.metric) for row in standing.rows]
    if horizon == 1 or all(curve is None for curve in curves):
        return None
    columns = {
        str(step): [_NONE if curve is None else _number(curve[step - 1]) for curve in curves]
        for step in np.linspace(1, horizon, min(horizon, _STEPS_SHOWN)).round().astype(int)
    }
    return _table(f"{standing.contest.name}: {comparison.metric} by step", standing, columns)


def overall_table(comparison: Comparison) -> Table | None:
    ranking = comparison.ranking
    if ranking is None or len(ranking.tasks) < 2:
        return None
    best = min(ranking.mean_ranks.values())
    lines = [
        Line([label, f"{rank:.2f}", f"{round(ranking.wins[label], 2):g}"], "best" if rank == best else "")
        for label, rank in ranking.mean_ranks.items()
    ]
    notes = [f"Mean ranks less than {ranking.critical_difference:.2f} apart may differ by chance."]
    if ranking.left_out:
        notes.append(f"Left out, so that every task has the same field: {'; '.join(ranking.left_out)}.")
    return Table(f"Over {len(ranking.tasks)} tasks", ["contender", "mean rank", "wins"], lines, tuple(notes))


def problem_table(comparison: Comparison) -> Table | None:
    lines, here = [], Path.cwd()
    for problem in comparison.problems:
        folder = problem.folder.relative_to(here) if problem.folder.is_relative_to(here) else problem.folder
        run = f"{problem.job} in {folder}" if problem.job else str(folder)
        lines.append(Line([problem.status, run, problem.reason]))
    title = f"{counted(len(lines), 'run')} not counted"
    return Table(title, ["status", "run", "reason"], lines, prose=True) if lines else None


def comparison_page(comparison: Comparison) -> str:
    ranking, overall = comparison.ranking, overall_table(comparison)
    # Lazy, so that a grid of many tasks holds one figure at a time.
    tasks = (
        {
            "standing": standing_table(comparison, standing),
            "curves": _curves(standing, comparison.metric),
            "scores": _all_scores(comparison, standing),
        }
        for standing in comparison.standings
    )
    return render(
        "comparison.html",
        metric=comparison.metric,
        legend=legend(comparison),
        overall=overall,
        diagram=overall and ranking and rank_diagram(ranking.mean_ranks, ranking.critical_difference),
        tasks=tasks,
        most_curves=_MOST_CURVES,
        problems=problem_table(comparison),
    )


def _all_scores(comparison: Comparison, standing: Standing) -> Table:
    contenders = [row.contender for row in standing.rows]
    columns = {
        metric: [_estimate(entrant.mean(metric), t_margin(entrant.values(metric))) for entrant in contenders]
        for metric in comparison.metrics
    }
    return _table("", standing, {name: cells for name, cells in columns.items() if set(cells) != {_NONE}})


def _curves(standing: Standing, metric: str) -> Figure | None:
    models: dict[str, np.ndarray] = {}
    baselines: dict[str, np.ndarray] = {}
    for contender in (row.contender for row in standing.rows):
        curve = contender.by_step(metric)
        if curve is not None and (contender.baseline or len(models) < _MOST_CURVES):
            (baselines if contender.baseline else models)[contender.label] = curve
    task = standing.contest.task
    return step_curves(models, baselines, metric, task.rate) if models and task.horizon > 1 else None


def _table(
    title: str, standing: Standing, columns: dict[str, list[str]], notes: tuple[str, ...] = ()
) -> Table:
    def kind(row: Row) -> str:
        return "baseline" if row.contender.baseline else "best" if row.rank == standing.rows[0].rank else ""

    lines = [
        Line([row.contender.label, *cells], kind(row))
        for row, *cells in zip(standing.rows, *columns.values(), strict=True)
    ]
    return Table(title, ["contender", *columns], lines, notes)


def _estimate(mean: float, margin: float) -> str:
    if np.isnan(margin):
        return _number(mean)
    if not 1e-4 <= abs(mean) < 1e7:
        return f"{_number(mean)} ± {margin:.2g}"
    return f"{_number(mean)} ± {margin:,.{_decimals(mean)}f}"


def _number(value: float, form: str | None = None, unit: str = "") -> str:
    """Four significant digits, unless `form` says otherwise."""
    if not np.isfinite(value):
        return _NONE
    form = form or (f",.{_decimals(value)}f" if 1e-4 <= abs(value) < 1e7 else ".4g")
    return f"{value:{form}}{unit}"


def _decimals(value: float) -> int:
    return max(3 - int(np.floor(np.log10(abs(value)))), 0)
