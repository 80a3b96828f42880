"""What a head must do. Raw outputs are [..., size]."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from mordred import distributions, settings, subclasses

LEAST_SCALE = 1e-4
MOST_FED = 100  # a heavy tail must not throw the network far from anything that it has seen


class Emission(NamedTuple):
    """One step of many samples."""

    draw: Tensor  # [rows]: what goes into the paths
    value: Tensor  # [rows]: what is fed back
    embedding: Tensor  # [rows, input_size]: that value as the network reads it
    summary: Tensor | None = None  # [rows, k]: averaged over samples, for `Head.pooled`


class Head(nn.Module):
    """A subclass sets `size` and implements `loss`, `mean` and `draw`.

    With a `name`, `model.head=NAME` chooses it. The fields of its `Settings` are then keys of the model,
    and arguments of its constructor. One that depends on the training values overrides `fit` and `build`.
    """

    name: ClassVar[str]
    size: int  # of the raw outputs
    input_size = 1  # of `embed`'s result
    point = False  # whether it gives one value, and no distribution
    counts = False  # whether it models whole numbers, in the user's units
    reads_scale = False  # if so, the window's scale is appended to the raw outputs

    Settings: ClassVar[type[settings.Settings]] = settings.Settings

    Fit: ClassVar[type | None] = None  # the dataclass that `fit` gives; it is stored in checkpoints

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        subclasses.remember(cls)

    @classmethod
    def fit(cls, values: np.ndarray, settings: Any) -> Any:
        """The `Fit` of the training values, as the network will see them. NaN marks gaps."""
        return None

    @classmethod
    def build(cls, settings: Any, fit: Any) -> Self:
        return cls(**asdict(settings))

    def training_target(self, target: Tensor, early: float) -> Tensor:
        """What to train on. `early` falls from 1 to 0 over the first steps."""
        return target

    def outside_range(self, values: np.ndarray) -> np.ndarray:
        """Which values the head cannot express."""
        return np.zeros(values.shape, bool)

    def loss(self, raw: Tensor, target: Tensor) -> Tensor:
        """The loss of each target.

        Args:
            raw: The network's outputs, `[..., size]`.
            target: The true values, `[...]`.
        """
        raise NotImplementedError

    def validation_loss(self, raw: Tensor, target: Tensor) -> Tensor:
        return self.loss(raw, target)

    def mean(self, raw: Tensor) -> Tensor:
        """The mean of each step's distribution. By default it is the first output.

        Args:
            raw: The network's outputs, `[..., size]`.
        """
        return raw[..., 0]

    def draw(self, raw: Tensor, uniform: Tensor) -> Tensor:
        """A value for each uniform number, by the inverse CDF where there is one.

        Args:
            raw: The network's outputs, `[..., size]`.
            uniform: Random numbers between 0 and 1, `[...]`.
        """
        raise NotImplementedError

    def anchored(self, raw: Tensor, centre: Tensor, spread: Tensor) -> Tensor:
        """Read the first output as a departure from `centre`, in units of `spread`. Both are [..., 1]."""
        if self.reads_scale:
            return raw
        return torch.cat([torch.addcmul(centre, spread, raw[..., :1]), raw[..., 1:]], dim=-1)

    def distribution(self, raw: Tensor) -> distributions.Distribution | None:
        """The exact form of the outputs. With None, the default, forecasts are built from draws.

        Args:
            raw: The network's outputs, `[rows, steps, size]`.
        """
        return None

    def pooled(self, summary: Tensor) -> distributions.Distribution:
        """The exact marginals, from the sample mean of `Emission.summary`, for heads that give one."""
        raise NotImplementedError

    def embed(self, values: Tensor) -> Tensor:
        return values[..., None]

    def emit(self, raw: Tensor, uniform: Tensor, feedback: str) -> Emission:
        draw = self.draw(raw, uniform)
        value = draw if feedback == "sample" else self.mean(raw)
        value = value if self.reads_scale else value.clamp(-MOST_FED, MOST_FED)
        return Emission(draw, value, self.embed(value))


def positive(raw: Tensor) -> Tensor:
    """A scale from a raw output."""
    return softplus(raw) + LEAST_SCALE
