"""The callbacks of every fit. Each keeps in its `state_dict` all that a resumed run needs."""

from __future__ import annotations

from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer, callbacks
from torch import Tensor

from mordred.progress import Progress


class Diverged(ArithmeticError):
    """The loss or the weights are no longer finite."""


def _assign(module: torch.nn.Module, weights: list[Tensor]) -> None:
    for weight, source in zip(module.parameters(), weights, strict=True):
        weight.data.copy_(source)


class MovingAverage(callbacks.WeightAveraging):
    """Validates and keeps an exponential moving average of the weights, with a short memory at first."""

    _average_model: torch.optim.swa_utils.AveragedModel

    def __init__(self, decay: float) -> None:
        super().__init__()
        self.decay = decay

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        copy = self._average_model.module.to(pl_module.device)  # made before the module reached its device
        self._average, self._weights = ([w.data for w in module.parameters()] for module in (copy, pl_module))
        stored = pl_module.state_dict()
        # Running statistics, as of a batch norm, are copied and not averaged.
        self._statistics = [(buffer, stored[name]) for name, buffer in copy.named_buffers() if name in stored]

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        """torch's own update walks through both modules at each step, and waits for the device."""
        if (steps := trainer.global_step) > self._latest_update_step:
            torch._foreach_lerp_(self._average, self._weights, 1 - min(self.decay, steps / (steps + 9)))
            for buffer, current in self._statistics:
                buffer.copy_(current)
            self._latest_update_step = steps

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"weights": [w.data for w in self._average_model.parameters()]}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        _assign(self._average_model, state_dict["weights"])


class StopAtBest(callbacks.EarlyStopping):
    """Early stopping that ends with the best weights. It must come before any weight averaging."""

    state_key = "StopAtBest"

    def __init__(self, patience: int, min_delta: float, rises_only: bool = False) -> None:
        # With no observed validation value there is no `val_loss`, and the last weights are kept.
        super().__init__("val_loss", min_delta, patience, strict=False, check_on_train_epoch_end=False)
        self.best_weights: list[Tensor] = []
        self.best_step = 0
        self.rises_only, self.previous = rises_only, torch.tensor(torch.inf)

    def on_validation_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._validated = [weight.data.clone() for weight in pl_module.parameters()]

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        best, loss = self.best_score, trainer.callback_metrics.get(self.monitor)
        if self.rises_only and loss is not None and not trainer.sanity_checking:
            self.best_score, self.previous = self.previous, loss  # the score that Lightning compares with
        super().on_validation_end(trainer, pl_module)
        # Lightning takes any score within a negative `min_delta` for the best, which would let it creep up.
        self.best_score = best
        if loss is not None and float(loss) < float(best) and not trainer.sanity_checking:
            self.best_score, self.best_step, self.best_weights = loss, trainer.global_step, self._validated

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.best_weights:
            _assign(pl_module, self.best_weights)

    def state_dict(self) -> dict[str, Any]:
        best = {"best_weights": self.best_weights, "best_step": self.best_step, "previous": self.previous}
        return super().state_dict() | best

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(self.state_dict() | state_dict)
        self.best_score = torch.as_tensor(self.best_score)
        self.best_weights, self.best_step = state_dict["best_weights"], state_dict["best_step"]
        self.previous = state_dict.get("previous", self.previous)


class LossCurves(Callback):
    """At each validation, its loss and the mean training loss since the one before."""

    def __init__(self) -> None:
        self.curves: dict[str, list[float]] = {"step": [], "train_loss": [], "validation_loss": []}
        self.losses: list[Tensor] = []

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if outputs and "loss" in outputs:  # a subclass's `training_step` may skip a batch, or step by itself
            self.losses.append(outputs["loss"])

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.sanity_checking:
            return
        losses, self.losses = [loss.to(pl_module.device) for loss in self.losses], []
        training = torch.stack(losses or [torch.tensor(torch.nan)]).mean() * trainer.accumulate_grad_batches
        validation = trainer.callback_metrics.get("val_loss", training)
        measured = [training] * bool(losses) + [validation] * ("val_loss" in trainer.callback_metrics)
        if not all(loss.isfinite() for loss in measured):
            raise Diverged
        self.curves["step"].append(trainer.global_step)
        self.curves["train_loss"].append(float(training))
        self.curves["validation_loss"].append(float(validation))

    def state_dict(self) -> dict[str, Any]:
        return {"curves": self.curves, "losses": self.losses}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.curves, self.losses = state_dict["curves"], state_dict["losses"]


class WithoutValidation(Callback):
    """A refit has no `val_loss`, so a subclass's schedule that watches it must not insist on it."""

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for schedule in trainer.lr_scheduler_configs:
            schedule.strict = False


class ProgressBar(Callback):
    """One bar over all steps. Lightning's start again at each epoch, and fill a log file with redraws."""

    bar: Progress | None = None

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar = Progress("Training", trainer.max_steps, trainer.is_global_zero, trainer.global_step)

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if self.bar:
            self.bar.advance(trainer.global_step - self.bar.done)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.bar and "val_loss" in trainer.callback_metrics:
            self.bar.note = f"validation loss {float(trainer.callback_metrics['val_loss']):.4g}"

    def on_train_end(self, *_: Any, **__: Any) -> None:
        if self.bar:
            self.bar.close()

    on_exception = on_train_end
