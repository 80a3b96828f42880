"""A feed-forward network that corrects a classical forecast of each window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from mordred.data.encoded import Encoded
from mordred.data.panel import COVARIATES
from mordred.data.splits import Split
from mordred.data.windows import Batch, WindowShape
from mordred.models.base import Capabilities, Prediction
from mordred.models.neural import masked, tables
from mordred.models.neural.augmentation import mixed_up
from mordred.models.neural.module import TrainedModel
from mordred.nn.direct import DirectNetwork
from mordred.nn.dropout import DropoutMasks
from mordred.nn.network import Categories
from mordred.rollout.draws import Draws, Generators
from mordred.training.settings import TrainingSettings

if TYPE_CHECKING:
    from mordred.data.datamodule import DataModule


class Direct(TrainedModel):
    """Forecasts all steps at once, as ordinal distributions around a forecast of level, seasons and effects.

    Each window is scaled and decomposed by itself, so a level or a size that training never saw is no harder.
    """

    capabilities = Capabilities(
        ("mimo",),
        COVARIATES,
        calendar=True,
        dates=True,
        scaled=True,
        window_scaling=True,
        chains=True,
        decomposes=True,
        pools_series=True,
    )

    @dataclass(frozen=True)
    class Settings(TrainedModel.Settings):
        """The direct network's settings.

        Attributes:
            hidden_size: Units in the layers that the steps share. A window's layers have twice as many.
            dropout: The share of units that are dropped.
            mc_dropout: Mix several passes with dropout in a forecast.
            mixup: The share of training windows that another is added to, so that none can be memorised.
            category_size: The size of each static label's embedding. 0 leaves them out.
            steps: Optimiser steps. None takes more for more data.
            batch_size: Windows in a batch. None takes fewer for a longer horizon.
        """

        hidden_size: int = 48
        dropout: float = 0.15
        mc_dropout: bool = True
        mixup: float = 0.75
        category_size: int = 8
        steps: int | None = None  # type: ignore[assignment]
        batch_size: int | None = None  # type: ignore[assignment]
        epoch_batches: int | None = 200
        learning_rate: float = 0.004
        averaging: float = 0.0
        patience: int | None = None

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("hidden_size")
            self.check_counts("category_size", least=0)
            self.check_ranges("dropout", "mixup", below=1)

    network: DirectNetwork

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        return tables.lookback(horizon, seasons)

    @property
    def wanted_history(self) -> int:
        return tables.wanted_history(self.inputs)

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        self.inputs = tables.fit_inputs(
            data, split, WindowShape(max(self.task.lookback, 2), self.task.horizon), self.task.seasons
        )

    def build(self) -> DirectNetwork:
        inputs, settings = self.inputs, self.settings
        categories = Categories(inputs.cardinalities, settings.category_size)
        return DirectNetwork(
            inputs.windows,
            inputs.periods,
            inputs.effects,
            inputs.feature_sizes,
            categories,
            settings.hidden_size,
            settings.dropout,
            inputs.widening,
        )

    def configure(self, source: DataModule) -> TrainingSettings:
        return tables.configure(source, self.windows, self.settings)

    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        return self.network(batch, dropout or DropoutMasks(active=False))

    def losses(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """The CRPS in units of each window's scale, so that every series counts alike."""
        network, lookback = self.network, self.windows.lookback
        if dropout.active and self.settings.mixup:
            batch = mixed_up(
                batch, lookback, network.decomposition.season, network.effects, self.settings.mixup
            )
        reading = network.read(batch)
        raw = network.outputs(reading, network.masks(len(batch["values"]), dropout))
        with torch.autocast(self.device.type, enabled=False):
            losses = network.head.loss(raw, batch["values"][:, lookback:])
        return losses / reading.components.scale * batch["observed"][:, lookback:]

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        steps = batch["values"].shape[1] - self.windows.lookback
        size = max(8 * tables.BATCH_TARGETS // self.windows.steps, 1)
        chunks = [
            self.network.forecast(
                {name: tensor[start : start + size] for name, tensor in batch.items()},
                self.settings.mc_dropout,
            )
            for start in range(0, len(batch["values"]), size)
        ]
        return Prediction(self.network.head.distribution(torch.cat(chunks)[:, :steps]))

    def roll_under_masks(self, batch: Batch, draws: Draws) -> tuple[Tensor, np.ndarray]:
        return masked.of_direct(self.network, batch, draws), np.ones((1, 1))
