"""Checking the settings of a new run, and finding those of a stopped one."""

import math
from pathlib import Path
from typing import Any

from mordred import configs
from mordred.cli import folders
from mordred.cli.trainer import code_in
from mordred.errors import ConfigError, check_choice, check_count
from mordred.models.migration import with_stepwise_network

_BUILT = ("trainer", "logger", "callbacks")


def defaults() -> dict[str, Any]:
    """The keys of config.yaml that belong to a job."""
    content = configs.read(configs.BUILT_IN / "config.yaml")
    del content["defaults"], content["hydra"]
    return {"trainer": {}} | content


def dataset_name(config: dict[str, Any]) -> str:
    dataset = config["dataset"]
    return Path(dataset.get("path") or "file").name if dataset["name"] == "file" else dataset["name"]


def split_sizes(dataset: dict[str, Any]) -> dict[str, Any]:
    sizes = dataset.get("split") or {}
    if not isinstance(sizes, dict) or sizes.keys() - {"validation", "test"}:
        raise ConfigError(f"dataset.split has the keys validation and test, not {sizes!r}.")
    if sizes.get("test", 1) == 0:
        raise ConfigError("A run is scored on its test split, so it cannot be empty. Use refit=true instead.")
    return {"validation": 0.15, "test": 0.15} | sizes


def check_settings(config: dict[str, Any]) -> None:
    from mordred.training.trainer import check_trainer_options

    check_trainer_options(config["trainer"])
    if config["threads"] is not None:
        check_count("threads", config["threads"])
    for name in ("refit", "overwrite", "progress", "report"):
        check_choice(name, config[name], [True, False])
    check_choice("objective", config["objective"], ["crps", "nll"])
    if not isinstance(config["events"], dict):
        raise ConfigError("events is a group of keys. Set events.above or events.below.")
    for side, level in config["events"].items():
        if level is not None and not (isinstance(level, int | float) and math.isfinite(level)):
            raise ConfigError(f"events.{side} must be a number, not {level!r}.")


def resumed(place: Path, asked: dict[str, Any], typed: set[str]) -> dict[str, Any]:
    """The stored config of a run. Settings that would change its result may be repeated, not altered."""
    folder = (place.parent if place.is_file() else place).resolve()
    stored: dict[str, Any] = defaults() | folders.read_config(folder) | {"output_dir": str(folder)}
    if isinstance(stored["logger"], str):  # as the first release wrote it
        stored["logger"] = configs.load("logger", stored["logger"])
    stored["model"] = with_stepwise_network(stored["model"])
    for key in typed - {"resume", "overwrite", "trainer"}:
        path = [key, "name"] if key in ("model", "dataset") else key.split(".")
        was, now = stored, asked
        for name in path[:-1]:
            was, now = was.get(name) or {}, now.get(name) or {}
        value = now.get(path[-1])
        if key == "output_dir":
            value = str(Path(str(value)).expanduser().resolve())
        if path[0] in (*_BUILT, "threads", "progress", "report", "title", "by") or key == "dataset.path":
            was[path[-1]] = value
        elif was.get(path[-1]) != value:
            raise ConfigError(
                f"resume goes on with the run's own {key}, {was.get(path[-1])}. Leave {key} out, or start "
                "a new run from its weights with init_from=."
            )
    # A run folder may come from anyone, so it can only name code that this machine's configs or the user do.
    local = [configs.read(path) for group in _BUILT for path in configs.options(group).values()]
    if unknown := code_in([stored[key] for key in _BUILT]) - code_in([local, asked]):
        raise ConfigError(f"This run used {min(unknown)}. To allow it, repeat the setting that named it.")
    return stored
