"""Who is ahead, by how much and how surely: in one task, and over several."""

from dataclasses import dataclass

import numpy as np

from mordred.errors import ConfigError
from mordred.evaluation.comparison import statistics
from mordred.evaluation.comparison.contenders import Contender, Contest

DEFAULT_REFERENCE = "climatology"


@dataclass(frozen=True, eq=False)
class Row:
    """NaN marks what cannot be said."""

    contender: Contender
    mean: float
    margin: float  # half the 95% interval over seeds
    rank: float
    reduction: float  # per cent below the reference
    p_value: float


@dataclass(frozen=True, eq=False)
class Standing:
    contest: Contest
    rows: tuple[Row, ...]  # best first, baselines last
    reference: Contender | None  # of the reductions
    opponent: Contender | None  # of the tests


@dataclass(frozen=True)
class Ranking:
    """Ranks over tasks in which every one of these contenders has a score. Best first."""

    tasks: tuple[str, ...]
    mean_ranks: dict[str, float]
    wins: dict[str, float]  # a tie shares the win
    critical_difference: float
    left_out: tuple[str, ...]


def nominal_level(metric: str) -> float | None:
    """0.9 for `coverage_90` and 0 for `bias`; None for a score that is best when lowest."""
    if metric == "bias":
        return 0.0
    level = metric.removeprefix("coverage_")
    return int(level) / 100 if level.isdecimal() else None


def answers_to(contender: Contender, name: str) -> bool:
    return name in (contender.label, contender.model, f"{contender.model}/{contender.strategy}")


def standing_of(contest: Contest, metric: str, against: str | None) -> Standing:
    contenders = contest.contenders
    means = np.array([contender.mean(metric) for contender in contenders])
    level = nominal_level(metric)
    losses = means if level is None else np.abs(means - level)
    baselines = np.array([contender.baseline for contender in contenders])
    ranks = statistics.ranks(np.where(baselines, np.nan, losses))

    reference = _find(contest, against or DEFAULT_REFERENCE, chosen=against is not None)
    reductions = np.full(len(contenders), np.nan)
    # A log-likelihood has no natural zero, so a share of it means nothing.
    if reference and not metric.endswith("nll") and (base := losses[contenders.index(reference)]) > 1e-300:
        reductions = 100 * (base - losses) / base

    best = contenders[np.nanargmin(ranks)] if np.isfinite(ranks).any() else None
    opponent = reference if against and not (reference and reference.baseline) else best
    p_values = _p_values(contest, metric, opponent, all_pairs=opponent is not reference or not against)

    rows = [
        Row(
            entrant,
            means[i],
            statistics.t_margin(entrant.values(metric)),
            ranks[i],
            reductions[i],
            p_values[i],
        )
        for i, entrant in enumerate(contenders)
    ]
    order = np.lexsort((losses, ranks, baselines))
    return Standing(contest, tuple(rows[index] for index in order), reference, opponent)


def _find(contest: Contest, name: str, chosen: bool) -> Contender | None:
    matches = [contender for contender in contest.contenders if contender.label == name]
    matches = matches or [contender for contender in contest.contenders if answers_to(contender, name)]
    if len(matches) > 1 and chosen:
        choices = ", ".join(repr(contender.label) for contender in matches)
        raise ConfigError(
            f"against={name} fits several contenders in {contest.name}. Name one of: {choices}."
        )
    return matches[0] if len(matches) == 1 else None


def _p_values(contest: Contest, metric: str, opponent: Contender | None, all_pairs: bool) -> np.ndarray:
    p_values = np.full(len(contest.contenders), np.nan)
    opponent_scores = opponent.by_origin(metric) if opponent else None
    for index, contender in enumerate(contest.contenders):
        scores = contender.by_origin(metric)
        if contender is not opponent and scores is not None and opponent_scores is not None:
            p_values[index] = statistics.diebold_mariano(
                scores - opponent_scores, contest.task.origins, contest.task.horizon
            )
    tests = int(np.isfinite(p_values).sum())
    # An opponent that was picked for its score could have been anyone, so every pair counts as a test.
    return statistics.holm(p_values, tests * (tests + 1) // 2 if all_pairs else tests)


def rank_overall(standings: list[Standing]) -> Ranking | None:
    """Mean ranks need the same field in every task, so they cover the largest complete block found."""
    placed = {
        standing.contest.name: {r.contender.label: r.rank for r in standing.rows if np.isfinite(r.rank)}
        for standing in standings
    }
    fields = {frozenset(ranks) for ranks in placed.values() if len(ranks) > 1}
    if not fields:
        return None
    candidates = {a & b for a in fields for b in fields} | {frozenset.intersection(*fields)}
    blocks = [
        (sorted(field), [name for name, ranks in placed.items() if field <= ranks.keys()])
        for field in candidates
        if len(field) > 1
    ]
    labels, tasks = max(sorted(blocks), key=lambda block: (len(block[0]) * len(block[1]), len(block[1])))
    table = np.array(
        [statistics.ranks(np.array([placed[task][label] for label in labels])) for task in tasks]
    )
    first = table == table.min(axis=1, keepdims=True)
    means, wins = table.mean(axis=0), (first / first.sum(axis=1, keepdims=True)).sum(axis=0)
    order = np.argsort(means, kind="stable")
    everyone = {
        row.contender.label for standing in standings for row in standing.rows if not row.contender.baseline
    }
    return Ranking(
        tasks=tuple(tasks),
        mean_ranks={labels[index]: float(means[index]) for index in order},
        wins={labels[index]: float(wins[index]) for index in order},
        critical_difference=statistics.critical_difference(len(labels), len(tasks)),
        left_out=(*sorted(everyone - set(labels)), *sorted(placed.keys() - set(tasks))),
    )
