"""What MLflow and Weights & Biases need around a run: a name, a store that runs share, a start and an end."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock

from mordred.errors import ConfigError

_EXTRAS = {"TensorBoardLogger": "tensorboard", "MLFlowLogger": "mlflow", "WandbLogger": "wandb"}
_RUN_NAMES = {"mlflow": "run_name", "wandb": "name"}
_LABELS = (
    "_target_",
    "experiment_name",
    "run_name",
    "project",
    "name",
    "group",
    "tags",
    "offline",
    "save_dir",
)
_NO_SETTINGS = ("split", "summary", "credit")  # of a data set's keys; the split's are logged one by one
_SQLITE = "sqlite:///"


def extra_of(node: dict[str, Any]) -> str | None:
    """The extra that the logger in this config node needs."""
    return _EXTRAS.get(str(node["_target_"]).rpartition(".")[2])


def with_defaults(node: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A run is named after its folder. MLflow refuses the folder of files that Lightning would choose."""
    extra = extra_of(node)
    if extra not in _RUN_NAMES:
        return node
    defaults = {_RUN_NAMES[extra]: folder.absolute().name}
    if extra == "mlflow":
        store = _SQLITE + Path("mlflow.db").absolute().as_posix()
        defaults["tracking_uri"] = os.environ.get("MLFLOW_TRACKING_URI") or store
    return node | {key: value for key, value in defaults.items() if node.get(key, "") is None}


def outward_settings(node: dict[str, Any]) -> set[str]:
    """Those of a tracker that could decide what is sent, and where."""
    keys = node.keys() - _LABELS if extra_of(node) in _RUN_NAMES else ()
    return {f"logger.{key}={node[key]}" for key in keys if node[key] is not None}


def taking_turns(tracking_uri: Any) -> AbstractContextManager[Any]:
    """Jobs that start side by side would each create the tables of a new SQLite store."""
    if not str(tracking_uri).startswith(_SQLITE):
        return nullcontext()
    return FileLock(tracking_uri.removeprefix(_SQLITE).partition("?")[0] + ".lock")


def run_settings(config: dict[str, Any], folder: Path | None = None) -> dict[str, Any]:
    """The settings of a run that its forecaster does not hold."""
    dataset = {f"dataset.{key}": value for key, value in config["dataset"].items() if key not in _NO_SETTINGS}
    dataset |= {f"dataset.split.{key}": size for key, size in (config["dataset"].get("split") or {}).items()}
    others = {
        key: config.get(key) for key in ("experiment", "origins", "refit", "init_from", "data_checksum")
    }
    settings = dataset | others | {"output_dir": folder and str(folder.absolute())}
    return {key: value for key, value in settings.items() if value is not None}


@contextmanager
def opened(trainer: dict[str, Any], config: dict[str, Any]) -> Iterator[None]:
    """One run in each of the Trainer's loggers. One that cannot be reached fails now, before any training."""
    if not (loggers := trainer.get("logger")):
        yield
        return
    from lightning.pytorch.loggers import MLFlowLogger, WandbLogger

    from mordred.training.loggers import finalize, log_run

    wandb_runs, exit_code = [], 1
    try:
        for logger in loggers:
            if isinstance(logger, MLFlowLogger):
                with taking_turns(getattr(logger, "_tracking_uri", None)):  # the first makes the experiment
                    _start(logger)
            elif isinstance(logger, WandbLogger):
                wandb_runs.append(_start(logger))
        try:
            yield
        except BaseException as error:
            if isinstance(error, Exception):  # a trial that diverged is of use only with its settings
                asked = {f"model.{key}": value for key, value in config["model"].items() if value is not None}
                log_run(loggers, run_settings(config) | asked | {"seed": config["seed"]})
            finalize(loggers, "failed")
            raise
        exit_code = 0
    finally:
        for run in wandb_runs:  # Lightning leaves it open, and the sweep's next job would write into it
            run.finish(exit_code)


def _start(logger: Any) -> Any:
    try:
        return logger.experiment
    except Exception as error:
        raise ConfigError(f"{type(logger).__name__} cannot start a run: {error}") from error
