"""`mordred backtest`: score a checkpoint on a file, from many origins."""

import shlex
from pathlib import Path

from mordred.cli import folders
from mordred.cli.arguments import FORECASTING, CommandLine, flag, reading_settings
from mordred.cli.console import collecting_warnings, print_scores

USAGE = """\
mordred backtest checkpoint=RUN/model.ckpt data=load.csv [horizon=48] [output_dir=DIR]

  origins       how many forecasts in each series, or all
  horizon, samples, seed   by default as in training; the horizon is steps, or a duration such as 2s
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  total         score sums over the series: all, or an id column or static covariate to group them by
  resample      score the sum of each block of this many steps
  output_dir    for backtest.csv, metrics.json and report.html; by default a new folder under outputs/
  overwrite     true replaces an earlier backtest in output_dir"""
_PASSED_ON = ("horizon", "origins", "samples", "seed", "total", "resample")


def run(arguments: list[str]) -> int:
    keys: dict = {"output_dir": str, "overwrite": flag, "origins": lambda n: n if n == "all" else int(n)}
    options = CommandLine.parse(arguments).convert({**FORECASTING, **keys}, "checkpoint", "data")

    from mordred.cli.results import write_results
    from mordred.evaluation.backtest import backtest
    from mordred.forecasting.forecaster import load

    with collecting_warnings() as messages:
        forecaster, name = (
            load(options["checkpoint"], options.get("device", "cpu")),
            Path(options["data"]).name,
        )
        panel = forecaster.read(options["data"], **reading_settings(options))
        chosen = options.get("output_dir")
        folder = Path(chosen).expanduser() if chosen else folders.new_folder("backtest", forecaster.name)
        with folders.locked(folder):
            # Its scores would no longer be those of the run that the folder describes.
            if (folder / "model.ckpt").exists():
                folders.check_free(folder, "Choose another output_dir.")
            elif not options.get("overwrite"):
                folders.check_free(folder, "Choose another output_dir, or add overwrite=true.")
            result = backtest(forecaster, panel, **{key: options.get(key) for key in _PASSED_ON})
            words = [word for word in arguments if not word.startswith("output_dir=")]
            command = shlex.join(["mordred", "backtest", *words])
            settings = {"checkpoint": str(Path(options["checkpoint"]).expanduser().resolve())}
            record = {"dataset": name, "command": command, "settings": settings, "split": None}
            (folder / "metrics.json").unlink(missing_ok=True)
            write_results(folder, result, None, record, messages)
    print_scores(forecaster.name, result)
    print(folder)
    return 0
