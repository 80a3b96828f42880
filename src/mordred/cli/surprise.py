"""`mordred surprise`: each value of a recording under its one-step forecast."""

from pathlib import Path

from mordred.cli.arguments import FORECASTING, CommandLine, destination, reading_settings
from mordred.cli.console import collecting_warnings
from mordred.files import write_table

USAGE = """\
mordred surprise checkpoint=RUN/model.ckpt [data=recording.csv] [output=surprise.csv]

  data          the values to score; by default the history in the checkpoint
  samples, seed by default as in training
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  output        the table: unique_id, ds, y, nll, and the two-sided chance p"""


def run(arguments: list[str]) -> int:
    shared = {key: kind for key, kind in FORECASTING.items() if key not in ("horizon", "total", "resample")}
    settings = CommandLine.parse(arguments).convert(shared | {"output": str}, "checkpoint")
    output = destination(settings, "output", Path("surprise.csv"))

    from mordred.forecasting.loading import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        data = forecaster.read(settings["data"], **reading_settings(settings)) if "data" in settings else None
        write_table(output, forecaster.surprise(data, settings.get("samples"), settings.get("seed")))
        print(output)
    return 0
