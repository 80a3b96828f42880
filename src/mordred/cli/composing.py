"""Hydra composes the config. Here its result becomes a job's settings, and its errors become advice."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mordred import configs
from mordred.cli.arguments import CommandLine
from mordred.cli.overrides import GROUPS, overrides, search_path
from mordred.cli.settings import defaults
from mordred.errors import ConfigError, missing_extra, suggest

_FROM_DATASET = ("horizon", "lookback", "origins", "season", "lower", "upper")
_EXTRAS = {"joblib": "joblib", "ray": "ray", "submitit": "slurm", "optuna": "optuna"}


@contextmanager
def application() -> Iterator[Any]:
    """The object behind `@hydra.main`, which takes its overrides from us and not from `sys.argv`."""
    level, handlers = logging.root.level, list(logging.root.handlers)
    try:
        with initialize_config_dir(str(configs.BUILT_IN), job_name="mordred", version_base="1.3"):
            yield GlobalHydra.instance().hydra
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(str(error).strip()) from error
    finally:  # Hydra prints through the root logger
        logging.root.setLevel(level)
        logging.root.handlers = handlers


def _explained(message: str) -> ConfigError:
    if unknown := re.match(r"Could not override '(.*?)'", message):
        return ConfigError(f"There is no setting {unknown[1]!r}. {nearest_key(unknown[1])}")
    if plugin := re.search(rf"Could not (?:find|load) '?(hydra/\w+)/({'|'.join(_EXTRAS)})", message):
        return missing_extra(f"This {plugin[1]}", _EXTRAS[plugin[2]])
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    if message.startswith("Ambiguous value"):
        lines = [lines[0] + ".", "Write a list as [a,b], or add -m to run each value."]
    return ConfigError(f"The settings cannot be read. {' '.join(lines[:2])}")


def nearest_key(key: str) -> str:
    groups = {"dataset": configs.load("dataset", "file"), "trainer": configs.load("trainer", "default")}
    nested = [f"{group}.{name}" for group, keys in groups.items() for name in keys]
    known = dict.fromkeys([*GROUPS, *defaults(), "resume", *nested, "events.above", "events.below"])
    key = "accelerator" if key == "device" else key  # `forecast` and `backtest` call it that
    return suggest(next((name for name in known if name.endswith(f".{key}")), key), known)


def is_sweep(line: CommandLine) -> bool:
    """With -m, or with an experiment that is a grid."""
    deciding = [f"{key}={line.values[key]}" for key in ("experiment", "hydra.mode") if line.text(key)]
    if line.flags.multirun or not deciding:
        return bool(line.flags.multirun)
    with application() as hydra:
        return getattr(hydra.get_mode("config", [*deciding, *search_path()]), "name", "") == "MULTIRUN"


def job_config(line: CommandLine) -> dict[str, Any]:
    with application():
        composed = compose("config", overrides(line), return_hydra_config=True)
        return settle(plain(composed, composed.hydra), typed_keys(composed.hydra))


def typed_keys(hydra: Any) -> set[str]:
    return {word.lstrip("+~").partition("=")[0] for word in hydra.overrides.task}


def plain(composed: DictConfig, hydra: Any) -> dict[str, Any]:
    """Resolved plain values. A key that was deleted with `~` is back at its default."""
    keys = [str(key) for key in composed if key != "hydra"]
    values: Any = OmegaConf.to_container(OmegaConf.masked_copy(composed, keys), resolve=True)
    for group in ("model", "dataset"):
        if group not in values:
            raise ConfigError(f"A run needs a {group}. Choose one from `mordred list`.")
        # It goes by its file's name, even if it extends another.
        values[group]["name"] = hydra.runtime.choices[group]
    return defaults() | values | {"experiment": hydra.runtime.choices.get("experiment")}


def settle(config: dict[str, Any], typed: set[str]) -> dict[str, Any]:
    """Apply an experiment's preset for this model, and the data set's defaults. `typed` keys outrank them."""
    model, dataset = dict(config["model"]), dict(config["dataset"])
    model.pop("about", None)
    preset = config["presets"].get(model["name"], {})
    model |= {key: value for key, value in preset.items() if f"model.{key}" not in typed}
    if config["init_from"]:
        from mordred.forecasting.loading import open_checkpoint

        if not {"dataset", "experiment"} & typed:
            raise ConfigError("init_from needs data to fine-tune on. Add dataset.path=FILE or dataset=NAME.")
        config = config | {"init_from": str(Path(config["init_from"]).expanduser().absolute())}
        start = open_checkpoint(config["init_from"])
        if "model" not in typed or model["name"] == start.name:
            changed = {key: value for key, value in model.items() if f"model.{key}" in typed}
            model = {"name": start.name, **start.predictors[0].model.resolved_settings(), **changed}
    if dataset.get("path"):
        dataset["path"] = str(Path(str(dataset["path"])).expanduser().absolute())
    settled = {key: value for key, value in config.items() if key not in ("presets", "about")}
    settled |= {key: dataset.get(key) for key in _FROM_DATASET if config[key] is None}
    return settled | {"dataset": dataset, "model": model}
