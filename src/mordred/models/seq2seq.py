"""MOrdReD's regression twin: the same network with one output, trained on the squared error."""

from dataclasses import dataclass

from mordred.models.mordred import Mordred
from mordred.models.noise import LearnsFromNoise, NoiseSettings


class Seq2Seq(LearnsFromNoise, Mordred):
    """MOrdReD's encoder-decoder with a point forecast: the regression baseline of its paper."""

    @dataclass(frozen=True)
    class Settings(NoiseSettings, Mordred.Settings):
        head: str = "point"
        patch: int | None = 0
        learning_rate: float = 0.01
        batch_size: int | None = 16
        min_delta: float = 0.0  # a squared error has no natural unit
        patience: int | None = 20
