"""The four figures that come first, in plain words: how much, how sure, how different, and how far off."""

from dataclasses import dataclass

import numpy as np

from mordred.report.outlook import Outlook
from mordred.report.wording import counted, fine_percent, number, percent, signed_percent, span, step_name

UNKNOWN = "Not known"


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str


def headlines(outlook: Outlook, additive: bool, untested: str) -> list[Headline]:
    """`additive` says that the values are amounts. `untested` is why there may be no past errors."""
    past = _past_errors(outlook, additive, untested)
    if outlook.actual is not None:
        held = percent(outlook.misses.held) if outlook.misses else UNKNOWN
        return [past, Headline("The likely range held", held, "Of the values. It should hold nine in ten.")]
    amount = _total(outlook) if additive else _level(outlook)
    return [*amount, _change(outlook, additive), past]


def _total(outlook: Outlook) -> list[Headline]:
    assert outlook.sum_range is not None
    low, high = outlook.sum_range
    period = span(outlook.horizon, outlook.history.clock)
    whose = f" and {counted(len(outlook.members), 'series')}" if outlook.members else ""
    return [
        Headline("Expected total", number(outlook.expected, high - low), f"Added up over {period}{whose}."),
        Headline(
            "Likely range",
            likely_range(outlook, True),
            "Nine times in ten, the total should fall in this range.",
        ),
    ]


def likely_range(outlook: Outlook, brief: bool = False) -> str:
    """`brief` counts in millions or billions."""
    assert outlook.sum_range is not None
    low, high = outlook.sum_range
    size = min(abs(low), abs(high)) * brief
    unit, letter = (1e9, "B") if size >= 1e9 else (1e6, "M") if size >= 1e6 else (1, "")
    return " to ".join(number(end / unit, (high - low) / unit) + letter for end in (low, high))


def _level(outlook: Outlook) -> list[Headline]:
    least, most = outlook.mean.min(), outlook.mean.max()
    width = float(np.mean(outlook.quantiles[-1] - outlook.quantiles[0]))
    ends = dict.fromkeys(number(value, width) for value in (least, most))
    period = span(outlook.horizon, outlook.history.clock)
    return [
        Headline("Expected values", " to ".join(ends), f"The least and the greatest over {period}."),
        Headline(
            "Likely range", f"±{number(width / 2)}", "On average. Nine values in ten should fall in it."
        ),
    ]


def _change(outlook: Outlook, additive: bool) -> Headline:
    label, clock, horizon = "Change on last year", outlook.history.clock, outlook.horizon
    if change := outlook.change(outlook.year):
        steps = 1 if additive else change.compared * horizon
        now, before = change.now / steps, change.before / steps
        detail = f"From {'' if additive else 'an average of '}{number(before)} a year before."
        if change.compared < 1:
            compared = percent(change.compared)
            detail = f"{number(now)} against {number(before)}, on the {compared} of values known then."
        if additive and before > 0:
            return Headline(label, signed_percent(change.share), detail)
        return Headline(label, f"{'+' * (now > before)}{number(now - before)}", detail)
    if clock.step_seconds is None:
        detail = "The data has no calendar dates."
    elif outlook.year is None:
        detail = "The forecast is longer than a year."
    else:
        detail = "The history at hand lacks these dates a year before."
    if additive and (change := outlook.change(horizon)) and change.before > 0:
        detail += f" Against the last {span(horizon, clock)}: {signed_percent(change.share)}."
    return Headline(label, UNKNOWN, detail)


def _past_errors(outlook: Outlook, additive: bool, untested: str) -> Headline:
    label, misses = "Past forecasts missed by", outlook.misses
    if misses is None:
        return Headline(label, UNKNOWN, untested)
    tests = counted(misses.forecasts, "test")
    if not additive or not np.isfinite(misses.sum_share):
        detail = f"For one value, on average in {tests}. The range held {percent(misses.held)} of the values."
        return Headline(label, number(misses.error), detail)
    detail = f"For the total, on average in {tests}."
    if outlook.members or outlook.horizon > 1:
        unit = f"{'series in one ' * bool(outlook.members)}{step_name(outlook.history.clock)}"
        detail += f" For one {unit}, by {fine_percent(misses.step_share)}."
    return Headline(label, fine_percent(misses.sum_share), detail)
