"""Early stopping, weight averaging and the state that lets a stopped run go on exactly."""

from __future__ import annotations

import copy
import math
import signal
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from lightning.pytorch import Callback, Trainer
from torch import Tensor

from mordred.data.datamodule import DataModule
from mordred.errors import ConfigError
from mordred.models.base import FitControl, Stopped

if TYPE_CHECKING:
    from mordred.models.neural.module import TrainedModel


class Supervisor(Callback):
    def __init__(self, model: TrainedModel, source: DataModule, control: FitControl) -> None:
        self.model, self.source, self.control = model, source, control
        self.average: list[Tensor] = []
        self.best: list[Tensor] = []
        self.best_loss, self.best_step, self.waited = math.inf, 0, 0
        self.losses: list[Tensor] = []
        self.curves: dict[str, list[float]] = {"step": [], "train_loss": [], "validation_loss": []}
        self._terminate = signal.getsignal(signal.SIGTERM)

    _SAVED = ("average", "best", "best_loss", "best_step", "waited", "losses", "curves")

    @property
    def weights(self) -> list[Tensor]:
        return [weight.data for weight in self.model.parameters()]

    @property
    def out_of_patience(self) -> bool:
        patience = self.model.settings.patience
        return patience is not None and self.waited >= patience

    def restore(self) -> int:
        """Take up a stopped run, if there is one, and return the steps that it had done."""
        state = self.control.resume
        if not state:
            return 0
        for name in self._SAVED:
            setattr(self, name, copy.deepcopy(state[name]))
        self.source.served = state["batches"]
        return int(state["steps"])

    def finish(self) -> None:
        for weight, kept in zip(self.weights, self.best or self.average, strict=False):
            weight.copy_(kept)
        if not all(weight.isfinite().all() for weight in self.weights):
            raise self._diverged()
        if not self.source.split.final:
            self.model.learnt |= {"curves": self.curves, "best_step": self.best_step or self.model.steps_done}

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._weights = self.weights
        self.average = [w.to(pl_module.device, copy=True) for w in self.average or self._weights]
        self.losses = [loss.to(pl_module.device) for loss in self.losses]
        if self.control.resume:
            trainer.optimizers[0].load_state_dict(self.control.resume["optimizer"])
        if self.control.should_stop and threading.current_thread() is threading.main_thread():
            # The caller handles SIGTERM, and Lightning's own handler would stop before the state is saved.
            signal.signal(signal.SIGTERM, self._terminate)

    def on_train_batch_start(self, trainer: Trainer, pl_module: Any, batch: Any, batch_idx: int) -> None:
        if batch_idx % trainer.accumulate_grad_batches == 0:
            asked = self.control.should_stop is not None and self.control.should_stop()
            stop = trainer.strategy.reduce_boolean_decision(asked, all=False)
            if self.control.on_pause and (stop or batch_idx == 0):
                state = {name: getattr(self, name) for name in self._SAVED}
                state |= {"steps": self.model.steps_done, "batches": self.source.served - 1}
                self.control.on_pause(state | {"optimizer": trainer.optimizers[0].state_dict()})
            if stop:
                raise Stopped
        entropy = [self.model.task.seed, self.source.served, trainer.global_rank]
        torch.default_generator.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        self.losses.append(outputs["loss"].detach() * trainer.accumulate_grad_batches)
        steps = self.model.steps_done
        torch._foreach_lerp_(
            self.average, self._weights, 1 - min(self.model.settings.averaging, steps / (steps + 9))
        )

    def on_validation_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._swap()

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._swap()
        if trainer.sanity_checking:
            return
        train_loss, self.losses = float(torch.stack(self.losses).mean()), []
        # With no observed validation value there is nothing to stop on, and the latest weights are kept.
        loss = float(trainer.callback_metrics.get("val_loss", train_loss))
        if not (math.isfinite(train_loss) and math.isfinite(loss)):
            raise self._diverged()
        for name, value in zip(self.curves, (self.model.steps_done, train_loss, loss), strict=True):
            self.curves[name].append(value)
        for logger in trainer.loggers:
            logger.log_metrics({"train_loss": train_loss}, self.model.steps_done)
        self.waited = 0 if loss < self.best_loss - self.model.settings.min_delta else self.waited + 1
        if loss < self.best_loss and self.model.settings.patience is not None:
            self.best_loss, self.best_step = loss, self.model.steps_done
            self.best = [weight.clone() for weight in self.average]
        if trainer.strategy.reduce_boolean_decision(self.out_of_patience, all=False):
            trainer.should_stop = True

    def _swap(self) -> None:
        """Validation judges the averaged weights, since they are the ones that will be kept."""
        for weight, average in zip(self.weights, self.average, strict=False):
            held = weight.clone()
            weight.copy_(average)
            average.copy_(held)

    def _diverged(self) -> ConfigError:
        return ConfigError(
            f"Training diverged: the loss is not finite by step {self.model.steps_done}. Lower "
            f"model.learning_rate (now {self.model.settings.learning_rate:g}), set model.clip_norm=1, or "
            "use transform=asinh for data with extreme values."
        )
