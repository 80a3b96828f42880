"""The white noise that the MOrdReD paper adds to what its regression baselines learn from."""

from dataclasses import dataclass, replace

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.errors import check_range
from mordred.models.base import FitControl, Model, Task


@dataclass(frozen=True)
class NoiseSettings:
    """Noise in training.

    Attributes:
        training_noise: The deviation of white noise that is added to the standardised values before a fit.
            It keeps a regression on a noiseless signal from being too sure.
    """

    training_noise: float = 0.0


class LearnsFromNoise(Model):
    """For a model whose settings include `NoiseSettings`. It goes first among the bases."""

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        check_range("model.training_noise", self.settings.training_noise, 0)

    def fit(self, data: Encoded, split: Split, task: Task, control: FitControl) -> None:
        if level := self.settings.training_noise:
            noise = np.random.default_rng(task.seed).normal(0, level, len(data.values))
            data = replace(data, values=data.values + noise)
        super().fit(data, split, task, control)
