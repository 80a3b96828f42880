"""The causes of the forecast under its own plan, for as many series as can be afforded."""

import numpy as np

from mordred.data.reading.plans import covariate_columns
from mordred.forecasting.explanation import explain
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.shapley import gain_weights
from mordred.report.outlook import Outlook
from mordred.report.wording import data_warnings

MOST_FORECASTS = 40_000  # of one series each


def add_causes(forecast: Forecast, series: list[Outlook], sums: list[Outlook]) -> str:
    """Fill in `causes`, in the order of `series` while the budget lasts. Returns a note if any lack them."""
    if (provenance := forecast.provenance) is None:
        return ""
    forecaster, first = provenance.forecaster, series[0]
    schema = forecaster.history.schema
    count = len(covariate_columns([*first.history.future, *first.history.past], schema))
    count += bool(forecaster.options.holidays)
    if not count:
        return ""
    forecasts = 1 + len({before for _, before in gain_weights(count)})
    explained = series[: max(MOST_FORECASTS // forecasts, 1)]
    panel = provenance.panel_of([outlook.history for outlook in explained])
    with data_warnings():  # the forecast has given them
        if len(explained) < len(series):
            forecast = forecaster.forecast(panel, first.horizon, provenance.samples, provenance.seed)
        table = explain(forecaster, forecast, panel, provenance.samples, provenance.seed)
    effects = table.drop(columns=["unique_id", "ds", "mean", "base"])
    if not effects.to_numpy().any():
        return "No causes are shown: every plan is at its usual value, or the model does not read them."
    values = effects.to_numpy().T.reshape(effects.shape[1], len(panel), first.horizon)
    places = {name: place for place, name in enumerate(table["unique_id"].iloc[:: first.horizon])}
    for outlook in explained:
        outlook.causes = dict(zip(effects, values[:, places[outlook.name]], strict=True))
    for outlook in sums:
        if all(member.causes for member in outlook.members):
            outlook.causes = {name: np.sum([m.causes[name] for m in outlook.members], 0) for name in effects}
    if len(explained) == len(series):
        return ""
    return (
        f"Causes are worked out for {len(explained):,} series: those that need a look, and then the largest."
    )
