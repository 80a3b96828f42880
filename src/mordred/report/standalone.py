"""The report of a forecast alone, which first tests its forecaster on the history that it went on from."""

import os
from collections.abc import Sequence

from mordred.errors import ConfigError, DataError
from mordred.evaluation.backtest import backtest
from mordred.evaluation.timing import score_timing
from mordred.forecasting import aggregation, selection
from mordred.forecasting.forecast import Forecast
from mordred.report.run import write_report
from mordred.report.wording import data_warnings

_FEWEST_TESTS, _MOST_TESTS, _TESTS_IN_ALL = 3, 10, 100  # of each series, and of all where there are few
_OPTIMISTIC = "The tests use history that the model was fitted or tuned on, so real errors may be larger."


def write_forecast_report(
    path: str | os.PathLike[str], forecast: Forecast, title: str, by: str | Sequence[str] | None
) -> None:
    if not isinstance(title, str):
        raise ConfigError(f"A report's title must be text, not {title!r}.")
    aggregation.groups(forecast.histories[:1], forecast.id_columns, by)  # so that a wrong name fails at once
    provenance = forecast.provenance
    if provenance is None:
        untested = "This forecast is a sum or a copy, which has no model to test."
        write_report(path, None, forecast, title=title, by=by, untested=untested)
        return
    panel, listed = provenance.panel_of(forecast.histories), selection.doubts(forecast.skipped)
    doubts = [doubt for doubt in provenance.doubts if doubt not in listed]
    count = min(max(_TESTS_IN_ALL // len(panel), _FEWEST_TESTS), _MOST_TESTS)
    with data_warnings() as messages:
        try:
            tests = backtest(
                provenance.forecaster,
                panel,
                forecast.horizon,
                count,
                samples=provenance.samples,
                seed=provenance.seed,
            )
        except (ConfigError, DataError) as error:
            doubts.append(f"It was not tested. {error}")
            write_report(path, None, forecast, title=title, by=by, warnings=doubts)
            return
    write_report(
        path,
        tests,
        forecast,
        title=title,
        by=by,
        warnings=doubts,
        timing=score_timing(tests),
        total=tests.of_total(),
        remark=_OPTIMISTIC * any("optimistic" in message for message in messages),
    )
