"""The analyst's sections of the report."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure

from mordred import plots
from mordred.errors import DataError
from mordred.evaluation.backtest import Backtest
from mordred.evaluation.timing import TimingScore
from mordred.events.rhythm import rhythm_of
from mordred.forecasting.forecast import Forecast
from mordred.plots import canvas
from mordred.plots.forecasts import FAN_LEVELS, draw_fan
from mordred.report.findings import BASELINES, Example, intervals, thin_evidence
from mordred.report.pages import Picture, picture
from mordred.report.wording import (
    chance,
    counted,
    fine_percent,
    moment,
    moments,
    number,
    percent,
    signed_percent,
    span,
)
from mordred.validation.adjustments.widening import Widening

_TABLE_ROWS = 6
_MOST_SERIES = 2000  # rows of a table that a browser still opens at once
_SHORT_HORIZON = 14  # one forecast this short shows little
_HEAT_MAP = "Where it splits into several dark bands, there are several likely outcomes."


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    bold_row: int | None = None


@dataclass(frozen=True)
class Section:
    """Its parts are shown in order: paragraphs, pictures, tables, and lists of pictures side by side."""

    id: str
    title: str
    parts: list[str | Picture | Table | list[Picture]] = field(default_factory=list)

    def draw(self, figure: Figure, caption: str) -> None:
        self.parts.append(picture(figure, caption))


def introduced(forecast: Forecast, name: str) -> tuple[str, Forecast]:
    """The words that start a caption of one series, and its forecast. Without `name`, it takes the first."""
    if len(forecast.ids) == 1:
        return "", forecast
    name = name if name in forecast.ids else forecast.ids[0]
    return f"Series {name}. ", forecast[name]


def distribution(forecast: Forecast, name: str) -> Section:
    section = Section("distribution", "The whole distribution")
    section.draw(plots.density_map(forecast), f"{name}The chance of each value at each step. {_HEAT_MAP}")
    return section


def total(backtest: Backtest, series: int) -> Section:
    """`backtest` is of the sum over the series."""
    section, verdict = Section("total", "The total"), intervals(backtest)
    tested = len(backtest.common.panel) if backtest.common else series
    whose = "their total" if tested == series else f"the total of the {tested:,} with enough history"
    tests = counted(len(backtest.origins), "past forecast")
    notes = [f"There are {counted(series, 'series')}.", f"{verdict.headline} in {tests} of {whose}."]
    notes.append(verdict.detail)
    if backtest.forecaster.dependence is None:
        notes.append(
            "This checkpoint assumes that the series are independent. Train it again on all of them."
        )
    section.parts.append(" ".join([*notes, *thin_evidence(backtest)]))
    section.draw(plots.backtest_chart(backtest), "Past forecasts of the total, and what happened.")
    return section


def backtests(backtest: Backtest, examples: list[Example]) -> Section:
    several = len(np.unique(backtest.origins.series)) > 1
    introduction = "Each forecast starts from the data up to a past moment. Orange is what then happened."
    if several:
        rival = BASELINES[backtest.best_baseline]
        introduction += f" Series are ranked by their error (CRPS) as a multiple of that of {rival}."
    captions = []
    for example in examples:
        history = backtest.history_at(example.row)
        cutoff = moment(history.clock, len(history) - 1)
        if several:
            error = f"Its error is {number(example.error)} times the baseline's."
            captions.append(f"{example.rank} series: {history.id}, after {cutoff}. {error}")
        else:
            captions.append(
                f"{example.rank} forecast: after {cutoff}, with a CRPS of {number(example.error)}."
            )
    fans = [_scored_fan(backtest, example.row) for example in examples]
    row = examples[0].row
    heat_map = plots.density_map(backtest.forecast_at(row), backtest.outcomes.y[row])
    section = Section("backtests", "Past forecasts against what happened", [introduction])
    if backtest.horizon <= _SHORT_HORIZON:
        name = backtest.history_at(row).id
        caption = f"The latest forecasts{f' of {name}' * several}, one after another."
        section.draw(plots.backtest_chart(backtest, name), caption)
    section.draw(fans[0], captions[0])
    section.draw(heat_map, f"The same forecast as a distribution. {_HEAT_MAP}")
    others = [picture(_narrow(fan), caption) for fan, caption in zip(fans[1:], captions[1:], strict=True)]
    section.parts.extend([others] if others else [])
    return section


def events(backtest: Backtest, timing: TimingScore | None, name: str, ahead: Forecast | None) -> Section:
    kind = timing.kind if timing else "max"
    noun = "peak" if kind == "max" else "trough"
    section = Section("events", f"When the {noun}s come")
    if ahead is not None and ahead.horizon > 2 and rhythm_of(ahead.histories[0], kind).periodic:
        coming, clock = ahead.events(kind), ahead.histories[0].clock
        chances = np.cumsum(coming.count_probabilities)
        few, many = np.searchsorted(chances, [0.05, 0.95 - 1e-9])
        count = counted(many, noun) if few == many else f"{few} to {counted(many, noun)}"
        section.parts.append(
            f"{name}The chance of a {noun} within the next {span(ahead.horizon, clock)} is "
            f"{chance(float(coming.probability))}. Expect {count}."
        )
        section.draw(plots.event_timing(ahead, coming), f"The coming {noun}s.")
        frame = coming.to_frame().query("probability >= 0.05").head(_TABLE_ROWS)
        columns = [moments(frame[level].tolist(), clock, brief=True) for level in ("q0.5", "q0.05", "q0.95")]
        rows = [
            list(row) for row in zip(map(str, frame.k), map(chance, frame.probability), *columns, strict=True)
        ]
        header = [noun.capitalize(), "Chance", "Median time", "Early (5%)", "Late (95%)"]
        section.parts.extend([Table(header, rows)] if rows else [])
    if timing is not None:
        ranked = sorted(timing.origins, key=lambda origin: origin.nll / len(origin.true_steps))
        shown, scores = ranked[len(ranked) // 2], timing.scores
        forecast, truth = backtest.forecast_at(shown.row), backtest.outcomes.y[shown.row]
        section.parts.append(
            f"Over {counted(len(ranked), 'past forecast')}, the negative log-likelihood of the real {noun}s' "
            f"times averaged {number(scores['timing_nll'])}, against {number(scores['timing_nll_uniform'])} "
            "for a blind guess. Lower is better."
        )
        whose = f" of {forecast.ids[0]}" if len(backtest.panel) > 1 else ""
        caption = f"A typical past forecast{whose}. Orange lines mark the real {noun}s."
        section.draw(plots.event_timing(forecast, shown.timing, truth, shown.true_steps), caption)
    return section


def accuracy(backtest: Backtest) -> Section:
    contenders = {f"This model ({backtest.forecaster.name})": backtest.metrics}
    for name, baseline in backtest.simple_baselines.items():
        contenders[name.replace("_", " ").capitalize()] = baseline.metrics
    rows = [
        [name, *(number(scores[key]) for key in ("crps", "mae", "rmse")), percent(scores["coverage_90"])]
        for name, scores in contenders.items()
    ]
    best = int(np.argmin([scores["crps"] for scores in contenders.values()]))
    meanings = "; ".join(
        f"{name.replace('_', ' ')} is {BASELINES[name]}" for name in backtest.simple_baselines
    )
    section = Section("accuracy", "Error beside the baselines")
    section.parts.append(
        "CRPS is the error of the whole forecast distribution, in the data's units. Lower is better. "
        f"Of the baselines, {meanings}."
    )
    if backtest.horizon > 1:
        section.draw(plots.error_by_step(backtest), "The error at each step ahead.")
    section.parts.append(Table(["Forecast", "CRPS", "MAE", "RMSE", "90% held"], rows, best))
    return section


def each_group(backtest: Backtest, by: str | Sequence[str]) -> Section:
    """The largest errors come first, since a page holds only so many groups."""
    table = backtest.by_group(by).sort_values("wape", ascending=False, kind="stable")[:_MOST_SERIES]
    header, columns = ["Group"], [table["group"].map(str)]
    for suffix, whose in {"": "", **{f"_{name}": f" of {name}" for name in backtest.incumbents}}.items():
        header += [f"WAPE{whose}", f"Bias{whose}"]
        columns += [table[f"wape{suffix}"].map(fine_percent), table[f"bias{suffix}"].map(signed_percent)]
    note = (
        "The WAPE is the error of one series at one step, as a share of what happened. A bias above 0 means "
        "that the forecasts were too high. The worst group comes first."
    )
    title = f"Errors by {by if isinstance(by, str) else ' and '.join(by)}"
    return Section("groups", title, [note, Table(header, [list(row) for row in zip(*columns, strict=True)])])


def each_series(backtest: Backtest) -> Section:
    section, table = Section("series", "Each series beside its best baseline"), backtest.by_series
    if len(table) < 2:
        return section
    ratios = (table["crps"] / table["baseline_crps"]).where(table["verdict"] != "level", 1.0)
    shown = table.loc[ratios.sort_values(ascending=False, kind="stable").index[:_MOST_SERIES]]
    better, level, worse = ((table["verdict"] == word).sum() for word in ("better", "level", "worse"))
    order = f"These are the worst {len(shown):,}; metrics.json has all" if len(shown) < len(table) else ""
    section.parts.append(
        f"The model was better than every baseline on {better:,} series, level with the best on {level:,}, "
        f"and worse on {worse:,}. {order or 'The table lists them all, the worst first'}. "
        "With few test forecasts, one series' verdict can be luck."
    )
    rows = [
        [str(name), verdict, number(crps), number(rival), baseline.replace("_", " ")]
        for name, crps, baseline, rival, verdict, *_ in shown.to_numpy()
    ]
    section.parts.append(Table(["Series", "Verdict", "CRPS", "Baseline's CRPS", "Best baseline"], rows))
    return section


def calibration(backtest: Backtest) -> Section:
    adjusted = any(predictor.adjustment(Widening) for predictor in backtest.forecaster.predictors)
    origin = (
        "were recalibrated on the validation data" if adjusted else "are the model's own, not recalibrated"
    )
    pictures = [
        picture(plots.reliability(backtest), "Honest intervals follow the diagonal."),
        picture(
            plots.pit_histogram(backtest),
            "Honest forecasts give level bars. A U means too narrow, a hump too wide, and a slope biased.",
        ),
    ]
    introduction = f"An interval should hold the actual value as often as it says. These intervals {origin}."
    section = Section("calibration", "How far to trust the intervals", [introduction, pictures])
    with suppress(DataError):  # a constant series has nothing to cross
        caption = (
            "Honest chances of crossing a threshold follow the diagonal. These are of "
            "many thresholds and deadlines in at most 20 forecasts, so expect some scatter."
        )
        section.parts.append([picture(plots.crossing_reliability(backtest), caption)])
    return section


def sources(forecast: Forecast, name: str) -> Section:
    section = Section("sources", "Which past values it used")
    if forecast.sampling_probabilities is not None:
        caption = f"{name}The chance that the forecast's first step copies each past value."
        section.draw(plots.sampling_probabilities(forecast), caption)
    return section


def training(backtest: Backtest) -> Section:
    section, predictors = Section("training", "Training"), backtest.forecaster.predictors
    curves = predictors[0].model.learnt.get("curves")
    if curves and len(curves["step"]):
        whose = " of the first series' model" if len(predictors) > 1 else ""
        caption = (
            f"The loss{whose}. If it still falls on validation data at the end, longer training may help."
        )
        section.draw(plots.training_curves(backtest.forecaster), caption)
    return section


def _scored_fan(backtest: Backtest, row: int) -> Figure:
    """From the quantiles that scoring kept, so the model need not run again."""
    figure, (axes,) = canvas.new_figure(canvas.WIDE, 3.0)
    quantiles = np.array([backtest.outcomes.quantile(level)[row] for level in FAN_LEVELS])
    draw_fan(axes, backtest.history_at(row), quantiles, backtest.outcomes.y[row])
    canvas.add_legend(figure, 5)
    return figure


def _narrow(figure: Figure) -> Figure:
    figure.set_size_inches(canvas.NARROW, 2.7)
    return figure
