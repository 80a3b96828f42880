"""The training progress bar."""

from __future__ import annotations

from typing import Any

from lightning.pytorch import Callback, Trainer

from mordred.progress import Progress


class ProgressBar(Callback):
    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self.bar: Progress | None = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        shown = self.shown and trainer.is_global_zero
        self.bar = Progress("Training", pl_module.total_steps, shown, pl_module.steps_done)

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any, **__: Any) -> None:
        if self.bar:
            self.bar.advance(pl_module.steps_done - self.bar.done)

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.bar and "val_loss" in trainer.callback_metrics:
            self.bar.note = f"validation loss {float(trainer.callback_metrics['val_loss']):.4g}"

    def close(self) -> None:
        if self.bar:
            self.bar.close()
