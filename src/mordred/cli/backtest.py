"""`mordred backtest`: score a checkpoint on a file, from many origins."""

import shlex
from pathlib import Path

from mordred.cli import folders
from mordred.cli.arguments import FORECASTING, CommandLine, entries, flag, reading_settings
from mordred.cli.console import collecting_warnings, print_scores
from mordred.errors import ConfigError
from mordred.files import write_csv

USAGE = """\
mordred backtest checkpoint=RUN/model.ckpt data=load.csv [horizon=48] [output_dir=DIR]

  origins       how many forecasts in each series, or all
  cutoffs       in the place of origins: the last time that each forecast sees, such as 2024-03-03,2024-03-31
  retrain       true fits the model afresh at each cutoff, on the data up to there
  against       other systems' forecasts, such as old.csv: unique_id, ds, cutoff and mean, named by the file
  by            an id column or static covariate, whose groups are scored in by_group.csv and the report
  title         the report's heading
  horizon, samples, seed   by default as in training; the horizon is steps, or a duration such as 2s
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  total         score sums over the series: all, or an id column or static covariate to group them by
  resample      score the sum of each block of this many steps
  output_dir    for the tables, metrics.json and report.html; by default a new folder under outputs/
  overwrite     true replaces an earlier backtest in output_dir"""
_PASSED_ON = ("horizon", "origins", "samples", "seed", "total", "resample", "cutoffs", "retrain", "against")


def _named_files(text: str) -> dict[str, str]:
    files = [text] if Path(text).expanduser().is_file() else entries(text)
    named = {Path(file).name.partition(".")[0]: file for file in files}
    if len(named) < len(files):
        raise ConfigError("Each file of against gives its system's name, so no two may share one.")
    return named


def run(arguments: list[str]) -> int:
    keys: dict = {"output_dir": str, "overwrite": flag, "origins": lambda n: n if n == "all" else int(n)}
    keys |= {"cutoffs": entries, "retrain": flag, "against": _named_files, "by": entries, "title": str}
    options = CommandLine.parse(arguments).convert({**FORECASTING, **keys}, "checkpoint", "data")

    from mordred.cli.results import write_results
    from mordred.evaluation.backtest import backtest
    from mordred.forecasting.aggregation import groups
    from mordred.forecasting.loading import load

    with collecting_warnings() as messages:
        forecaster, name = (
            load(options["checkpoint"], options.get("device", "cpu")),
            Path(options["data"]).name,
        )
        panel = forecaster.read(options["data"], **reading_settings(options))
        if "by" in options:  # before the fits, which may take hours
            groups(panel.series, panel.schema.id_columns, options["by"])
            if "total" in options:
                raise ConfigError("by groups the scores of single series, so leave out total.")
        chosen = options.get("output_dir")
        folder = Path(chosen).expanduser() if chosen else folders.new_folder("backtest", forecaster.name)
        with folders.locked(folder):
            # Its scores would no longer be those of the run that the folder describes.
            if (folder / "model.ckpt").exists():
                folders.check_free(folder, "Choose another output_dir.")
            elif not options.get("overwrite"):
                folders.check_free(folder, "Choose another output_dir, or add overwrite=true.")
            result = backtest(
                forecaster, panel, **{key: options[key] for key in _PASSED_ON if key in options}
            )
            words = [word for word in arguments if not word.startswith("output_dir=")]
            command = shlex.join(["mordred", "backtest", *words])
            settings = {"checkpoint": str(Path(options["checkpoint"]).expanduser().resolve())}
            settings |= {"retrain": "true"} if options.get("retrain") else {}
            record = {"dataset": name, "command": command, "settings": settings, "split": None}
            (folder / "metrics.json").unlink(missing_ok=True)
            write_csv(folder / "by_series.csv", result.by_series)
            write_csv(folder / "by_step.csv", result.by_step.reset_index())
            (folder / "by_group.csv").unlink(missing_ok=True)
            if "by" in options:
                write_csv(folder / "by_group.csv", result.by_group(options["by"]))
            write_results(
                folder, result, None, record, messages, title=options.get("title"), by=options.get("by")
            )
    print_scores(forecaster.name, result)
    print(result.summary, end="\n\n")
    print(folder)
    return 0
