"""`mordred update`: a checkpoint with new rows joined to its history, with no training."""

from pathlib import Path
from typing import Any

from mordred.cli.arguments import FORECASTING, CommandLine, destination, flag, reading_settings, series_ids
from mordred.cli.console import collecting_warnings, say
from mordred.errors import CheckpointError, ConfigError
from mordred.files import checkpoint_file, locked

USAGE = """\
mordred update checkpoint=RUN/model.ckpt data=yesterday.csv output=newer.ckpt

  data          the new rows, or only a plan; those that overlap the stored history replace it
  drop          series that have ended, such as [north/tea,south/tea]
  output        the new checkpoint; the old one stays as it is
  overwrite     true updates the checkpoint itself; such updates wait for each other
  dataset.NAME  how to read the data, if not as in training: aggregate, dayfirst, decimal, exclude, ..."""


def run(arguments: list[str]) -> int:
    kinds = {key: kind for key, kind in FORECASTING.items() if key.startswith("dataset.")}
    kinds |= dict.fromkeys(("checkpoint", "data", "output"), str) | {"drop": series_ids, "overwrite": flag}
    settings = CommandLine.parse(arguments).convert(kinds, "checkpoint")
    if not {"data", "drop", "dataset.exclude"} & set(settings):
        raise ConfigError("data is missing. Add data=PATH.")
    output = _output(settings)
    in_place = checkpoint_file(output) == checkpoint_file(settings["checkpoint"])

    def when_busy() -> None:
        if not in_place:  # this one would start from the old checkpoint, and so undo the other
            raise CheckpointError(
                f"Another update is writing {output}. When it has finished, update that checkpoint."
            )
        say(f"Waiting for another update of {output}.")

    with locked(checkpoint_file(output), when_busy), collecting_warnings():
        from mordred.forecasting.loading import load

        rows, drop = settings.get("data"), settings.get("drop")
        newer = load(settings["checkpoint"]).update(rows, drop=drop, **reading_settings(settings))
        newer.save(output)
        print(newer.record)
        print(output)
    return 0


def _output(settings: dict[str, Any]) -> Path:
    checkpoint = checkpoint_file(settings["checkpoint"])
    if "output" in settings and checkpoint_file(settings["output"]) != checkpoint:
        return destination(settings, "output", Path("newer.ckpt"))
    if not settings.get("overwrite"):
        problem = f"output={settings['output']} is an input" if "output" in settings else "output is missing"
        raise ConfigError(f"{problem}. Name a new file in output=, or update in place with overwrite=true.")
    if not checkpoint.is_file():
        raise CheckpointError(f"There is no checkpoint at {checkpoint}.")
    return checkpoint
