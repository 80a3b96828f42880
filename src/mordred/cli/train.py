"""`mordred train`: composes the config, and hands it to one job or to a sweep."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mordred import configs
from mordred.cli import folders
from mordred.cli.arguments import take_config_dirs
from mordred.cli.overrides import GROUPS, CommandLine, quoted
from mordred.errors import ConfigError

USAGE = """\
mordred train [-m] [key=value ...]

Trains, scores on the end of the data, forecasts past it, and writes a run folder.

  model=, dataset=, strategy=, experiment=   see `mordred list`; by default mordred on ecg
  dataset=file dataset.path=FILE             your own data; dataset.time, .target, .id, .covariates
                                             and .freq are inferred where they are unambiguous
  horizon, lookback, samples, seed           steps ahead, steps of history, sample paths, random seed
  transform, season, lower, upper            see docs/config.md
  model.NAME                                 a setting of the model, such as model.hidden_size=64
  trainer.NAME                               Lightning's: max_steps, max_epochs, max_time, accelerator
  events.above, events.below                 thresholds for events.csv
  output_dir, overwrite                      the run folder; by default a new one under outputs/
  resume=RUN, init_from=CKPT, refit=true     go on with a stopped run; fine-tune; end on all the data

  -m                 run every combination of comma-separated values, and compare them
  --config-dir DIR   add your own model/, dataset/ and experiment/ files
  --cfg job          print the composed config and stop"""


def run(arguments: list[str]) -> int:
    line = CommandLine.parse(take_config_dirs(arguments))
    if line.sweeps and not line.flags:
        if line.text("resume"):
            raise ConfigError(
                "A sweep needs no resume=. Run the same command again with the same output_dir."
            )
        from mordred.cli.sweep import run_sweep

        return run_sweep(line)
    if line.flags and (line.multirun or line.text("resume")):
        raise ConfigError("--cfg shows one new job. Leave out -m and resume=, and give each key one value.")

    from mordred.cli.settings import settle
    from mordred.cli.single import run_single

    config = settle(compose(line.overrides()), set(line.values))
    if line.flags:
        import yaml

        print(yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
        return 0
    kept = [a for a in arguments if a.lstrip("+").partition("=")[0] not in ("output_dir", "overwrite")]
    config["command"] = shlex.join(["mordred", "train", *kept])
    resumed = line.text("resume")
    return run_single(
        _resumed(Path(resumed).expanduser(), config, line) if resumed else config, bool(resumed)
    )


def search_path() -> list[str]:
    listed = ",".join(quoted(f"file://{folder}") for folder in configs.user_folders())
    return [f"hydra.searchpath=[{listed}]"] if listed else []


def compose(overrides: list[str]) -> dict[str, Any]:
    import hydra

    with hydra_errors(), hydra.initialize_config_dir(str(configs.BUILT_IN), version_base="1.3"):
        composed = hydra.compose("config", [*overrides, *search_path()], return_hydra_config=True)
        return plain(composed, composed.hydra.runtime.choices)


def plain(config: Any, choices: Any) -> dict[str, Any]:
    """Resolved plain values. A model or data set goes by its file's name, even if it extends another."""
    from omegaconf import OmegaConf

    keys = [key for key in config if key != "hydra"]
    values: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys), resolve=True)
    for group in ("model", "dataset"):
        values[group]["name"] = choices[group]
    return values | {"experiment": choices.get("experiment")}


@contextmanager
def hydra_errors() -> Iterator[None]:
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        if lines[0].startswith("Ambiguous value"):
            lines = [lines[0] + ".", "Write a list as [a,b], or add -m to run each value."]
        raise ConfigError(f"The settings cannot be read. {' '.join(lines[:2])}") from error


def _resumed(place: Path, asked: dict[str, Any], line: CommandLine) -> dict[str, Any]:
    """The stored config of a run. Settings that would change its result may be repeated, not altered."""
    folder = (place.parent if place.is_file() else place).resolve()
    stored: dict[str, Any] = folders.read_config(folder) | {"output_dir": str(folder)}
    for key in line.values.keys() - {"resume", "overwrite", "trainer"}:
        path = [key, "name"] if key in GROUPS[:2] else key.split(".")
        was, now = stored, asked
        for part in path[:-1]:
            was, now = was.get(part) or {}, now.get(part) or {}
        value = now.get(path[-1])
        if key == "output_dir":
            value = str(Path(str(value)).expanduser().resolve())
        if path[0] in ("trainer", "threads", "progress") or key == "dataset.path":
            was[path[-1]] = value
        elif was.get(path[-1]) != value:
            raise ConfigError(
                f"resume goes on with the run's own {key}, {was.get(path[-1])}. Leave {key} out, or start "
                "a new run from its weights with init_from=."
            )
    return stored
