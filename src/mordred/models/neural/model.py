"""A neural model is a backbone × a head × a strategy."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mordred import subclasses
from mordred.accel.choosing import compile_layers, stepping
from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.windows import Batch, WindowShape, cut
from mordred.distributions import Empirical, Gaussian, Joined
from mordred.errors import CheckpointError
from mordred.models.base import STRATEGIES, Capabilities, Prediction
from mordred.models.neural import inputs, masked
from mordred.models.neural.module import TrainedModel
from mordred.models.neural.settings import (
    BackboneSettings,
    DecoderSettings,
    HeadSettings,
    InputSettings,
    with_head_settings,
)
from mordred.nn import heads
from mordred.nn.backbones import Backbone
from mordred.nn.dropout import DropoutMasks
from mordred.nn.network import Categories, Network
from mordred.nn.window_backbones import DelayEmbedded
from mordred.rollout.draws import Draws, Generators
from mordred.rollout.networks import Stepping, roll_out

ALL_COVARIATES = ("past", "future", "static")


class NeuralModel(TrainedModel):
    """A backbone × a head × a strategy. A subclass implements `make_backbone`, and perhaps `make_head`."""

    capabilities = Capabilities(
        STRATEGIES, ALL_COVARIATES, calendar=True, scaled=True, window_scaling=True, pools_series=True
    )
    recurrent = False  # whether its backbone trains on many target steps in one pass

    @dataclass(frozen=True)
    class Settings(HeadSettings, DecoderSettings, InputSettings, BackboneSettings, TrainedModel.Settings):
        pass

    network: Network
    head_fit: Any  # what the head's `fit` found, such as an `OrdinalFit`

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.head_type = heads.by_name()[self.settings.head]
        if self.settings.stride != 1 and not self._teaches_at_once:
            self.settings.warn_of({"stride": "without a recurrent backbone and teacher forcing"})
        if self.head_type.counts:
            self.needs_counts = True
            self.capabilities = replace(
                self.capabilities, scaled=False, window_scaling=False, observed_values=True
            )

    @classmethod
    def _settings_type(cls, values: dict[str, Any]) -> type:
        return with_head_settings(cls.Settings, values)

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        """Build the backbone.

        Args:
            inputs: How many numbers it reads at each step.
            length: The steps in a window.
        """
        raise NotImplementedError

    def make_head(self) -> heads.Head:
        """The head that `settings.head` names."""
        return self.head_type.build(self.head_type.Settings.taken_from(self.settings), self.head_fit)

    def choose_lags(self) -> list[int]:
        """Calendar seasons only: a signal's own period drifts, so a fixed lag would mislead."""
        return list(self.task.seasons) if self.settings.seasonal_lags and self.task.fixed_seasons else []

    def _wide_lags(self) -> list[int]:
        """DeepAR's: the last few values, and those around one and two of each season ago."""
        seasons = NeuralModel.choose_lags(self)
        around = {n * season + shift for season in seasons for n in (1, 2) for shift in (-1, 0, 1)}
        return sorted(around | set(range(2, 8)))

    def choose_stride(self, smooth_steps: int) -> int:
        return (self.settings.stride or smooth_steps) if self._teaches_at_once else 1

    @property
    def _teaches_at_once(self) -> bool:
        settings = self.settings
        return (
            self.recurrent
            and settings.teacher_forcing
            and settings.embedding_lag == 1
            and not self._embedding_span
        )

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        chosen = self._embedding_span or horizon * (self.settings.context_horizons or 0)
        return chosen or super().default_lookback(horizon, seasons)

    @property
    def dropout(self) -> float:
        """Even a little dropout costs a deterministic signal the precision that a long forecast needs."""
        if self.settings.dropout is None:
            return float(np.clip(self.inputs.noise_level / 4, 0.0005, 0.1))
        return self.settings.dropout

    @property
    def _embedding_span(self) -> int | None:
        dimension = self.settings.embedding_dimension
        return dimension and (dimension - 1) * self.settings.embedding_lag + 1

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        settings, task, head = self.settings, self.task, self.head_type
        mimo = task.strategy == "mimo"
        anchored = settings.anchor and not (mimo and self.recurrent)
        if mimo:
            unused = ["decoder_length", "stride", *["anchor"] * self.recurrent]
            settings.warn_of(dict.fromkeys(unused, "with strategy=mimo"))
        stride = 1 if task.strategy != "autoregressive" else self.choose_stride(task.stride)
        # A lag would fall between the values that a stride feeds back.
        lags = [lag for lag in self.choose_lags() if 1 < lag <= split.train_end.max() // 3 and stride == 1]
        lookback, reach = self._embedding_span or task.lookback, max(lags, default=1) - 1
        shape = WindowShape(lookback, self._target_steps(stride), reach, self._scaling(data), stride=stride)
        shape, values = inputs.fit_windows(data, split, shape, head.counts)
        self.head_fit = head.fit(values, head.Settings.taken_from(settings))
        self.inputs = inputs.InputFit(
            shape,
            inputs.feature_sizes(data),
            data.cardinalities,
            lags,
            inputs.noise_level(values),
            inputs.is_noisy(values),
            inputs.regressions(values, task.horizon if mimo else stride) if anchored else None,
        )

    def _target_steps(self, stride: int) -> int:
        """In a training window."""
        settings, task = self.settings, self.task
        if task.strategy == "mimo" or not settings.teacher_forcing:
            return task.horizon
        if not self._teaches_at_once:
            return settings.decoder_length or 1
        usual = np.clip(task.horizon, 1 if task.window_scaling else 32, max(128, 32 * stride))
        return stride * math.ceil((settings.decoder_length or usual) / stride)

    def _scaling(self, data: Encoded) -> str:
        if self.task.window_scaling:
            # A logarithm has already evened out the swings, and scaling them again would blow them up.
            return "centre" if data.scalers[0].warp else "standard"
        return "mean" if self.head_type.counts or self.settings.mean_scaling else "none"

    @property
    def default_bfloat16(self) -> bool:
        """Whether training multiplies in bfloat16 where the processor can, if the settings leave it open."""
        return self.inputs.noisy

    def build(self) -> Network:
        layout, shape, lag = self.inputs, self.windows, self.settings.embedding_lag

        def backbone(inputs: int) -> Backbone:
            inner = self.make_backbone(inputs, (shape.lookback - 1) // (lag * shape.stride) + 1)
            return DelayEmbedded(inner, lag) if lag > 1 or self.settings.embedding_dimension else inner

        categories = Categories(layout.cardinalities, self.settings.category_size)
        sizes, mimo = layout.feature_sizes, self.task.strategy == "mimo"
        low = self.default_bfloat16 if self.settings.bfloat16 is None else self.settings.bfloat16
        anchors = None if layout.anchors is None else torch.tensor(layout.anchors)
        network = Network(
            backbone, self.make_head(), shape, layout.lags, sizes, categories, mimo, low, anchors
        )
        compile_layers(network)
        return network

    def get_state(self) -> dict[str, Any]:
        head = {
            "head": self.head_fit and asdict(self.head_fit),
            "head_type": subclasses.label(self.head_type),
        }
        return super().get_state() | head

    def set_state(self, state: dict[str, Any]) -> None:
        if label := state.get("head_type"):  # another head of its name may have been imported since
            head_type = subclasses.find(heads.Head, **label)
            if head_type is None:
                head = subclasses.described(label["kind"], label.get("module"))
                raise CheckpointError(
                    f"The checkpoint's network has the head {head}. Import its class first."
                )
            self.head_type = head_type
        self.head_fit = inputs.from_fields(self.head_type.Fit, state["head"])
        super().set_state(state)

    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        """The head's raw outputs, [windows, target steps, head size]."""
        dropout = dropout or DropoutMasks(active=False)
        if self.network.mimo or self.settings.teacher_forcing:
            return self.network(batch, dropout)
        with torch.autocast(self.device.type, enabled=False):
            return self.network.free_running(batch, dropout)

    def losses(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        target = batch["values"][:, self.windows.back :]
        if dropout.active:
            target = self.network.head.training_target(target, self.early)
        raw = self(batch, dropout)
        # A narrow peak's logits are differences of large numbers, which half precision loses.
        with torch.autocast(self.device.type, enabled=False):
            return _thinned_losses(self.network, raw, target, dropout.active)

    @property
    def lacks_intervals(self) -> bool:
        """Whether it forecasts a point, as a narrow Gaussian, for held-out errors to widen."""
        return isinstance(self.network.head, heads.PointHead) and self.settings.validation_intervals

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        feedback = "sample" if self.settings.feedback == "auto" else self.settings.feedback
        return self._roll_with(feedback, batch, samples, generators, resolution)

    def roll_under_masks(self, batch: Batch, draws: Draws) -> tuple[Tensor, np.ndarray]:
        feedback = self.settings.feedback
        feedback = self.learnt.get("feedback", "sample") if feedback == "auto" else feedback
        paths = masked.of_network(self.network, batch, draws, feedback, self._stepping(batch, draws.samples))
        return paths, np.ones((1, 1))

    def _stepping(self, batch: Batch, samples: int) -> Stepping:
        """How a rollout with dropout, if it has any, goes through its steps."""
        return stepping(self.network, batch, samples)

    def _roll_with(
        self, feedback: str, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray
    ) -> Prediction:
        head = self.network.head
        steps = batch["values"].shape[1] - self.network.shape.back
        point = head.point
        sampled = feedback == "sample" and not self.network.mimo and not point and steps > 1
        if not (sampled or self.uses_dropout):
            # Every sample would follow the same course, so one is enough where it has an exact form.
            single = roll_out(
                self.network, batch, 1, generators, feedback, False, stepping(self.network, batch, 1)
            )
            if point:
                return self._around(single.paths.double().numpy(), resolution)
            exact = head.distribution(single.raw) if single.summary is None else head.pooled(single.summary)
            if exact is not None:
                return Prediction(exact)
        twin = self._stepping(batch, samples)
        rollout = roll_out(self.network, batch, samples, generators, feedback, self.uses_dropout, twin)
        paths = rollout.paths.double().numpy()
        if point:
            return self._around(paths, resolution)
        joint = paths if sampled or not self.network.mimo else None
        if rollout.summary is not None:
            return Prediction(head.pooled(rollout.summary), joint)
        first = None if self.uses_dropout else head.distribution(rollout.raw[:, :1])
        if first is None:
            return Prediction(Empirical(paths, resolution), joint)
        return Prediction(Joined([first, Empirical(paths[..., 1:], resolution)], axis=1), joint)

    def _around(self, paths: np.ndarray, resolution: np.ndarray) -> Prediction:
        """A Gaussian about point forecasts, as wide as their dropout spread."""
        mean, spread = paths.mean(axis=1), paths.std(axis=1)
        return Prediction(
            Gaussian(mean, np.maximum(spread, resolution)), paths if self.uses_dropout else None
        )

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        prediction = super().predict(data, origins, horizon, samples, seed)
        if not self.head_type.counts:
            return prediction
        assert isinstance(prediction.distribution, Empirical)
        counts = np.round(prediction.distribution.paths)
        return Prediction(Empirical(counts, 0.25), None if prediction.paths is None else counts)

    def outside_range(self, data: Encoded, origins: Origins) -> np.ndarray:
        shape = self.windows
        batch = cut(data, origins, shape, 0, None)
        values, seen = (batch[name][:, shape.reach :].numpy() for name in ("values", "observed"))
        outside = np.abs(values) >= np.float32(shape.limit or np.inf)
        outside |= self.network.head.outside_range(values)
        outside &= seen
        return np.maximum(outside.sum(1) / np.maximum(seen.sum(1), 1), outside[:, -1])


def _thinned_losses(network: Network, raw: Tensor, target: Tensor, training: bool) -> Tensor:
    """Of each stride only two steps count: the last, which is fed back, and another, drawn at random."""
    stride, loss = network.shape.stride, network.head.loss if training else network.head.validation_loss
    if stride <= 2:
        return loss(raw, target)
    other = int(torch.randint(stride - 1, ())) if training else stride // 2 - 1
    counted = slice(other, None, stride - 1 - other)
    raw, target = raw.unflatten(1, (-1, stride)), target.unflatten(1, (-1, stride))
    losses = torch.zeros_like(target)
    losses[:, :, counted] = loss(raw[:, :, counted], target[:, :, counted]) * (stride / 2)
    return losses.flatten(1)
