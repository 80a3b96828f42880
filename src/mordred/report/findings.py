"""What a backtest shows, in plain words, and which of its forecasts show it."""

from dataclasses import dataclass

import numpy as np

from mordred.evaluation.backtest import Backtest
from mordred.evaluation.scored import Scored
from mordred.evaluation.timing import TimingScore
from mordred.report.wording import counted, number, percent

BASELINES = {
    "naive": "repeating the last value",
    "seasonal_naive": "repeating the last season",
    "climatology": "drawing from past values",
}
_VERDICTS = {
    "better": ("good", "Better than the simple baselines"),
    "level": ("fair", "Level with the simple baselines"),
    "worse": ("poor", "Worse than a simple baseline"),
}
_FEW_WINDOWS = 5
_MUCH_BIAS = 0.1  # a planner would correct for this much


@dataclass(frozen=True)
class Finding:
    tone: str  # "good", "fair" or "poor"
    headline: str
    detail: str


def crps_by_origin(backtest: Scored) -> np.ndarray:
    return backtest.outcomes.average(backtest.outcomes.crps, 1)


def accuracy(backtest: Backtest) -> Finding:
    detail, baseline = f"Its error {_margin(backtest)}.", backtest.simple_baselines[backtest.best_baseline]
    ours, theirs = crps_by_origin(backtest), crps_by_origin(baseline)
    verdicts = backtest.by_series["verdict"]
    if len(verdicts) > 1:  # the largest series weigh most in the error, so count them too
        detail += f" It beat every baseline on {(verdicts == 'better').sum():,} of {len(verdicts):,} series."
    elif len(ours) == len(theirs) > 1 and backtest.verdict != "level":
        detail += f" It did better in {(ours < theirs).sum():,} of {len(ours):,} forecasts."
    miss = f"The median forecast missed by {number(backtest.metrics['mae'])} on average."
    return Finding(*_VERDICTS[backtest.verdict], f"{detail} {miss}")


def incumbents(backtest: Backtest) -> list[Finding]:
    openings = {"better": "Better than", "level": "Level with", "worse": "Worse than"}
    return [
        Finding(_VERDICTS[verdict][0], f"{openings[verdict]} {name}", text)
        for name, (verdict, text) in backtest.comparisons.items()
    ]


def shortfall(backtest: Backtest) -> str | None:
    """A warning if the model did not beat the baselines. A baseline need only match itself."""
    name, best = backtest.forecaster.name, backtest.best_baseline
    if backtest.verdict == "better" or name == best:
        return None
    return (
        f"{name} did not beat the simple baselines in the backtest: its error (CRPS) {_margin(backtest)}. "
        f"Try model={best}{'' if name == 'auto' else ' or model=auto'}."
    )


def _margin(backtest: Backtest) -> str:
    crps, best = backtest.metrics["crps"], backtest.baselines[backtest.best_baseline].metrics["crps"]
    rival = f"that of the best simple baseline, {BASELINES[backtest.best_baseline]}"
    if backtest.verdict == "level":
        return f"matches {rival}"
    if crps < best:
        return f"is {percent(1 - crps / best)} below {rival}"
    return f"is {percent(crps / best - 1)} above {rival}" if crps < 10 * best else f"is many times {rival}"


def intervals(backtest: Backtest) -> Finding:
    held, half = backtest.metrics["coverage_90"], backtest.metrics["coverage_50"]
    detail = (
        f"The 90% interval held {percent(held)} of the actual values, and the 50% interval {percent(half)}."
    )
    if held < 0.85:
        tone = "poor" if held < 0.8 else "fair"
        return Finding(
            tone, "The intervals were too narrow", f"{detail} Expect more surprises than they show."
        )
    # Values that sit on an interval's very edge, as zeros do, raise its coverage without its being too wide.
    pit = backtest.outcomes.pit[np.isfinite(backtest.outcomes.y)]
    if held > 0.96 and np.mean(np.abs(pit - 0.5) <= 0.45) > 0.96:
        return Finding("fair", "The intervals were wider than needed", f"{detail} They err on the safe side.")
    return Finding("good", "The intervals held", detail)


def bias(backtest: Backtest) -> list[Finding]:
    """Means that are far off on the whole, which neither the CRPS nor the intervals need show."""
    share, outcomes = backtest.metrics["bias"], backtest.outcomes
    errors = np.nansum(outcomes.mean - outcomes.y, axis=1)
    if not (abs(share) >= _MUCH_BIAS and abs(errors.sum()) > 2 * np.linalg.norm(errors)):
        return []
    side, direction = ("high", "above") if share > 0 else ("low", "below")
    detail = f"Added up, the expected values were {percent(abs(share))} {direction} what happened."
    return [Finding("poor", f"Past forecasts ran too {side}", detail)]


def event_times(timing: TimingScore) -> Finding:
    noun, scores = "peak" if timing.kind == "max" else "trough", timing.scores
    events = int(scores["timing_events"])
    odds = np.exp((scores["timing_nll_uniform"] - scores["timing_nll"]) * len(timing.origins) / events)
    detail = (
        f"Over {counted(events, f'real {noun}')}, it typically gave the right moment "
        f"{odds:.{1 if odds >= 1 else 2}f} times the chance that a blind guess would."
    )
    if odds >= 1.1:
        return Finding("good", f"It timed the {noun}s better than chance", detail)
    if odds > 0.9:
        return Finding("fair", f"It timed the {noun}s about as well as chance", detail)
    return Finding("poor", f"It timed the {noun}s worse than chance", detail)


def thin_evidence(backtest: Backtest) -> list[str]:
    """A caution if the scored forecasts cover few separate stretches of data."""
    origins, horizon = backtest.origins, backtest.horizon
    fresh = np.where(np.diff(origins.series) == 0, np.minimum(np.diff(origins.seen), horizon), horizon)
    steps = horizon + int(fresh.sum())
    if steps >= _FEW_WINDOWS * horizon and steps >= 30:
        return []
    return [
        f"The backtest covers only {counted(steps, 'step')} of data, for a horizon of {horizon:,}. "
        "Its scores could change much with more."
    ]


@dataclass(frozen=True)
class Example:
    rank: str  # "Typical", "Best" or "Worst"
    row: int  # of the backtest
    error: float  # the CRPS; among several series, as a multiple of the best baseline's


def choose_examples(backtest: Backtest) -> list[Example]:
    """Several series each at their latest origin, or else origins. The typical one comes first."""
    series = backtest.origins.series
    if len(np.unique(series)) > 1:
        rows = np.flatnonzero(np.diff(series, append=-1))
        crps, rival = backtest.series_crps, backtest.baselines[backtest.best_baseline].series_crps
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(np.abs(crps - rival) <= backtest.negligible, 1.0, crps / rival)[series[rows]]
    else:
        rows, errors = np.arange(len(series)), crps_by_origin(backtest)
    order = np.argsort(errors, kind="stable")
    ranks = {order[len(order) // 2]: "Typical"} if len(order) != 2 else {}
    ranks |= {order[0]: "Best", order[-1]: "Worst"} if len(order) > 1 else {}
    return [Example(rank, int(rows[place]), float(errors[place])) for place, rank in ranks.items()]
