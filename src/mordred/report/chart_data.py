"""The numbers that the page's script draws, as JSON. Each entry is parsed only when it is opened."""

import math
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

from mordred.data.clock import Clock
from mordred.data.summaries import observed, padded
from mordred.report.headlines import Headline
from mordred.report.outlook import Outlook
from mordred.report.pages import as_json
from mordred.report.wording import counted, moments

_MOST_PLANS = 6  # charts under one series
_SERIES_VALUES, _SUMS_VALUES = 600_000, 100_000  # of history in the page, which bounds its size
_LEAST_HISTORY, _USUAL_HISTORY, _MOST_HISTORY = 30, 800, 5000  # steps of one series


class ChartData:
    """`entries` are the outlooks' numbers, in their order. `axes` are the times, which many share."""

    def __init__(
        self, outlooks: list[Outlook], additive: bool, describe: Callable[[Outlook], list[Headline]]
    ):
        self.additive, self.describe = additive, describe
        self.places = {outlook: place for place, outlook in enumerate(outlooks)}
        self.steps = _history_steps([outlook for outlook in outlooks if outlook.members], _SUMS_VALUES)
        self.steps |= _history_steps([outlook for outlook in outlooks if not outlook.members], _SERIES_VALUES)
        lengths: dict[Clock, int] = {}
        for outlook, steps in self.steps.items():
            lengths[outlook.start] = max(lengths.get(outlook.start, 0), steps)
        horizon = outlooks[0].horizon
        self.axes = [_axis(start, length, horizon) for start, length in lengths.items()]
        self.axis_of = {start: place for place, start in enumerate(lengths)}
        self.entries = [as_json(self._entry(outlook)) for outlook in outlooks]

    def _entry(self, outlook: Outlook) -> dict[str, Any]:
        history = outlook.history.values[-self.steps[outlook] :]
        decimals = _decimals(np.concatenate([history[-4 * outlook.horizon :], outlook.quantiles.ravel()]))
        lines = {"history": history, "mean": outlook.mean, "actual": outlook.actual}
        if not self.additive:  # a signal's mean flattens out as its phase is lost, and its paths do not
            lines["path"] = outlook.path
        if outlook.year and np.isfinite(last_year := outlook.earlier(outlook.year)).any():
            lines["lastYear"] = last_year
        members = (
            sorted(outlook.members, key=lambda member: -member.expected) if outlook.kind == "group" else []
        )
        return {
            "axis": self.axis_of[outlook.start],
            "decimals": decimals,
            **{name: _rounded(values, decimals) for name, values in lines.items() if values is not None},
            "quantiles": [_rounded(values, decimals) for values in outlook.quantiles],
            "headlines": list(map(astuple, self.describe(outlook))),
            "reasons": outlook.reasons,
            "members": [self.places[member] for member in members if member in self.places],
            **self._plan(outlook, len(history)),
            **self._causes(outlook, decimals),
        }

    def _plan(self, outlook: Outlook, steps: int) -> dict[str, Any]:
        """The columns that move the forecast most come first."""
        future, seen = outlook.history.future, len(outlook.history)
        names = sorted(future, key=lambda name: -np.abs(outlook.causes.get(name, 0)).sum())
        plan = []
        for name in names[:_MOST_PLANS]:
            values = padded(future[name][seen - steps :], steps + outlook.horizon)
            plan.append({"name": name, "values": _rounded(values, _decimals(values) + 2)})
        more = len(names) - len(plan)
        return {"plan": plan, "planNote": f"The plan has {counted(more, 'more column')}." if more else ""}

    def _causes(self, outlook: Outlook, decimals: int) -> dict[str, Any]:
        if not outlook.causes:
            return {"causes": []}
        steps = 1 if self.additive else outlook.horizon
        base = outlook.mean - np.sum(list(outlook.causes.values()), 0)
        # To the same last digit as the whole, so that the column can be added up.
        digits = _decimals(outlook.mean.sum(keepdims=True) / steps)
        causes = [
            {
                "name": name,
                "values": _rounded(values, decimals),
                "amount": round(values.sum() / steps, digits),
            }
            for name, values in [("Base", base), *outlook.causes.items()]
        ]
        return {"causes": causes, "causeDecimals": digits, "whole": round(outlook.expected / steps, digits)}


def _history_steps(outlooks: list[Outlook], budget: int) -> dict[Outlook, int]:
    """How much of each history is drawn. A value of an axis of dates takes the room of about three."""
    columns = sum(1 + min(len(outlook.history.future), _MOST_PLANS) for outlook in outlooks)
    columns += 3 * len({outlook.start for outlook in outlooks})
    affordable = min(max(budget // max(columns, 1), _LEAST_HISTORY), _MOST_HISTORY)
    return {o: min(len(o.history), affordable, max(4 * o.horizon, _USUAL_HISTORY)) for o in outlooks}


def _decimals(values: np.ndarray) -> int:
    """For three digits of the values' usual size, and of their range."""
    seen = observed(values)
    scales = [scale for scale in (np.abs(seen).mean(), np.ptp(seen)) if scale > 0] if len(seen) else []
    if not scales:
        return 0
    # A constant's token spread is no reason for more digits.
    return max(2 - math.floor(math.log10(max(min(scales), 1e-12 * max(scales)))), 0)


def _rounded(values: np.ndarray, decimals: int) -> list[float | None]:
    values, finite = values.round(decimals) + 0.0, np.isfinite(values)  # adding 0 turns -0 into 0
    whole = (values[finite] % 1 == 0).all() and (np.abs(values[finite]) < 2**53).all()
    numbers = (np.where(finite, values, 0).astype(np.int64) if whole else values).astype(object)
    numbers[~finite] = None
    return numbers.tolist()


def _axis(start: Clock, past: int, horizon: int) -> dict[str, Any]:
    """`x` covers the history and the forecast, and `labels` the forecast."""
    positions, seconds = np.arange(-past, horizon), start.step_seconds
    labels = moments(start.at(positions[past:]), start)
    if seconds is not None and seconds >= 0.01:
        unit, form = next(
            (unit, form)
            for least, unit, form in (
                (28 * 86_400, "D", "%b %Y"),
                (86_400, "D", "%a %-d %b %Y"),
                (60, "s", "%a %-d %b %Y %H:%M"),
                (1, "s", "%-d %b %Y %H:%M:%S"),
                (0, "ms", "%H:%M:%S.%L"),
            )
            if seconds >= least
        )
        times = start.local_times(positions).to_numpy()
        unit = "s" if unit == "D" and len(np.unique(times.astype("M8[D]"))) < len(times) else unit
        dates = np.datetime_as_string(times.astype(f"M8[{unit}]")).tolist()
        return {"x": dates, "labels": labels, "dated": True, "format": form, "title": ""}
    if seconds is not None:  # finer than a browser's dates resolve
        x, title = (positions + 1.0) * seconds, "seconds from the last value"
    elif start.rate and not start.timed:
        x, title = start.at(positions).to_numpy(), "seconds"
    else:
        x, title = start.at(positions).to_numpy(), "time" if start.timed else "row"
    decimals = _decimals(np.diff(x[-2:]).astype(float)) if len(x) > 1 else 0
    ticks = _rounded(x.astype(float), decimals)
    return {"x": ticks, "labels": labels, "dated": False, "format": f".{decimals}~f", "title": title}
