"""DeepNPTS (Rangapuram et al.): a network learns which past values to copy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.windows import Batch, WindowShape
from mordred.distributions import Empirical
from mordred.errors import check_choice
from mordred.models.base import Capabilities, Prediction
from mordred.models.neural.inputs import InputFit, feature_sizes
from mordred.models.neural.module import TrainedModel
from mordred.nn.dropout import DropoutMasks
from mordred.nn.network import Categories
from mordred.nn.past_sampler import PastSampler, discrete_crps, ranked_probability_score
from mordred.rollout.draws import Generators
from mordred.rollout.engine import Rollout
from mordred.rollout.resampling import resample

_LOSSES = {"crps": discrete_crps, "rps": ranked_probability_score}


class DeepNPTS(TrainedModel):
    """DeepNPTS (Rangapuram et al., 2023): a network chooses which past value each step copies."""

    # Its values stay in the user's units, so that copies are exact.
    capabilities = Capabilities(
        covariates=("future", "static"), calendar=True, observed_values=True, pools_series=True
    )

    @dataclass(frozen=True)
    class Settings(TrainedModel.Settings):
        """The network's settings.

        Attributes:
            hidden_size: Units in a layer. None takes the lookback, as in the paper.
            layers: The number of hidden layers.
            dropout: The share of units that are dropped in training.
            loss: `crps`, the exact CRPS of the discrete distribution, or `rps`, the paper's ranked
                probability score.
            normalisation: How outputs become probabilities: `softmax`, or `sum` to divide by their sum.
            input_scaling: Standardise each window.
            loss_scaling: Divide each window's loss by its range.
            category_size: The size of the embeddings of the series' id and static labels. 0 leaves them out.
            as_published: True reads the features of every past step, and starts from the authors' large
                weights, which suit a learning rate of 1e-5. False reads those of the coming step, favours
                past steps with like features, and starts out favouring recent ones.
            bfloat16: Forecast in half precision, where the processor can.
            context_horizons: Makes the default lookback this many horizons.
        """

        hidden_size: int | None = 128
        layers: int = 2
        dropout: float = 0.0
        loss: str = "crps"
        normalisation: str = "softmax"
        input_scaling: bool = True
        loss_scaling: bool = True
        category_size: int = 8
        as_published: bool = False
        bfloat16: bool = True
        context_horizons: int | None = None
        learning_rate: float = 0.003

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("hidden_size", "layers")
            self.check_counts("context_horizons", "category_size", least=0)
            self.check_ranges("dropout", below=1)
            check_choice("model.loss", self.loss, _LOSSES)
            check_choice("model.normalisation", self.normalisation, ["softmax", "sum"])

    network: PastSampler

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        chosen = horizon * (self.settings.context_horizons or 0)
        return chosen or int(np.clip(max(10 * horizon, 2 * max(seasons, default=0)), 100, 840))

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        scaling = "standard" if self.settings.input_scaling else "none"
        least = max(float(data.resolution.min()), 1e-100)
        shape = WindowShape(self.task.lookback, 1, 0, scaling, least)
        self.inputs = InputFit(shape, feature_sizes(data), data.cardinalities)

    def build(self) -> PastSampler:
        settings, length = self.settings, self.windows.lookback
        return PastSampler(
            length,
            settings.hidden_size or length,
            settings.layers,
            self.inputs.feature_sizes[0],
            Categories(self.inputs.cardinalities, settings.category_size),
            settings.dropout,
            softmax=settings.normalisation == "softmax",
            standardise=settings.input_scaling,
            as_published=settings.as_published,
        )

    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        """Each past value's probability, [windows, lookback]."""
        return self.network(batch, dropout is not None and dropout.active)

    def losses(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        past, target = batch["values"][:, :-1], batch["values"][:, -1]
        loss = _LOSSES[self.settings.loss](past, self(batch, dropout), target)
        if self.settings.loss_scaling:
            # The target counts towards the range, or a jump after a flat window would swamp the rest.
            low, high = batch["values"].aminmax(dim=1)
            return (loss / (high - low).clamp(min=1e-30))[:, None]
        return loss[:, None] * batch["scale"]

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        history = batch["values"].cpu().double().numpy()
        result = resample(self.network, batch, samples, generators, self.settings.bfloat16)
        return _copied(history, result, resolution)

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        batch = self.windows_at(data, origins, horizon)
        with self._forecasting(seed):
            result = resample(
                self.network, batch, samples, data.generators(origins, seed), self.settings.bfloat16
            )
        return _copied(data.history(origins, self.memory), result, data.resolution[origins.series, None])


def _copied(history: np.ndarray, result: Rollout, resolution: np.ndarray) -> Prediction:
    paths = history[np.arange(len(history))[:, None, None], result.paths.long().numpy()]
    return Prediction(Empirical(paths, resolution), paths, result.raw[:, 0].numpy())
