"""Series whose last rows are blank, although other series have values for those times.

Such rows are late or lost, and do not lie ahead. A reader counts them in `Series.blanks`, and a forecast
starts after them.
"""

from collections.abc import Sequence
from dataclasses import replace

from mordred.data.panel import Panel, Series
from mordred.data.summaries import padded


def _end(series: Series) -> int:
    return series.clock.start + len(series)


def reach(series: Series) -> int:
    """The tick after its last row, which may be blank or hold only a plan."""
    return series.clock.start + max([len(series) + series.blanks, *map(len, series.future.values())])


def on_one_grid(all_series: Sequence[Series]) -> bool:
    """Whether a tick is the same time in each."""
    clock = all_series[0].clock
    return clock.timed and all(
        clock.steps_to(series.clock) == series.clock.start - clock.start for series in all_series
    )


def counted(trimmed: Sequence[Series], whole: Sequence[Series]) -> list[Series]:
    """`trimmed`, each with the blank rows that it had in `whole`, if they ran up to the latest value."""
    latest = max(map(_end, trimmed))
    if all(_end(series) == latest and not series.blanks for series in trimmed) or not on_one_grid(trimmed):
        return list(trimmed)
    return [
        replace(series, blanks=latest - _end(series) if reach(rows) >= latest else 0)
        for series, rows in zip(trimmed, whole, strict=True)
    ]


def recounted(panel: Panel) -> Panel:
    """After a plan was laid over it, whose rows show that a series without recent values goes on."""
    return replace(panel, series=tuple(counted(panel.series, panel.series)))


def filled(panel: Panel, memory: int, horizon: int) -> Panel:
    """With blank ends as missing values, so that the forecasts cover the same times.

    A series keeps its `blanks` if that would leave no value within `memory`, or less of a plan than the
    others have. The latter is a series with dates of its own, whose blank rows are the ones to forecast.
    """
    if not any(series.blanks for series in panel.series):
        return panel
    latest = max(_end(series) + series.blanks for series in panel.series)
    plan_end = min([latest + horizon, *(reach(s) for s in panel.series if _end(s) == latest)])

    def fill(series: Series) -> Series:
        length = len(series) + series.blanks
        if not series.blanks or not series.has_value(length - memory, length):
            return series
        if series.future and reach(series) < plan_end:
            return series
        past = {name: padded(column, length) for name, column in series.past.items()}
        future = {name: padded(column, max(length, len(column))) for name, column in series.future.items()}
        return replace(series, values=padded(series.values, length), past=past, future=future, blanks=0)

    return replace(panel, series=tuple(map(fill, panel.series)))
