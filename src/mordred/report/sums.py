"""The outlook of the total and of each group."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mordred.distributions import Empirical
from mordred.forecasting import aggregation
from mordred.forecasting.forecast import Forecast
from mordred.models.base import Prediction
from mordred.report.outlook import Outlook, of_forecast
from mordred.report.wording import moment

_MOST_SERIES = 0.5  # more than this share must end together for a total to stand for them


def ending_together(series: list[Outlook]) -> list[int]:
    """The rows whose forecasts cover the dates that most do, or none. The others are given that reason."""
    ends = aggregation.ends([outlook.history for outlook in series])
    usual, count = Counter(ends.tolist()).most_common(1)[0]
    if count <= _MOST_SERIES * len(series):
        return []
    for row in np.flatnonzero(ends != usual):
        last = moment(series[row].start, -1)
        series[row].reasons.append(
            f"Its data ends on {last}, unlike the others', so the totals leave it out."
        )
    return np.flatnonzero(ends == usual).tolist()


def sums(
    forecast: Forecast, series: list[Outlook], rows: list[int], by: str | Sequence[str] | None
) -> list[Outlook]:
    """Over `rows`: their total, or with `by` each group's, the largest first."""
    paths, histories = forecast.all_paths[rows], [forecast.histories[row] for row in rows]
    aligned = Forecast(Prediction(Empirical(paths), paths), histories, forecast.id_columns, forecast.joint)
    groups = aggregation.groups(histories, forecast.id_columns, by)
    outlooks = of_forecast(aligned.total(by), "total" if by is None else "group")
    for outlook in outlooks:
        outlook.members = [series[rows[place]] for place in groups[outlook.name]]
        # As a reader would add up the table. The mean of the summed paths is that, with sampling noise.
        outlook.mean = np.sum([member.mean for member in outlook.members], 0)
    return sorted(outlooks, key=lambda outlook: -outlook.expected)
