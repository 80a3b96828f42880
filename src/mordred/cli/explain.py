"""`mordred explain`: each forecast's mean as a base and the effect of each cause."""

from pathlib import Path

from mordred.cli.arguments import FORECASTING, CommandLine, destination, flag, reading_settings
from mordred.cli.console import collecting_warnings
from mordred.files import write_csv

USAGE = """\
mordred explain checkpoint=RUN/model.ckpt [future=plan.csv] [output=explanation.csv]

  future        a plan: the ids, the times and the covariates that are known in advance
  data          the history to continue; by default the data that the model was trained on
  horizon, samples, seed, mc_dropout   by default as in training
  device        cpu, the default, or cuda
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, ...
  output        the table: unique_id, ds, mean, base, and a column for each covariate and for holidays"""


def run(arguments: list[str]) -> int:
    shared = {key: kind for key, kind in FORECASTING.items() if key not in ("total", "resample")}
    kinds: dict = {"output": str, "future": str, "mc_dropout": flag}
    settings = CommandLine.parse(arguments).convert(shared | kinds, "checkpoint")
    output = destination(settings, "output", Path("explanation.csv"))

    from mordred.forecasting.forecaster import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        data = forecaster.read(settings["data"], **reading_settings(settings)) if "data" in settings else None
        passed_on = ("horizon", "samples", "seed", "future", "mc_dropout")
        write_csv(output, forecaster.explain(data, **{key: settings.get(key) for key in passed_on}))
        print(output)
    return 0
