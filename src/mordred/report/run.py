"""The report: a forecast, and how far to trust it, in one page that needs no network."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from mordred.evaluation.backtest import Backtest
from mordred.evaluation.timing import TimingScore
from mordred.files import write_text
from mordred.forecasting.forecast import Forecast
from mordred.report import findings, pages, sections, surprises
from mordred.report.chart_data import ChartData
from mordred.report.outlook import Outlook
from mordred.report.overview import MOST_SERIES, Overview, overview
from mordred.report.wording import counted, data_warnings, moment, number, span

_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Flagged:
    name: str
    reasons: list[str]
    outlook: Outlook | None = None  # None if it has no forecast


def write_report(
    path: str | os.PathLike[str],
    backtest: Backtest | None,
    forecast: Forecast | None,
    *,
    title: str,
    command: str = "",
    by: str | Sequence[str] | None = None,
    warnings: Sequence[str] = (),
    timing: TimingScore | None = None,
    total: Backtest | None = None,
    untested: str = "It has too little history to be tested.",
    remark: str = "",
) -> None:
    """`forecast` is the real future, if any. `timing` is from `score_timing`, and `total` from `of_total`.

    `untested` says why a series has no past errors, and `remark` goes under the headlines.
    """
    with data_warnings() as of_totals:
        view = overview(forecast, backtest, by, untested)
    view.notes += [remark] * bool(remark)
    left_out = forecast.skipped if forecast else {}
    attention = [Flagged(name, ["It has no forecast.", why]) for name, why in left_out.items()][:MOST_SERIES]
    attention += [Flagged(outlook.name, outlook.reasons, outlook) for outlook in view.flagged]

    cautions, verdicts, facts = [*warnings, *of_totals], [], {}
    if backtest is not None:
        cautions += [*backtest.panel.warnings, *findings.thin_evidence(backtest)]
        verdicts = [*findings.incumbents(backtest), findings.accuracy(backtest), findings.intervals(backtest)]
        verdicts += findings.bias(backtest) if view.additive else []
        verdicts += [findings.event_times(timing)] if timing else []
        facts = {"Data": backtest.panel.summary, "Model": backtest.forecaster.summary}
        facts["Tests"] = " ".join(backtest.remarks)
    cautions = list(dict.fromkeys(cautions))
    summary = _attention_summary(view.flagged_count + len(left_out), len(cautions))
    if len(cautions) > _MOST_WARNINGS:
        cautions[_MOST_WARNINGS:] = [f"And {counted(len(cautions) - _MOST_WARNINGS, 'more warning')}."]
    analysis = _analysis(backtest, forecast, timing, total)
    if by and backtest is not None and forecast is None:  # a forecast's groups are at the top
        analysis.insert(0, sections.each_group(backtest, by))
    page = pages.render(
        "run.html",
        title=title,
        lead=_lead(view, backtest, forecast),
        view=view,
        by=by if isinstance(by, str) else " and ".join(by or ()),
        attention=attention,
        attention_summary=summary,
        warnings=cautions,
        findings=verdicts,
        facts=facts,
        sections=[section for section in analysis if section.parts],
        command=command,
        index=[_index_entry(outlook, view) for outlook in view.outlooks],
        charts=ChartData(view.outlooks, view.additive, view.describe),
        scripts=pages.scripts(),
    )
    write_text(path, page)


def _analysis(
    backtest: Backtest | None, forecast: Forecast | None, timing: TimingScore | None, total: Backtest | None
) -> list[sections.Section]:
    """Where one series is drawn, it is the one whose past errors are typical."""
    if backtest is None:
        assert forecast is not None
        name, first = sections.introduced(forecast, forecast.ids[0])
        return [sections.distribution(first, name), sections.sources(first, name)]
    examples = findings.choose_examples(backtest)
    typical = examples[0].row
    name, ahead = sections.introduced(forecast, backtest.history_at(typical).id) if forecast else ("", None)
    return [
        *([sections.distribution(ahead, name)] if ahead else []),
        *([sections.total(total, len(backtest.panel))] if total else []),
        sections.backtests(backtest, examples),
        surprises.section(backtest, int(backtest.origins.series[typical])),
        sections.events(backtest, timing, name, ahead),
        sections.accuracy(backtest),
        sections.each_series(backtest),
        sections.calibration(backtest),
        sections.sources(ahead or backtest.forecast_at(typical), name),
        sections.training(backtest),
    ]


def _index_entry(outlook: Outlook, view: Overview) -> dict[str, object]:
    """What the search needs."""
    summary = number(outlook.expected) if view.additive and outlook.actual is None else ""
    entry = {"kind": outlook.kind, "name": outlook.name, "summary": summary, "flagged": bool(outlook.reasons)}
    if outlook is view.total:
        entry["label"] = f"All {counted(len(outlook.members), 'series')}"
    elif view.count == 1 and outlook.name == "y":  # what an array is called
        entry["label"] = "History and forecast"
    return entry


def _attention_summary(series: int, warnings: int) -> str:
    phrases = [f"{series:,} series need{'s' * (series == 1)} a look"] * bool(series)
    return ", with ".join(phrases + [counted(warnings, "warning")] * bool(warnings)) or "Nothing needs a look"


def _lead(view: Overview, backtest: Backtest | None, forecast: Forecast | None) -> str:
    first = view.outlooks[0]
    lone = "one series" if first.name == "y" else f"“{first.name}”"
    subject = counted(view.count, "series") if view.count > 1 else lone
    period = span(first.horizon, first.history.clock)
    if forecast is None:
        assert backtest is not None
        tests = counted(len(backtest.origins), "past forecast")
        return f"A test of the {backtest.forecaster.name} model on {subject}: {tests}, each {period} ahead."
    start, end = moment(first.start, 0), moment(first.start, first.horizon - 1)
    starts = {history.clock.shifted(len(history)) for history in forecast.histories}
    dates = f", for {start}" if first.horizon == 1 else f", from {start} to {end}"
    aligned = len(starts) == 1 or (view.total is not None and first.start.timed)
    return f"A forecast of {subject}, {period} ahead{dates * aligned}."
