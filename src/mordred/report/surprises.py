"""The report's section on the values that the model least expected."""

import numpy as np
import pandas as pd

from mordred.data.splits import Origins
from mordred.errors import DataError
from mordred.evaluation.backtest import Backtest
from mordred.forecasting import surprise
from mordred.plots.surprises import LEAST_CHANCE, surprise_chart
from mordred.report.sections import Section, Table
from mordred.report.wording import counted, moments, number

# Values that are scored. A network takes them in batches, and most other models one at a time.
_FEWEST, _MOST, _MOST_BY_NETWORK = 20, 150, 1000
_STRETCHES = 5
_RARE, _WORTH_MARKING = 0.01, 0.05


def section(backtest: Backtest, index: int) -> Section:
    """Of the latest values that the backtest covers in one of its series."""
    result, forecaster = Section("surprises", "The most surprising stretches"), backtest.forecaster
    series, predictors = backtest.panel.series[index], forecaster.predictors
    models = [model for predictor in predictors for model in predictor.models]
    pretrained = any(model.capabilities.pretrained for model in models)
    if pretrained or backtest.common:  # each forecast is costly, or the values are sums of what it forecasts
        return result
    batched = all(model.neural and not getattr(model, "blends", False) for model in models)
    affordable = _MOST_BY_NETWORK if batched else _MOST
    start = max(int(backtest.origins.seen[backtest.origins.series == index].min()), len(series) - affordable)
    steps = np.arange(start, len(series))
    groups = forecaster.groups(backtest.panel, Origins(np.full(len(steps), index), steps))
    try:
        table = surprise.score(groups, backtest.samples, backtest.seed)
    except DataError:  # the series ends in a long gap
        return result
    if len(table) < _FEWEST:
        return result

    shown = series.cut(start, len(series))
    table.index = table.index - start
    reach = len(shown) // 100
    peaks = _least_likely(table, 2 * reach + 1)
    stretches = [slice(max(peak - reach, 0), min(peak + reach + 1, len(shown))) for peak in peaks]
    whose, rare = f" of {series.id}" * (len(backtest.panel) > 1), int((table["p"] < _RARE).sum())
    result.parts.append(
        f"The last {counted(len(table), 'value')}{whose} were each forecast from one step before. A value's "
        f"chance is that of lying so far out, on either side. It is below 1% for {rare or 'none'} of them, "
        f"where luck alone would give about {_RARE * len(table):.2g}."
    )
    chances = table["p"].reindex(range(len(shown))).to_numpy()
    caption = "The stretches around the least likely values, numbered from the most surprising."
    result.draw(surprise_chart(shown, chances, stretches), caption)
    marked, spread = table.loc[peaks], float(table["y"].std())
    columns = moments(marked["ds"].tolist(), shown.clock, brief=True), marked["y"], marked["p"]
    rows = [
        [str(rank), time, number(value, spread), _chance(p)]
        for rank, (time, value, p) in enumerate(zip(*columns, strict=True), 1)
    ]
    result.parts.append(Table(["Stretch", "When", "Value", "Chance"], rows))
    return result


def _least_likely(table: pd.DataFrame, spacing: int) -> list[int]:
    """The steps with the least chances, more than `spacing` apart. The density settles ties."""
    peaks: list[int] = []
    ranked = table.sort_values(["p", "nll"], ascending=[True, False])
    for step in ranked.index[: max((ranked["p"] < _WORTH_MARKING).sum(), 1)]:
        if len(peaks) < _STRETCHES and all(abs(step - peak) > spacing for peak in peaks):
            peaks.append(step)
    return peaks


def _chance(p: float) -> str:
    return "beyond the forecast" if p < LEAST_CHANCE else f"{number(100 * p)}%"
