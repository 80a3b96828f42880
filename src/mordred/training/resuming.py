"""Stopping between two steps, and going on from there exactly.

Lightning's own checkpoints are not exact within an epoch. Here a resumed run is a fresh one whose counters
are wound forward, and whose first epoch is what was left of the stopped one.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor

from mordred.data.datamodule import DataModule
from mordred.training.control import FitControl, Stopped


class Resumable(Callback):
    """Gives the training state to `control.on_pause`, and takes up that of `control.resume`."""

    def __init__(self, source: DataModule, control: FitControl) -> None:
        self.source, self.control = source, control

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if state := self.control.resume:
            self.source.batches_done = state["batches"]
            trainer.fit_loop.epoch_progress.increment_by(
                state["batches"] // self.source.epoch_batches(trainer.world_size)
            )
            loop = trainer.fit_loop.epoch_loop
            loop.automatic_optimization.optim_progress.optimizer.step.increment_by(state["steps"])
            loop.on_load_checkpoint({"_batches_that_stepped": state["steps"]})  # the loggers' step

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if state := copy.deepcopy(self.control.resume):
            # The rate and the choice of kernels follow this run's settings.
            optimizer = trainer.optimizers[0]
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state["optimizer"]})
            for name, component in _stateful(trainer).items():
                if name in state["parts"]:
                    component.load_state_dict(state["parts"][name])

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if batch_idx % trainer.accumulate_grad_batches:
            return
        asked = self.control.should_stop is not None and self.control.should_stop()
        stop = trainer.strategy.reduce_boolean_decision(asked, all=False)
        if self.control.on_pause and (stop or batch_idx == 0):
            self.control.on_pause(self._state(trainer))
        if stop:
            raise Stopped

    def _state(self, trainer: Trainer) -> dict[str, Any]:
        states = {name: component.state_dict() for name, component in _stateful(trainer).items()}
        return {
            "steps": trainer.global_step,
            "batches": self.source.batches_done - 1,
            "optimizer": trainer.optimizers[0].state_dict()["state"],
            "parts": {name: state for name, state in states.items() if state and _storable(state)},
        }


def _stateful(trainer: Trainer) -> dict[str, Any]:
    callbacks = {callback.state_key: callback for callback in trainer.callbacks}  # type: ignore[attr-defined]
    return callbacks | {"precision": trainer.precision_plugin}


def _storable(value: Any) -> bool:
    """A user's callback whose state holds objects starts afresh, since a checkpoint holds none."""
    if isinstance(value, dict | list | tuple):
        return all(map(_storable, value.items() if isinstance(value, dict) else value))
    plain = value is None or type(value) in (bool, int, float, str)
    return plain or isinstance(value, Tensor | np.ndarray | np.generic)
