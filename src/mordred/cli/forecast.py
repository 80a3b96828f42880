"""`mordred forecast`: the future from a checkpoint, with no training."""

from pathlib import Path

from mordred.cli.arguments import FORECASTING, CommandLine, destination, numbers, reading_settings
from mordred.cli.console import collecting_warnings
from mordred.errors import ConfigError
from mordred.files import write_csv

USAGE = """\
mordred forecast checkpoint=RUN/model.ckpt [data=newer.csv] [horizon=48] [output=forecast.csv]

  data          the history to continue; by default the data that the model was trained on
  horizon, samples, seed   by default as in training
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  total         forecast sums over the series: all, or an id column or static covariate to group them by
  resample      forecast the sum of each block of this many steps
  quantiles     the table's levels, such as 0.025,0.5,0.975
  output        the forecast table
  events        where to write the times of peaks, troughs and crossings
  above, below  thresholds whose first crossing is wanted; events is then events.csv beside the output"""


def run(arguments: list[str]) -> int:
    kinds: dict = {"output": str, "events": str, "above": float, "below": float, "quantiles": numbers}
    settings = CommandLine.parse(arguments).convert({**FORECASTING, **kinds}, "checkpoint")
    output = destination(settings, "output", Path("forecast.csv"))
    wants_events = {"events", "above", "below"} & set(settings)
    events = destination(settings, "events", output.with_name("events.csv")) if wants_events else None
    if events == output:
        raise ConfigError("output and events name the same file. Give each its own.")

    from mordred.forecasting.forecast import LEVELS, events_table
    from mordred.forecasting.forecaster import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        data = forecaster.read(settings["data"], **reading_settings(settings)) if "data" in settings else None
        forecast = forecaster.forecast(data, *map(settings.get, ("horizon", "samples", "seed")))
        if "total" in settings:
            forecast = forecast.total(None if settings["total"] == "all" else settings["total"])
        if "resample" in settings:
            forecast = forecast.resample(settings["resample"])
        write_csv(output, forecast.to_frame(settings.get("quantiles", LEVELS)))
        print(output)
        if events:
            write_csv(events, events_table(forecast, settings.get("above"), settings.get("below")))
            print(events)
    return 0
