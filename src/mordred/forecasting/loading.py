"""Opening the checkpoint that `Forecaster.save` wrote."""

import gc
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from mordred.data.panel import Panel
from mordred.errors import CheckpointError, DataWarning
from mordred.forecasting import ensemble, updating
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.options import Options, Recipe
from mordred.forecasting.revisions import Revisions
from mordred.models import storage
from mordred.rollout.devices import find_device
from mordred.validation.dependence import Dependence


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Many series are many objects, and none is garbage. Looking for some would double the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_without_collecting()
def open_checkpoint(path: str | os.PathLike[str]) -> Forecaster:
    revisions, content = Revisions.before_reading(path), storage.read(path)
    if "pytorch-lightning_version" in content:
        raise CheckpointError(f"{path} is a Trainer's own checkpoint. Open it with load_from_checkpoint.")
    with storage.interpreting(path):
        return Forecaster(
            content["name"],
            Options(**content["options"]),
            [ensemble.rebuild(state) for state in content["predictors"]],
            Panel.from_state(content["history"]),
            content["validation"],
            content["stopped"],
            content["before_refit"] and [ensemble.rebuild(state) for state in content["before_refit"]],
            Dependence(**content["dependence"]) if content.get("dependence") else None,
            record=updating.Record(**content.get("record", {})),
            recipe=Recipe(**content.get("recipe", {})),
            dropped=tuple(content.get("dropped", ())),
            revisions=revisions,
        )


def load(path: str | os.PathLike[str], device: str | torch.device = "cpu") -> Forecaster:
    """Open a checkpoint. No code in the file is run.

    Args:
        path: The file, or the run folder that holds it.
        device: Where its networks forecast: "cpu", "cuda" or "cuda:N". This machine must have it.
    """
    device = find_device(device)
    forecaster = open_checkpoint(path).to(device)
    if forecaster.stopped is not None:
        message = f"{path} is from a run that did not finish. `mordred train resume=RUN` completes it."
        warnings.warn(message, DataWarning, stacklevel=2)
    return forecaster
