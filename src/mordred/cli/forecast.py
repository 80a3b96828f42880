"""`mordred forecast`: the future from a checkpoint, with no training."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

from mordred.cli import batches
from mordred.cli.arguments import (
    CHOOSING,
    FORECASTING,
    CommandLine,
    destination,
    entries,
    flag,
    numbers,
    reading_settings,
)
from mordred.cli.console import collecting_warnings
from mordred.cli.skipped import skipped_file, write_skipped
from mordred.errors import ConfigError
from mordred.files import write_table

USAGE = """\
mordred forecast checkpoint=RUN/model.ckpt [data=newer.csv] [horizon=48] [output=forecast.csv]
mordred forecast checkpoint=RUN/model.ckpt data=sales/ output=forecasts/ [engine=ray]

  data          the history to continue; by default the data that the model was trained on
  future        a plan: the ids, the times and the covariates that are known in advance
  ids           the series to forecast, such as [north/tea,south/tea]; by default all
  on_error      skip leaves out each series that cannot be forecast; the default is raise
  skipped       where skip lists them with the reasons; by default forecast_skipped.csv beside forecast.csv
  horizon, samples, seed   by default as in training; the horizon is steps, or a duration such as 2s
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  total         forecast sums over the series: all, or an id column or static covariate to group them by
  resample      forecast the sum of each block of this many steps
  quantiles     the table's levels, such as 0.025,0.5,0.975
  mc_dropout    false turns Monte Carlo dropout off, and true on; by default as in training
  output        the forecast table; this and the other tables are Parquet if the name ends in .parquet
  report        where to write an interactive page of the forecast, such as week.html
  title, by     the page's heading, and the id column or static covariate that it gives totals by
  probabilities where to write each step's bins and their chances
  uncertainty   where to write a network's aleatoric and epistemic variances
  events        where to write the times of peaks, troughs and crossings
  above, below  thresholds whose first crossing is wanted; events is then events.csv beside the output

With output=FOLDER/, a folder of Parquet is forecast in batches. The same command completes a stopped run.

  engine        local, the default, or ray: on the cluster in RAY_ADDRESS, or else on this machine
  workers       the most processes on Ray; by default one for each CPU
  batch_rows    about how many rows are read at once; by default 250000
  overwrite     true replaces the forecasts of another model, other data or other settings
  progress      false hides the progress bar"""
_EXTRAS = ("probabilities", "uncertainty")


def run(arguments: list[str]) -> int:
    kinds: dict = {"output": str, "events": str, "above": float, "below": float, "quantiles": numbers}
    kinds |= {"mc_dropout": flag, "probabilities": str, "uncertainty": str, "skipped": str}
    kinds |= {"report": str, "title": str, "by": entries}
    settings = CommandLine.parse(arguments).convert(
        FORECASTING | CHOOSING | batches.KINDS | kinds, "checkpoint"
    )
    if batches.are_wanted(settings):
        return batches.run(settings)
    output = destination(settings, "output", Path("forecast.csv"))
    wants_events = {"events", "above", "below"} & set(settings)
    events = destination(settings, "events", output.with_name("events.csv")) if wants_events else None
    extras = {key: destination(settings, key, output) for key in _EXTRAS if key in settings}
    skipped = skipped_file(settings, output)
    named = {"output": output, **({"events": events} if events else {}), **extras}
    named |= {"report": _report_path(settings)} if {"report", "title", "by"} & set(settings) else {}
    named |= {"skipped": skipped} if skipped else {}
    for (key, path), (other_key, other_path) in combinations(named.items(), 2):
        if path.resolve() == other_path.resolve():
            raise ConfigError(f"{key} and {other_key} name the same file. Give each its own.")
    if extras and {"total", "resample"} & set(settings):
        raise ConfigError(f"{min(extras)} is of single series and steps. Leave out total and resample.")

    from mordred.forecasting.forecast import LEVELS, bins_table, events_table
    from mordred.forecasting.loading import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        data = forecaster.read(settings["data"], **reading_settings(settings)) if "data" in settings else None
        horizon, samples, seed, dropout = map(settings.get, ("horizon", "samples", "seed", "mc_dropout"))
        choices = {key: settings[key] for key in CHOOSING if key in settings}
        forecast = forecaster.forecast(data, horizon, samples, seed, mc_dropout=dropout, **choices)
        tables = {"probabilities": bins_table(forecast)} if "probabilities" in extras else {}
        if "uncertainty" in extras:
            histories = replace(data or forecaster.history, series=forecast.histories)  # with the plan
            tables["uncertainty"] = forecaster.uncertainty(histories, horizon, seed=seed, mc_dropout=dropout)
        unsummed = forecast
        if "total" in settings:
            forecast = forecast.total(None if settings["total"] == "all" else settings["total"])
        if "resample" in settings:
            forecast = forecast.resample(settings["resample"])
        table = forecast.to_frame(settings.get("quantiles", LEVELS))
        if skipped:
            write_skipped(skipped, forecast.skipped)
        write_table(output, table)
        print(output)
        if events:
            write_table(events, events_table(forecast, settings.get("above"), settings.get("below")))
            print(events)
        for key, table in tables.items():
            write_table(extras[key], table)
            print(extras[key])
        if "report" in named:  # last, since it is the slowest, and the tables should not wait for it
            heading = {key: settings[key] for key in ("title", "by") if key in settings}
            unsummed.report(named["report"], **heading)
            print(named["report"])
    return 0


def _report_path(settings: dict) -> Path:
    if settings.get("report", "true").lower() in ("true", "false"):
        raise ConfigError("report names the page to write, which title and by are for. Add report=week.html.")
    return destination(settings, "report", Path("report.html"))
