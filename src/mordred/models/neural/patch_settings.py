"""MOrdReD's settings, and what each kind of data makes of those that are left open."""

from dataclasses import dataclass

from mordred.models.neural.stepwise import StepwiseModel


@dataclass(frozen=True)
class MordredSettings(StepwiseModel.Settings):
    """MOrdReD's own settings.

    Attributes:
        patch: The values that the decoder covers in a step. None takes a twentieth of the horizon. 0 is
            the paper's network, with no base forecast, which another `head`, `basis=0`, a paper's `bins`,
            `soft` or `auto` feedback, `teacher_forcing=false`, `mean_scaling` or an embedding also needs.
        augment: Stretch, rescale and add up training windows, so that none can be memorised.
        mixup: On a table, the share of training windows that another is added to.
        anchor: Start from a base forecast, and each draw from a regression on the latest values. With
            `patch=0`, there is only a regression on the last value.
        basis: The bins of a step's distribution, which move and stretch with it; at most `bins`. With
            `patch=0`, the overlapping bumps through which fixed bins are read and predicted, and 0
            makes those bins unrelated classes, as in the paper.
        dropout: The share of units that are dropped. None takes 0.1, down to 0.03 on a long signal, and
            0.003 on a noiseless one. With `patch=0` it follows the data's noise.
        optimizer: `adam`, `nadam`, `sgd`, `muon`, or `auto`: Muon on a signal and Adam on a table. With
            `patch=0`, it is Muon only if the data is nearly free of noise.
        learning_rate: The highest rate of the schedule. None takes 0.015 on a signal, 0.005 on a table,
            and 0.01 with `patch=0`.
        steps: Optimiser steps, unless `trainer.max_steps` or `trainer.max_epochs` is set. None takes 1000
            on a signal, 2500 on a noiseless one, up to 500 on a table, and 3000 with `patch=0`.
        batch_size: Windows in a batch. None takes 24 on a signal, fewer for a longer horizon on a table,
            and 16 with `patch=0`.
        epoch_batches: The most batches in an epoch, after each of which the network is validated. With
            `patch=0` the default is 50. None makes an epoch one pass over all windows.
    """

    patch: int | None = None
    augment: bool = True
    mixup: float = 0.75
    epoch_batches: int | None = 150
    learning_rate: float | None = None  # type: ignore[assignment]
    batch_size: int | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_counts("patch", least=0)
        self.check_ranges("mixup", below=1)

    def needing_steps(self) -> list[str]:
        """The settings that only the paper's network, which reads a value a step, can follow."""
        needs = {
            "head": self.head != "ordinal",
            "bins": isinstance(self.bins, str),
            "basis": not self.basis,
            "feedback": self.feedback in ("soft", "auto"),
            "teacher_forcing": not self.teacher_forcing,
            "keras_lstm": self.keras_lstm,
            "redraw_masks": self.redraw_masks,
            "mean_scaling": self.mean_scaling,
            "embedding_dimension": self.embedding_dimension is not None,
            "embedding_lag": self.embedding_lag > 1,
        }
        return [f"model.{name}={getattr(self, name)}" for name, needed in needs.items() if needed]

    def unused(self) -> dict[str, str]:
        if self.patch == 0:
            return super().unused() | dict.fromkeys(["augment", "mixup"], "with patch=0")
        stepwise = dict.fromkeys(["blur", "peak", "decoder_length", "bfloat16"], "unless patch=0")
        return super().unused() | stepwise | ({} if self.augment else {"mixup": "with augment=false"})


@dataclass(frozen=True)
class Recipe:
    """What the settings leave open, for one kind of data. A table's steps and batches follow its size."""

    optimizer: str
    rate: float
    dropout: float = 0.1
    steps: int = 1000
    batch_size: int = 24
    rollout_weight: float = 0.5  # in the loss
    rollout_share: float = 0.5  # in the forecast, until validation says otherwise


TABLE = Recipe("adam", 0.005)
RECORDING = Recipe("muon", 0.015)
# A noiseless law repays precision long after noise would be overfitted, and only a rollout can follow it.
NOISELESS = Recipe("muon", 0.015, dropout=0.003, steps=2500, rollout_weight=5, rollout_share=0.95)
