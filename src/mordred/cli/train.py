"""`mordred train`: composes the config, and hands it to one job or to a sweep."""

import shlex
from pathlib import Path

import yaml

from mordred.cli import composing, settings
from mordred.cli.arguments import CommandLine
from mordred.cli.overrides import overrides
from mordred.errors import ConfigError

USAGE = """\
mordred train [-m] [key=value ...]

Trains, scores on the end of the data, forecasts past it, and writes a run folder.

  model=, dataset=, strategy=, experiment=   see `mordred list`; by default mordred on ecg
  dataset=file dataset.path=FILE             your own data; dataset.time, .target, .id, .covariates
                                             and .freq are inferred where they are unambiguous
  dataset.path=FOLDER dataset.max_series=N   a folder of Parquet; a sample of its series, or all
  horizon, lookback, samples, seed           steps ahead, steps of history, sample paths, random seed
  dataset.rate=360 horizon=2s                samples a second; a horizon as a duration: 2s, 36h, 4W
  transform, season, lower, upper, holidays  see docs/reference/settings.md
  model.NAME                                 a setting of the model, such as model.hidden_size=64
  trainer.NAME                               Lightning's: max_steps, max_epochs, max_time, accelerator
  logger=, callbacks=                        Lightning's: logger=csv callbacks=[learning_rate,checkpoint]
  events.above, events.below                 thresholds for events.csv
  title, by                                  the report's heading, and the column that it gives totals by
  output_dir, overwrite                      the run folder; by default a new one under outputs/
  resume=RUN, init_from=CKPT, refit=false    go on with a stopped run; fine-tune; skip the fit on all the data

  -m                 run every combination of comma-separated values, and compare them
  --config-dir DIR   add your own model/, dataset/, experiment/, callbacks/ and logger/ files
  --cfg job          print the job's config and stop; also Hydra's --cfg hydra, --package and --info"""


def run(arguments: list[str]) -> int:
    line = CommandLine.parse(arguments, hydra_flags=True)
    resume = line.text("resume")
    if line.flags.cfg or line.flags.info:
        if line.flags.multirun or resume:
            raise ConfigError("--cfg and --info show one new job. Leave out -m and resume=.")
        _show(line)
        return 0
    if composing.is_sweep(line):
        if resume:
            raise ConfigError("A sweep needs no resume=. Repeat its command, with the same output_dir.")
        from mordred.cli.sweep import run_sweep

        return run_sweep(line)
    config = composing.job_config(line)
    recorded = [a for a in arguments if a.lstrip("+").partition("=")[0] not in ("output_dir", "overwrite")]
    config["command"] = shlex.join(["mordred", "train", *recorded])
    if resume:
        config = settings.resumed(Path(resume).expanduser(), config, set(line.values))
    from mordred.cli.single import run_single

    return run_single(config, bool(resume))


def _show(line: CommandLine) -> None:
    """Hydra prints all but the job's own config, which has its preset and its data set's defaults applied."""
    flags = line.flags
    if flags.cfg == "job" and not flags.package:
        print(yaml.safe_dump(composing.job_config(line), sort_keys=False, allow_unicode=True))
        return
    with composing.application() as hydra:
        if flags.cfg:
            hydra.show_cfg("config", overrides(line), flags.cfg, flags.package, flags.resolve)
        else:
            hydra.show_info(flags.info, "config", overrides(line))
