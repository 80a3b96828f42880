"""How a network that decomposes its windows is sized and trained. `mordred` and `direct` share this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.inference import exact_period
from mordred.data.splits import Split
from mordred.data.windows import WindowShape
from mordred.models.neural.inputs import InputFit, feature_sizes
from mordred.training.settings import TrainingSettings

if TYPE_CHECKING:
    from mordred.data.datamodule import DataModule

BATCH_TARGETS = 1536
_PASSES, _LEAST_STEPS, _MOST_STEPS = 30, 60, 500  # over the windows, and the steps that this may come to
_LONG_LOOKBACK = 2000


def lookback(horizon: int, seasons: tuple[int, ...]) -> int:
    """Six horizons, and six laps of each season. Of a long one, such as a year of days, three will do."""
    laps = [min(6, max(3, _LONG_LOOKBACK // season)) if season < 360 else 3 for season in seasons]
    return max(48, min(6 * horizon, _LONG_LOOKBACK), *np.multiply(laps, seasons).tolist())


def wanted_history(inputs: InputFit) -> int:
    """Two laps of the longest season."""
    return min(inputs.windows.lookback, max(2 * max(inputs.lags, default=0), 8))


def fit_inputs(data: Encoded, split: Split, shape: WindowShape, seasons: Sequence[int]) -> InputFit:
    """The seasons and effects that each window is decomposed into."""
    seasons = sorted(season for season in seasons if 1 < season <= shape.lookback / 1.5)
    return InputFit(
        shape,
        feature_sizes(data),
        (0, *data.cardinalities[1:]),  # a series' own code would let the network memorise it
        lags=seasons,
        periods=[exact_period(data.source.series[0].clock, season) for season in seasons],
        effects=data.effect_columns,
        # A network that has seen few horizons has fitted them, and its errors there are too small.
        widening=1 + min(2 * shape.steps / int(split.train_end.sum()), 0.35),
    )


def configure(source: DataModule, shape: WindowShape, settings: TrainingSettings) -> TrainingSettings:
    """Fewer windows in a batch for a longer horizon, and more steps for more windows."""
    batch_size = settings.batch_size or int(np.clip(BATCH_TARGETS // shape.steps, 8, 256))
    source.configure(shape, batch_size, settings.epoch_batches)
    source.favour_recent = True
    steps = np.clip(math.ceil(_PASSES * len(source.index) / batch_size), _LEAST_STEPS, _MOST_STEPS)
    return replace(settings, batch_size=batch_size, steps=settings.steps or int(steps))
