"""`mordred update`: a checkpoint with new rows joined to its history, with no training."""

from pathlib import Path

from mordred.cli.arguments import FORECASTING, CommandLine, destination, reading_settings
from mordred.cli.console import collecting_warnings

USAGE = """\
mordred update checkpoint=RUN/model.ckpt data=yesterday.csv output=newer.ckpt

  data          the new rows; those that overlap the stored history replace it
  output        the new checkpoint; the old one stays as it is
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ..."""


def run(arguments: list[str]) -> int:
    shared = {key: kind for key, kind in FORECASTING.items() if key.startswith("dataset.")}
    paths = ("checkpoint", "data", "output")
    settings = CommandLine.parse(arguments).convert(shared | dict.fromkeys(paths, str), *paths)
    output = destination(settings, "output", Path("newer.ckpt"))

    from mordred.forecasting.forecaster import load

    with collecting_warnings():
        newer = load(settings["checkpoint"]).update(settings["data"], **reading_settings(settings))
        newer.save(output)
        print(newer.record)
        print(output)
    return 0
