"""Why a series needs a look. The limits are wide, so that a list of ordinary series stays short."""

from collections.abc import Iterator

import numpy as np

from mordred.data.summaries import observed
from mordred.evaluation.backtest import Backtest
from mordred.report.findings import BASELINES
from mordred.report.outlook import Outlook
from mordred.report.wording import counted, moment, number, percent, span

_MOVE = 1.5  # a forecast this many times what came before, or as many times smaller
_BEATEN = 1.5  # an error this many times a simple baseline's
_HELD = 0.6  # by the 90% interval
_ENOUGH = 12  # values to judge by
_BEYOND = 0.25  # how far a plan may leave its history, as a share of that history's range


def note_reasons(series: list[Outlook], additive: bool, backtest: Backtest | None) -> None:
    """Add to each series' `reasons`."""
    usual_length = float(np.median([len(observed(outlook.history.values)) for outlook in series]))
    beaten = dict(_beaten(backtest)) if backtest else {}
    for outlook in series:
        if outlook.actual is None:
            outlook.reasons += _of_history(outlook, additive, usual_length)
            outlook.reasons += _of_plan(outlook)
            outlook.reasons += _big_move(outlook) if additive else ()
        misses = outlook.misses
        if misses and misses.values >= _ENOUGH:
            if misses.held < _HELD:
                outlook.reasons.append(
                    f"In past tests, its 90% range held {percent(misses.held)} of the values."
                )
            if outlook.name in beaten:
                outlook.reasons.append(beaten[outlook.name])


def _beaten(backtest: Backtest) -> Iterator[tuple[str, str]]:
    for row in backtest.by_series.itertuples():
        if row.verdict == "worse" and row.crps > _BEATEN * row.baseline_crps:
            times = f"{row.crps / row.baseline_crps:.1f}" if row.crps < 10 * row.baseline_crps else "many"
            rival = BASELINES.get(row.baseline, row.baseline)
            yield row.unique_id, f"In past tests, its error was {times} times that of a simple rule, {rival}."


def _of_history(outlook: Outlook, additive: bool, usual_length: float) -> Iterator[str]:
    history, clock = outlook.history, outlook.history.clock
    values, positions = observed(history.values), np.flatnonzero(np.isfinite(history.values))
    if not len(values):
        return
    if (blank := len(history) - 1 - positions[-1]) > max(np.diff(positions).max(initial=1) - 1, 1):
        yield f"It has no value for the last {span(blank, clock)}, since {moment(clock, positions[-1])}."
    if len(values) < min(2 * outlook.horizon + _ENOUGH, usual_length / 4):
        yield f"It has only {counted(len(values), 'value')} to go by."
    if len(values) <= _ENOUGH:
        return
    low, high = values[:-1].min(), values[:-1].max()
    if max(low - values[-1], values[-1] - high) > (high - low) / 2 > 0:
        yield f"Its latest value, {number(values[-1])}, is far from all before it ({_between(low, high)})."
    nonzero = np.flatnonzero(values)
    if additive and len(nonzero) > _ENOUGH:
        zeros, longest = len(values) - 1 - nonzero[-1], np.diff(nonzero).max() - 1
        if zeros >= max(3, 2 * longest):
            yield f"It has been 0 for the last {span(zeros, clock)}. Has it stopped, or run out of stock?"


def _of_plan(outlook: Outlook) -> Iterator[str]:
    seen = len(outlook.history)
    for name, column in outlook.history.future.items():
        past, plan = observed(column[:seen]), observed(column[seen : seen + outlook.horizon])
        if len(past) >= _ENOUGH and len(plan):
            low, high = past.min(), past.max()
            beyond = np.maximum(low - plan, plan - high)
            if beyond.max() > _BEYOND * (high - low) + 1e-9 * abs(high):
                planned = number(plan[beyond.argmax()], beyond.max())
                yield f"The plan sets {name} to {planned}, unlike its history ({_between(low, high)})."


def _big_move(outlook: Outlook) -> Iterator[str]:
    """Far from the period just past, beyond the forecast's own range, and not as it was last year."""
    recent, yearly = outlook.change(outlook.horizon), outlook.change(outlook.year)
    if not recent or not outlook.sum_range or min(recent.before, recent.now) <= 0:
        return
    low, high = outlook.sum_range
    if low <= outlook.expected * recent.before / recent.now <= high:
        return
    rising = recent.now > recent.before
    for change in filter(None, (recent, yearly)):
        if (change.now < _MOVE * change.before) if rising else (change.before < _MOVE * change.now):
            return
    period = span(outlook.horizon, outlook.history.clock)
    yield f"The forecast is {percent(abs(recent.share))} {'above' if rising else 'below'} the last {period}."


def name_main_cause(outlook: Outlook) -> None:
    """Add it to the reasons, if it makes up much of the forecast."""
    effects = {name: float(effect.sum()) for name, effect in outlook.causes.items()}
    name = max(effects, key=lambda name: abs(effects[name]), default="")
    if name and abs(effect := effects[name]) > abs(outlook.expected) / 4:
        verb = "adds" if effect > 0 else "takes away"
        outlook.reasons.append(f"In this forecast, {name} {verb} {number(abs(effect))}.")


def _between(low: float, high: float) -> str:
    return (
        f"{number(low, high - low)} to {number(high, high - low)}" if low < high else f"always {number(low)}"
    )
