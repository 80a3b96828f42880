"""The top of the page, for a manager: the headlines, the groups and the series that need a look."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mordred.evaluation.backtest import Backtest
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.forecaster import Forecaster
from mordred.report import attention, outlook, sums
from mordred.report.causes import add_causes
from mordred.report.headlines import Headline, headlines, likely_range
from mordred.report.misses import TrackRecord
from mordred.report.outlook import Outlook
from mordred.report.wording import counted, fine_percent, number, signed_percent, span

# A page opens at once with this many series, or this many forecast steps in all.
MOST_SERIES, MOST_STEPS = 2500, 150_000


@dataclass(frozen=True)
class GroupRow:
    outlook: Outlook
    cells: list[str]  # the total, its range, its change and its past error
    bar: float  # the total as a share of the largest


@dataclass
class Overview:
    """`groups` and `series` are those that the page holds, and `count` is of all the series."""

    additive: bool
    describe: Callable[[Outlook], list[Headline]]
    count: int
    total: Outlook | None = None
    groups: list[Outlook] = field(default_factory=list)
    series: list[Outlook] = field(default_factory=list)
    flagged: list[Outlook] = field(default_factory=list)
    flagged_count: int = 0
    notes: list[str] = field(default_factory=list)  # on the headlines
    cuts: list[str] = field(default_factory=list)  # on what the page leaves out
    causes_note: str = ""
    headlines: list[Headline] = field(default_factory=list)

    @property
    def outlooks(self) -> list[Outlook]:
        """All that can be opened. The page starts on the first."""
        return [*filter(None, [self.total]), *self.groups, *self.series]

    def group_table(self) -> tuple[str, list[GroupRow]]:
        """The heading of the column of changes, and the rows."""
        first = self.total or self.groups[0]
        yearly = any(group.change(group.year) for group in self.groups)
        heading = "On last year" if yearly else f"On the last {span(first.horizon, first.history.clock)}"
        largest, rows = max(abs(group.expected) for group in self.groups) or 1.0, []
        for group in self.groups:
            change = group.change(group.year if yearly else group.horizon)
            cells = [number(group.expected), likely_range(group)]
            cells.append(signed_percent(change.share if change else np.nan))
            cells.append(fine_percent(group.misses.sum_share if group.misses else np.nan))
            rows.append(GroupRow(group, cells, max(group.expected, 0) / largest))
        return heading, rows


def overview(
    forecast: Forecast | None, backtest: Backtest | None, by: str | Sequence[str] | None, untested: str
) -> Overview:
    """Without a forecast, it shows the backtest's latest. `untested` is why there may be no past errors."""
    forecaster: Forecaster | None
    if forecast is None:
        assert backtest is not None
        series, forecaster = outlook.of_backtest(backtest), backtest.forecaster
    else:
        series = outlook.of_forecast(forecast)
        forecaster = forecast.provenance.forecaster if forecast.provenance else None
    no_sums = None if by else outlook.why_no_sums(series, forecaster)
    view = Overview(not no_sums, partial(headlines, additive=not no_sums, untested=untested), len(series))
    if forecast is not None and no_sums:
        view.notes.append(no_sums)
    elif forecast is not None and len(series) > 1:
        _add_sums(view, forecast, series, by)

    totals = view.outlooks
    if backtest is not None:
        record = TrackRecord(backtest)
        for tested in [*totals, *series]:
            tested.misses = record.of([member.name for member in tested.members or [tested]])
    attention.note_reasons(series, view.additive, backtest)
    ranked = sorted(series, key=lambda member: -member.expected) if view.additive else series
    _choose_series(view, ranked)
    if forecast is not None and forecast.provenance:
        by_need = sorted(ranked, key=lambda member: not member.reasons)
        view.causes_note = add_causes(forecast, by_need, totals)
        for flagged in view.flagged if view.additive else ():
            attention.name_main_cause(flagged)
    leader = view.outlooks[0]
    if forecast is None and view.additive and len(series) > 1:
        leader = replace(leader, members=series, misses=record.of([member.name for member in series]))
    view.headlines = view.describe(leader)
    if not leader.members and len(series) > 1:
        view.headlines[0] = replace(
            view.headlines[0], label=f"{view.headlines[0].label}, for “{leader.name}”"
        )
        view.notes.append("The figures above are of one series. Search for any other.")
    return view


def _add_sums(
    view: Overview, forecast: Forecast, series: list[Outlook], by: str | Sequence[str] | None
) -> None:
    rows = sums.ending_together(series)
    if not rows:
        view.notes.append("The series end on different dates, so their forecasts cannot be added up.")
        return
    if len(rows) < len(series):
        view.notes.append(
            f"The totals leave out {counted(len(series) - len(rows), 'series')} with other dates."
        )
    if forecast.skipped:
        view.notes.append(f"The totals lack {counted(len(forecast.skipped), 'series')} with no forecast.")
    (view.total,) = sums.sums(forecast, series, rows, None)
    view.groups = sums.sums(forecast, series, rows, by) if by else []


def _choose_series(view: Overview, series: list[Outlook]) -> None:
    """All of them, or past the page's size those that need a look."""
    room = max(min(MOST_SERIES, MOST_STEPS // series[0].horizon), 1)
    flagged = [member for member in series if member.reasons]
    view.flagged, view.flagged_count = flagged[:room], len(flagged)
    view.series = series if len(series) <= room else view.flagged or series[: view.total is None]
    if len(series) > room:
        which = "those" if len(flagged) <= room else f"{room:,} of the {len(flagged):,}"
        view.cuts.append(
            f"A page has room for {room:,} series of this horizon, and there are {len(series):,}. "
            f"It holds {which} that need a look. The totals cover the others too."
        )
    if len(view.groups) > room:
        view.cuts.append(f"It holds the largest {room:,} of the {len(view.groups):,} groups.")
        view.groups = view.groups[:room]
