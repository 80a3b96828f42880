"""`mordred explain`: each forecast's mean as a base and the effect of each cause."""

from pathlib import Path

from mordred.cli.arguments import CHOOSING, FORECASTING, CommandLine, destination, flag, reading_settings
from mordred.cli.console import collecting_warnings
from mordred.cli.skipped import skipped_file, write_skipped
from mordred.files import write_table

USAGE = """\
mordred explain checkpoint=RUN/model.ckpt [future=plan.csv] [output=explanation.csv]

  future        a plan: the ids, the times and the covariates that are known in advance
  data          the history to continue; by default the data that the model was trained on
  ids, on_error, skipped   as in `mordred forecast`
  horizon, samples, seed, mc_dropout   by default as in training
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  output        the table: unique_id, ds, mean, base, and a column for each covariate and for holidays"""


def run(arguments: list[str]) -> int:
    shared = {key: kind for key, kind in FORECASTING.items() if key not in ("total", "resample")}
    kinds: dict = {"output": str, "skipped": str, "mc_dropout": flag}
    settings = CommandLine.parse(arguments).convert(shared | CHOOSING | kinds, "checkpoint")
    output = destination(settings, "output", Path("explanation.csv"))
    skipped = skipped_file(settings, output)

    from mordred.forecasting.loading import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        data = forecaster.read(settings["data"], **reading_settings(settings)) if "data" in settings else None
        passed_on = ("horizon", "samples", "seed", "mc_dropout", *CHOOSING)
        table = forecaster.explain(data, **{key: settings[key] for key in passed_on if key in settings})
        if skipped:
            write_skipped(skipped, table.attrs["skipped"])
        write_table(output, table)
        print(output)
    return 0
