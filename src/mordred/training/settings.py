"""The settings of training by gradient steps."""

from __future__ import annotations

from dataclasses import dataclass

from mordred.errors import check_choice
from mordred.settings import Settings

# The settings that shape neither the network nor its inputs, and so may change once it is trained.
TUNABLE = (
    *("steps", "batch_size", "epoch_batches", "patience", "min_delta", "rises_only", "averaging", "bfloat16"),
    *("optimizer", "learning_rate", "momentum", "schedule", "l2", "clip_norm"),
    *("dropout", "mc_dropout", "dropout_sites", "shared_masks", "redraw_masks", "feedback"),
    *("blur", "warm_noise", "mixup", "augment", "loss", "loss_scaling", "hedge", "blend"),
)


@dataclass(frozen=True)
class TrainingSettings(Settings):
    """How a network is trained.

    Attributes:
        steps: Optimiser steps, unless `trainer.max_steps` or `trainer.max_epochs` is set.
        batch_size: Windows in a batch.
        epoch_batches: The most batches in an epoch, after each of which the network is validated. None makes
            an epoch one pass over all windows.
        optimizer: `adam`, `nadam`, `sgd`, `muon`, or `auto`: Muon if the data is nearly free of noise, and
            otherwise Adam.
        learning_rate: The highest rate of the schedule.
        momentum: The momentum of `sgd`.
        schedule: `one_cycle` raises the rate and then lowers it. `constant` keeps it.
        l2: The penalty on squared weights.
        clip_norm: The gradient's greatest norm, unless `trainer.gradient_clip_val` is set.
        averaging: The decay of the weights' moving average, which is validated and kept. 0 turns it off.
        patience: Training stops after this many epochs without a better validation loss, and goes back to the
            best weights. None trains to the end and keeps the last.
        min_delta: By how much the loss must beat the best so far, to count as better for `patience`. With a
            negative one, training goes on while the loss stays that close above the best.
        rises_only: For `patience`, compare each validation loss with the one before, and not with the best.
            Training then stops only after so many rises in a row.
    """

    steps: int = 1500
    batch_size: int = 64
    epoch_batches: int | None = 50
    optimizer: str = "adam"
    learning_rate: float = 0.005
    momentum: float = 0.0
    schedule: str = "one_cycle"
    l2: float = 0.0
    clip_norm: float | None = 1.0
    averaging: float = 0.95
    patience: int | None = 8
    min_delta: float = 0.0
    rises_only: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_counts("steps", "batch_size", "epoch_batches", "patience")
        self.check_ranges("learning_rate", "momentum", "l2", "clip_norm")
        self.check_ranges("averaging", below=1)
        check_choice("model.optimizer", self.optimizer, ["adam", "nadam", "sgd", "muon", "auto"])
        check_choice("model.schedule", self.schedule, ["one_cycle", "constant"])

    def unused(self) -> dict[str, str]:
        reasons = super().unused()
        if self.optimizer != "sgd":
            reasons["momentum"] = f"with optimizer={self.optimizer}"
        if self.patience is None:
            reasons["min_delta"] = reasons["rises_only"] = "with patience=null"
        return reasons
