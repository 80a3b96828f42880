"""What `mordred` is on a table: a direct network that corrects a classical forecast of each window."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from mordred.data.datamodule import DataModule
from mordred.data.encoded import Encoded
from mordred.data.inference import exact_period
from mordred.data.panel import COVARIATES
from mordred.data.splits import Split
from mordred.data.windows import Batch, WindowShape
from mordred.models.base import Capabilities, Prediction
from mordred.models.neural.inputs import InputFit, feature_sizes
from mordred.models.neural.module import TrainedModel
from mordred.nn.direct import DirectNetwork
from mordred.nn.dropout import DropoutMasks
from mordred.nn.network import Categories
from mordred.rollout.draws import Generators
from mordred.training.settings import TrainingSettings

_TARGETS = 1536  # in a batch
_PASSES, _LEAST_STEPS, _MOST_STEPS = 30, 60, 500  # over the windows, and the steps that this may come to
_LONG_LOOKBACK = 2000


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
    )
    continued_steps, continued_rate = 0.5, 0.5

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
        """Six horizons, and six laps of each season. Of a long one, such as a year of days, three will do."""
        laps = [min(6, max(3, _LONG_LOOKBACK // season)) if season < 360 else 3 for season in seasons]
        return max(48, min(6 * horizon, _LONG_LOOKBACK), *np.multiply(laps, seasons).tolist())

    @property
    def wanted_history(self) -> int:
        return min(self.task.lookback, max(2 * max(self.inputs.lags, default=0), 8))

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        task, clock = self.task, data.source.series[0].clock
        shape = WindowShape(max(task.lookback, 2), task.horizon)
        seasons = sorted(season for season in task.seasons if 1 < season <= shape.lookback / 1.5)
        # A series' own code would let the network memorise it.
        cardinalities = (0, *data.cardinalities[1:])
        self.inputs = InputFit(
            shape,
            feature_sizes(data),
            cardinalities,
            lags=seasons,
            periods=[exact_period(clock, season) for season in seasons],
            effects=data.effect_columns,
            # A network that has seen few horizons has fitted them, and its errors there are too small.
            widening=1 + min(2 * task.horizon / int(split.train_end.sum()), 0.35),
        )

    def build(self) -> DirectNetwork:
        found, own = self.inputs, self.settings
        categories = Categories(found.cardinalities, own.category_size)
        return DirectNetwork(
            found.windows,
            found.periods,
            found.effects,
            found.feature_sizes,
            categories,
            own.hidden_size,
            own.dropout,
            found.widening,
        )

    def configure(self, source: DataModule) -> TrainingSettings:
        own = self.settings
        batch_size = own.batch_size or int(np.clip(_TARGETS // self.windows.steps, 8, 256))
        source.configure(self.windows, batch_size, own.epoch_batches)
        source.favour_recent = True
        steps = np.clip(math.ceil(_PASSES * len(source.index) / batch_size), _LEAST_STEPS, _MOST_STEPS)
        return replace(own, batch_size=batch_size, steps=own.steps or int(steps))

    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        return self.network(batch, dropout or DropoutMasks(active=False))

    def losses(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """The CRPS in units of each window's scale, so that every series counts alike."""
        network, lookback = self.network, self.windows.lookback
        if dropout.active and self.settings.mixup:
            batch = _mixed_up(batch, network, self.settings.mixup)
        reading = network.read(batch)
        raw = network.outputs(reading, network.masks(len(batch["values"]), dropout))
        with torch.autocast(self.device.type, enabled=False):
            losses = network.head.loss(raw, batch["values"][:, lookback:])
        return losses / reading.parts.scale * batch["observed"][:, lookback:]

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        steps = batch["values"].shape[1] - self.windows.lookback
        size = max(8 * _TARGETS // self.windows.steps, 1)
        chunks = [
            self.network.forecast(
                {name: part[start : start + size] for name, part in batch.items()}, self.settings.mc_dropout
            )
            for start in range(0, len(batch["values"]), size)
        ]
        return Prediction(self.network.head.distribution(torch.cat(chunks)[:, :steps]))


def _mixed_up(batch: Batch, network: DirectNetwork, share: float) -> Batch:
    """Add to each window a random multiple of its neighbour in the batch, with that one's covariates.

    The sum follows every linear rule that both do, and has never been seen before.
    """
    values, observed = batch["values"], batch["observed"]
    lookback, season = network.shape.lookback, network.decomposition.season
    pairs = observed[:, season:lookback] & observed[:, : lookback - season]
    changes = (values[:, season:lookback] - values[:, : lookback - season]).abs() * pairs
    size = changes.sum(1, keepdim=True) / pairs.sum(1, keepdim=True).clamp(min=1)
    chosen, signed = torch.rand(2, len(values), 1).to(values.device)
    factor = (2 * signed - 1) * (chosen < share) * (size > 0) * (size.roll(1, 0) > 0)
    own = (1 + factor.square()).rsqrt()
    # Values and covariates take one factor, or the sum would hide how the first follow the second.
    other = own * factor * (size / size.roll(1, 0).clamp(min=1e-6)).clamp(max=4)
    known = batch["known"]
    if network.effects:
        known, effects = known.clone(), known[..., network.effects]
        known[..., network.effects] = own[..., None] * effects + other[..., None] * effects.roll(1, 0)
    return batch | {
        "values": own * values + other * values.roll(1, 0),
        "observed": observed & (observed.roll(1, 0) | (factor == 0)),
        "known": known,
        "past": own[..., None] * batch["past"] + other[..., None] * batch["past"].roll(1, 0),
    }
