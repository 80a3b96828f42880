"""Writing a forecaster as an MLflow model: its checkpoint, mordred's source, a signature and requirements."""

import shutil
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType
from packaging.requirements import Requirement

from mordred import configs, subclasses
from mordred.data.panel import Panel
from mordred.data.reading.newer import columns_read
from mordred.deploy import pyfunc
from mordred.errors import ConfigError
from mordred.forecasting.forecast import LEVELS, quantile_column
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.revisions import Revisions


def write_model(forecaster: Forecaster, folder: Path) -> None:
    """The folder appears whole or not at all."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConfigError(f"{folder} exists already. Name a new folder, or delete that one.")
    _check_built_in(forecaster)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as temporary:
        checkpoint, package, model = (Path(temporary) / name for name in ("model.ckpt", "mordred", "model"))
        replace(forecaster, before_refit=None, stopped=None, revisions=Revisions()).save(checkpoint)
        # mordred is not on PyPI, so a server could not install it. It travels laid out as in a wheel.
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(configs.__file__).parent, package, ignore=no_caches)
        shutil.copytree(configs.BUILT_IN, package / "conf", ignore=no_caches, dirs_exist_ok=True)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # MLflow's tips for authors
            mlflow.pyfunc.save_model(
                model,
                loader_module=pyfunc.__name__,
                data_path=str(checkpoint),
                code_paths=[str(package)],
                signature=_signature(forecaster),
                pip_requirements=_requirements(forecaster),
                metadata={"summary": forecaster.summary},
            )
        with suppress(FileNotFoundError):
            folder.rmdir()
        model.rename(folder)


def _classes(forecaster: Forecaster) -> set[type]:
    """Of all that its checkpoint names."""
    models = [model for predictor in forecaster.predictors for model in predictor.models]
    heads = {model.head_type for model in models if hasattr(model, "head_type")}
    members = [member for predictor in forecaster.predictors for member in getattr(predictor, "members", ())]
    adjustments = [each for predictor in (*forecaster.predictors, *members) for each in predictor.adjustments]
    return heads | set(map(type, [*models, *adjustments]))


def _check_built_in(forecaster: Forecaster) -> None:
    if names := sorted(kind.__name__ for kind in _classes(forecaster) if not subclasses.is_built_in(kind)):
        raise ConfigError(
            f"An MLflow model holds only mordred's code, so a server could not load your {', '.join(names)}. "
            "Write a model of your own that imports it and calls mordred.load."
        )


def _signature(forecaster: Forecaster) -> ModelSignature:
    """No input is required, since the reader's own errors say better what a history lacks."""
    history, options = forecaster.history, forecaster.options
    inputs = [
        ColSpec("double" if _has_fractions(history, name) else AnyType(), name, required=False)
        for name in columns_read(history.schema)
    ]
    times = history.series[0].clock.at(np.arange(2))
    time = (
        "datetime" if isinstance(times, pd.DatetimeIndex) else {"i": "long"}.get(times.dtype.kind, "double")
    )
    numbers = [ColSpec("double", name) for name in ("mean", *map(quantile_column, LEVELS))]
    defaults = {"horizon": forecaster.horizon, "samples": options.samples, "seed": options.seed}
    return ModelSignature(
        Schema([*inputs]),
        Schema([ColSpec("string", "unique_id"), ColSpec(time, "ds"), *numbers]),
        ParamSchema([ParamSpec(name, "long", int(default)) for name, default in defaults.items()]),
    )


def _has_fractions(history: Panel, column: str) -> bool:
    """Only these get a type. MLflow's types refuse counts and time zones, and make text of a blank."""
    if column in history.schema.target:
        wide = len(history.schema.target) > 1
        arrays = [series.values for series in history.series if series.id == column or not wide]
    else:
        arrays = [(series.past | series.future).get(column, np.zeros(0)) for series in history.series]
    return any((np.nan_to_num(values) % 1).any() for values in arrays)


def _requirements(forecaster: Forecaster) -> list[str]:
    """mordred's dependencies, with the extras that its models need, at the versions that are installed."""
    kinds = set(map(subclasses.kind_of, _classes(forecaster)))
    models = [configs.load("model", name) for name in configs.options("model")]
    extras = {""} | {
        config.get("about", {}).get("extra", "")
        for config in models
        if subclasses.kind_of(str(config.get("_target_"))) in kinds
    }
    names = [
        needed.name
        for needed in map(Requirement, metadata.requires("mordred-forecast") or ())
        if not needed.marker or any(needed.marker.evaluate({"extra": extra}) for extra in extras)
    ]
    pins = []
    for name in ("mlflow-skinny", *names):
        with suppress(metadata.PackageNotFoundError):  # the forecaster ran without it
            pins.append(f"{name}=={metadata.version(name).partition('+')[0]}")  # PyPI has no torch+cpu
    return pins
