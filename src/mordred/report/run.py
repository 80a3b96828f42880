"""`report.html`: one run's forecast, and how far to trust it."""

import os
from collections.abc import Sequence

import numpy as np

from mordred.evaluation.backtest import Backtest
from mordred.evaluation.timing import TimingScore
from mordred.files import write_text
from mordred.forecasting.forecast import Forecast
from mordred.report import findings, sections, surprises
from mordred.report.findings import Example, choose_examples
from mordred.report.pages import render
from mordred.report.wording import counted, moment, span

_MOST_WARNINGS = 20


def write_report(
    path: str | os.PathLike[str],
    backtest: Backtest,
    forecast: Forecast | None,
    *,
    title: str,
    command: str,
    warnings: Sequence[str] = (),
    timing: TimingScore | None = None,
    total: Backtest | None = None,
) -> None:
    """`forecast` is the real future, if any. `timing` is from `score_timing`, `total` from `of_total`."""
    examples = choose_examples(backtest)
    futures = {} if forecast is None else _futures(forecast, backtest, examples)
    name, ahead = next(iter(futures.items()), ("", None))
    body = [sections.future(futures)] if futures else []
    body += [sections.total(total, forecast, len(backtest.panel))] if total else []
    body += [
        sections.backtests(backtest, examples),
        surprises.section(backtest, int(backtest.origins.series[examples[0].row])),
        sections.events(backtest, timing, name, ahead),
        sections.accuracy(backtest),
        sections.each_series(backtest),
        sections.calibration(backtest),
        sections.sources(backtest.forecast_at(examples[0].row) if ahead is None else ahead, name),
        sections.training(backtest),
    ]
    verdicts = [findings.accuracy(backtest), findings.intervals(backtest)]
    cautions = list(dict.fromkeys([*warnings, *backtest.panel.warnings, *findings.thin_evidence(backtest)]))
    if len(cautions) > _MOST_WARNINGS:
        cautions[_MOST_WARNINGS:] = [f"And {counted(len(cautions) - _MOST_WARNINGS, 'more warning')}."]
    page = render(
        "run.html",
        title=title,
        lead=_lead(backtest, forecast),
        findings=verdicts + ([findings.event_times(timing)] if timing else []),
        warnings=cautions,
        data=backtest.panel.summary,
        model=backtest.forecaster.summary,
        sections=[section for section in body if section.parts],
        command=command,
    )
    write_text(path, page)


def _futures(forecast: Forecast, backtest: Backtest, examples: list[Example]) -> dict[str, Forecast]:
    """The forecasts of the series that the backtests show, by the words that introduce them."""
    ids = forecast.ids
    if len(ids) == 1:
        return {"": forecast}
    ranks = {backtest.history_at(example.row).id: example.rank for example in examples}
    if len(ranks) == 1 or not set(ranks) <= set(ids):
        return {f"Series {name}. ": forecast[name] for name in ids[:3]}
    return {f"{rank} series: {name}. ": forecast[name] for name, rank in ranks.items()}


def _lead(backtest: Backtest, forecast: Forecast | None) -> str:
    panel, name = backtest.panel, backtest.forecaster.name
    clock, past = panel.series[0].clock, counted(len(backtest.origins), "past forecast")
    count = len(np.unique(backtest.origins.series) if forecast is None else forecast.ids)
    lone = "one series" if panel.ids == ["y"] else f"“{panel.ids[0]}”"
    subject = counted(count, "series") if len(panel) > 1 else lone
    if forecast is None:
        return f"A test of the {name} model on {subject}: {past}, each {span(backtest.horizon, clock)} ahead."
    first = forecast.histories[0]
    start, end = moment(first.clock, len(first)), moment(first.clock, len(first) + forecast.horizon - 1)
    aligned = len({history.clock.shifted(len(history)) for history in forecast.histories}) == 1
    dates = "" if not aligned else f", for {start}" if forecast.horizon == 1 else f", from {start} to {end}"
    return (
        f"A forecast of {subject}, {span(forecast.horizon, clock)} ahead{dates}, by the {name} model. "
        f"It was checked by comparing {past} with what happened."
    )
