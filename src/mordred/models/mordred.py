"""MOrdReD (Pérez Orozco, Abbati and Roberts): an ordinal encoder-decoder with Monte Carlo dropout.

`examples/paper_mordred.py` is the paper's network in plain torch. Here, `build` has the default network's
layers, `batch_loss` its loss and `roll` its forecast. `nn/patched.py` has the pass through those layers.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from mordred.accel.choosing import patch_drawing
from mordred.data.description import Description
from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.windows import Batch
from mordred.distributions import Distribution
from mordred.errors import ConfigError, DataWarning
from mordred.models.base import Capabilities, FitControl, Model, Prediction, Task
from mordred.models.direct import Direct
from mordred.models.neural import augmentation, masked, patching, pooling, tables
from mordred.models.neural.inputs import from_fields
from mordred.models.neural.patch_settings import NOISELESS, RECORDING, TABLE, MordredSettings, Recipe
from mordred.models.neural.patching import PatchFit
from mordred.models.neural.stepwise import StepwiseModel
from mordred.nn.dropout import DropoutMasks
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.heads.ordinal import OrdinalSettings
from mordred.nn.network import Categories
from mordred.nn.patched import PatchedNetwork
from mordred.rollout.draws import Draws, Generators
from mordred.rollout.patched import roll_out
from mordred.training.settings import TrainingSettings

if TYPE_CHECKING:
    from mordred.data.datamodule import DataModule

Method = TypeVar("Method", bound=Callable[..., Any])


_STEPWISE_RATE, _STEPWISE_BATCH = 0.01, 16
_CHANNELS_MUST_WIN_BY = 0.01


def _unless_stepwise(method: Method) -> Method:
    """With `patch=0`, the method or property is that of `StepwiseModel`, which holds the paper's network."""

    @wraps(method)
    def chosen(self: Mordred, *arguments: Any, **options: Any) -> Any:
        if self.patched:
            return method(self, *arguments, **options)
        inherited = getattr(super(Mordred, self), method.__name__)
        return inherited(*arguments, **options) if callable(inherited) else inherited

    return cast(Method, chosen)


class Mordred(StepwiseModel):
    """MOrdReD: an LSTM encoder-decoder that predicts a distribution over bins, with Monte Carlo dropout.

    It reads a long history in patches, and corrects a base forecast of each window: linear on a signal, and
    of level, seasons and effects on a table. `patch=0` gives the paper's network, which reads a value a step.
    """

    former_classes = (Direct,)

    Settings: TypeAlias = MordredSettings

    network: Any  # a `PatchedNetwork`, or with `patch=0` a `Network`
    patch_fit: PatchFit

    def __init__(self, **settings: Any) -> None:
        asked = self._checked_settings(settings)
        hooks = [
            n for n in ("make_backbone", "make_head") if getattr(type(self), n) is not getattr(Mordred, n)
        ]
        needs = asked.needing_steps() + [f"{type(self).__name__}.{name}" for name in hooks]
        if needs and asked.patch:
            raise ConfigError(f"{needs[0]} needs model.patch=0, the network that reads one value a step.")
        if needs and asked.patch is None:
            message = f"{needs[0]} needs the network that reads one value a step, so model.patch is 0."
            warnings.warn(message, DataWarning, stacklevel=2)
            settings = settings | {"patch": 0}
        if settings.get("patch", asked.patch) == 0 and asked.epoch_batches == Mordred.Settings.epoch_batches:
            settings = {"epoch_batches": StepwiseModel.Settings.epoch_batches} | settings
        super().__init__(**settings)
        self.capabilities = self._capabilities(table=False)

    @property
    def patched(self) -> bool:
        """Whether it is the default network, and not the paper's."""
        return self.settings.patch != 0

    # The layers, the loss and the forecast

    @_unless_stepwise
    def build(self) -> Any:
        inputs, fit, settings = self.inputs, self.patch_fit, self.settings
        return PatchedNetwork(
            base=fit.base(inputs),
            shape=inputs.windows,
            patching=fit.patching,
            effects=inputs.effects,
            feature_sizes=inputs.feature_sizes,
            categories=Categories(inputs.cardinalities, settings.category_size),
            head=DepartureHead(max(min(settings.basis, settings.bins), 2)),
            size=settings.hidden_size,
            dropout=self.dropout,
            sites=settings.dropout_sites,
            anchor=None if fit.anchor is None else torch.tensor(fit.anchor),
            widening=inputs.widening,
        )

    @_unless_stepwise
    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        return self.network(self.network.read(batch), dropout or DropoutMasks(active=False))[0]

    @_unless_stepwise
    def batch_loss(self, batch: Batch, dropout: DropoutMasks) -> tuple[Tensor, Tensor]:
        """The CRPS of the direct forecast, plus the scaled CRPS of a teacher-forced rollout."""
        network, fit, lookback, training = self.network, self.patch_fit, self.windows.lookback, dropout.active
        batch = self._augmented(batch) if training else batch
        reading = network.read(batch)  # each window's scale and base forecast, and what the layers read of it
        future = (batch["values"][:, lookback:] - reading.components.reference) / reading.components.scale
        # The rollout learns quickly, so half of the windows will do for it.
        forced = math.ceil(len(future) / 2) if training and not fit.deterministic else len(future)
        scored = patching.scored_steps(self.windows, fit.patching.patch, training, self.device)
        direct, rolled = network(reading, dropout, None if network.mimo else future[:forced], scored)

        # Each is [windows, scored steps], in units of the window's scale.
        targets = network.pick(future, scored).flatten(1)
        seen = network.pick(batch["observed"][:, lookback:], scored).flatten(1)
        with torch.autocast(self.device.type, enabled=False):
            losses = network.head.loss(direct, targets)
            if fit.linear is not None:  # a signal's loud stretches count for more, as they do in its score
                losses = losses * reading.components.scale.sqrt() / float(fit.linear.spread.mean())
            loss = _mean(losses, seen)
            if rolled is not None:
                losses = network.head.scaled_loss(rolled, targets[:forced])
                loss = loss + self._recipe.rollout_weight * _mean(losses, seen[:forced])
        return loss, seen.sum()

    @_unless_stepwise
    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        """Paths from the MC-dropout rollout. Each step's distribution mixes theirs with the direct one."""
        batch = self._with_chosen_channels(batch)
        if not self.network.mimo:
            return self._decodings(batch, samples, generators).pooled(self.rollout_shares(self._steps(batch)))
        raw, reference, scale = self._outputs(batch, samples, generators)[0]
        marginals = self.network.head.distribution(raw)
        return Prediction(marginals.affine(reference.cpu().double().numpy(), scale.cpu().double().numpy()))

    def _decodings(self, batch: Batch, samples: int, generators: Generators) -> pooling.Decodings:
        outputs, paths = self._outputs(batch, samples, generators)
        assert paths is not None
        return pooling.decodings(outputs, paths, self.head_fit.bins, seasonal=self.task.table)

    def _outputs(
        self, batch: Batch, samples: int, generators: Generators
    ) -> tuple[tuple[Tensor, Tensor, Tensor], Tensor | None]:
        """The direct decoding's outputs, and the rollout's paths if there is one."""
        network = self.network
        mean, dropping = self.settings.feedback == "mean", self.uses_dropout
        if self._one_step:
            return pooling.first_step_outputs(network, batch, samples, generators, dropping)
        direct = pooling.direct_outputs(network, batch, dropping)
        if network.mimo:
            return direct, None
        twin = patch_drawing(network, batch)
        return direct, roll_out(network, batch, samples, generators, mean, dropping, twin)

    def _with_chosen_channels(self, batch: Batch) -> Batch:
        hidden = not self.learnt.get("channels", True)
        return batch | {"past": torch.zeros_like(batch["past"])} if hidden else batch

    @_unless_stepwise
    def roll_under_masks(self, batch: Batch, draws: Draws) -> tuple[Tensor, np.ndarray]:
        network = self.network
        mean, bins = self.settings.feedback == "mean", None if network.mimo else self.head_fit.bins
        batch = self._with_chosen_channels(batch)
        paths = masked.of_patched(network, batch, draws, mean, bins, seasonal=self.task.table)
        shares = self.rollout_shares(self._steps(batch))
        return paths, np.ones((1, 1)) if network.mimo else np.stack([1 - shares, shares])

    def _steps(self, batch: Batch) -> int:
        return batch["values"].shape[1] - self.windows.lookback

    # What the data decides before training

    def capabilities_for(self, description: Description) -> Capabilities:
        return self._capabilities(description.table)

    def _capabilities(self, table: bool) -> Capabilities:
        """A table is decomposed, and by default its steps are forecast all at once."""
        if not self.patched:
            return self.capabilities
        strategies = tuple(
            sorted(type(self).capabilities.strategies, key=lambda name: table and name != "mimo")
        )
        able = replace(
            self.capabilities, strategies=strategies, patches=True, chains=True, follows_leaders=True
        )
        return replace(able, dates=table, decomposes=table, keeps_habits=table)

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        if not self.patched or self.settings.context_horizons:
            return super().default_lookback(horizon, seasons)
        table = self.capabilities.decomposes
        return tables.lookback(horizon, seasons) if table else max(patching.SIGNAL_LOOKBACK, horizon)

    @_unless_stepwise
    def fit_inputs(self, data: Encoded, split: Split) -> None:
        settings, task, self.head_fit = self.settings, self.task, None
        settings.warn_of(self._unused())
        if task.table:
            seasons = settings.anchor and settings.seasonal_lags
            self.inputs, self.patch_fit = patching.fit_table(
                data, split, task, settings.patch, seasons, settings.anchor
            )
        else:
            self.inputs, self.patch_fit = patching.fit_signal(
                data, split, task, settings.patch, settings.anchor
            )
        if task.strategy == "autoregressive":
            self.patch_fit, self.head_fit = patching.with_rollout(
                data,
                split,
                self.inputs,
                self.patch_fit,
                OrdinalSettings.taken_from(settings),
                settings.anchor,
            )

    def _unused(self) -> dict[str, str]:
        """The settings that this data and this strategy leave without effect."""
        settings, strategy = self.settings, self.task.strategy
        unused = (
            {}
            if self.task.table
            else {"seasonal_lags": "on a signal, unless patch=0", "mixup": "on a signal"}
        )
        if strategy != "autoregressive":
            unused |= dict.fromkeys(
                ["feedback", "stride", "hedge", "blend", "margin"], f"with strategy={strategy}"
            )
            if settings.bins >= settings.basis:
                unused["bins"] = f"above basis={settings.basis} with strategy={strategy}"
        return unused

    # Training

    @property
    def _recipe(self) -> Recipe:
        if self.task.table or self.patch_fit.deterministic:
            return TABLE if self.task.table else NOISELESS
        # Dropout blurs a forecast, and a long recording needs little of it against overfitting.
        return replace(RECORDING, dropout=float(np.clip(4 * self.patch_fit.scarcity, 0.03, 0.1)))

    @property
    def dropout(self) -> float:
        return self._recipe.dropout if self.patched and self.settings.dropout is None else super().dropout

    @property
    @_unless_stepwise
    def default_optimizer(self) -> str:
        return self._recipe.optimizer

    @property
    @_unless_stepwise
    def default_steps(self) -> int:
        return self.settings.steps or self._recipe.steps

    @property
    def peak_rate(self) -> float:
        usual = self._recipe.rate if self.patched else _STEPWISE_RATE
        return usual if self.settings.learning_rate is None else super().peak_rate

    def configure(self, source: DataModule) -> TrainingSettings:
        settings = self.settings
        if self.patched and self.task.table:
            return tables.configure(source, self.windows, settings)
        batch_size = settings.batch_size or (self._recipe.batch_size if self.patched else _STEPWISE_BATCH)
        source.configure(self.windows, batch_size, settings.epoch_batches)
        source.stretch = augmentation.stretch(self.patch_fit) if self.patched and settings.augment else 0.0
        return replace(settings, batch_size=batch_size, steps=self.default_steps)

    def _augmented(self, batch: Batch) -> Batch:
        lookback = self.windows.lookback
        if self.inputs.feature_sizes[1]:
            batch = augmentation.without_channels(batch, 0.5)
        if not self.settings.augment:
            return batch
        if self.task.table:
            base, share = self.network.base, self.settings.mixup
            return augmentation.mixed_up(
                base.with_response(batch), lookback, base.season, self.inputs.effects, share
            )
        return augmentation.of_signal(batch, lookback, self.patch_fit)

    def fit(self, data: Encoded, split: Split, task: Task, control: FitControl) -> None:
        if self.patched and control.warm and split.final:
            self.patch_fit = patching.refitted(self.patch_fit, data, split, task, self.windows)
        super().fit(data, split, task, control)

    def continuing(self, trained: Model) -> Model:
        """Release 0.2.0 fitted `Direct` under this name on a table, and the paper's network on a signal."""
        defaults, settings = asdict(self.Settings()), self.resolved_settings()
        if type(trained) is Direct and type(self) is Mordred:
            changed = {name: value for name, value in settings.items() if value != defaults[name]}
            if changed.keys() <= {field.name for field in fields(Direct.Settings)}:
                return Direct(**trained.resolved_settings() | changed)
        if isinstance(trained, Mordred) and self.settings.keras_lstm and not trained.settings.keras_lstm:
            # The paper's presets had torch's LSTM in release 0.2.0, and must go on with what they trained.
            self.settings.warn_of({"keras_lstm": "on a checkpoint that was trained without it"})
            return type(self)(**settings | {"keras_lstm": False})
        if isinstance(trained, Mordred) and self.settings.patch is None:
            return type(self)(**settings | {"patch": trained.settings.patch})
        return self

    # What validation decides

    @_unless_stepwise
    def learn(self, data: Encoded, split: Split) -> None:
        """Weigh the rollout against the direct forecast."""
        if self.network.mimo:
            return
        steps = self.task.horizon
        origins = split.validation_origins(steps, int(np.clip(4000 // steps, 8, 64)))
        batch = self.windows_at(data, origins, steps)
        with self._forecasting(self.task.seed):
            decodings = self._decodings(batch, 32, data.generators(origins, self.task.seed % 2**32, "share"))
        truth = data.window(origins, 0, steps, split.validation_end)
        rows = int((split.validation_end - split.train_end).sum())
        self.learnt["rollout_shares"] = decodings.best_shares(truth, self._recipe.rollout_share, rows)

    def rollout_shares(self, steps: int) -> np.ndarray:
        """The weight of the rollout's paths in each step's distribution. The direct forecast has the rest."""
        shares = self.learnt.get("rollout_shares", np.array([self._recipe.rollout_share]))
        return np.where(
            np.arange(steps) < self.windows.steps, shares.take(np.arange(steps), mode="clip"), 1.0
        )

    @_unless_stepwise
    def variants(self) -> list[dict[str, Any]]:
        """Training hides the past covariates from half the windows, so validation can do without them."""
        return [{"channels": True}, {"channels": False}] if self.inputs.feature_sizes[1] else []

    @_unless_stepwise
    def variant_loss(self, marginals: Distribution, truth: np.ndarray) -> float:
        return Model.variant_loss(self, marginals, truth) * (
            1 + _CHANNELS_MUST_WIN_BY * self.learnt["channels"]
        )

    # The fitted model

    @property
    def wanted_history(self) -> int:
        return tables.wanted_history(self.inputs) if self.capabilities.decomposes else super().wanted_history

    @_unless_stepwise
    def outside_range(self, data: Encoded, origins: Origins) -> np.ndarray:
        recent, high = data.history(origins, min(self.memory, 100)), self.windows.limit or np.inf
        low = -high
        if self.patch_fit.deterministic and self.head_fit is not None:  # its windows are not scaled
            low, high = self.head_fit.bins.low, self.head_fit.bins.high
        outside = (recent < low) | (recent > high)
        return np.maximum(outside.sum(1) / np.maximum(np.isfinite(recent).sum(1), 1), outside[:, -1])

    @property
    def remarks(self) -> list[str]:
        if not self.patched:
            return ["one value a step"] * (self.Settings.patch != 0)
        unused = not self.learnt.get("channels", True)
        return ["past covariates unused, since validation was no better with them"] * unused

    def settings_in_use(self) -> dict[str, Any]:
        return super().settings_in_use() | ({"patch": self.patch_fit.patching.patch} if self.patched else {})

    def get_state(self) -> dict[str, Any]:
        return super().get_state() | ({"patches": asdict(self.patch_fit)} if self.patched else {})

    def set_state(self, state: dict[str, Any]) -> None:
        if self.patched:
            self.patch_fit = from_fields(PatchFit, state["patches"])
            self.capabilities = self._capabilities(state["task"]["table"])
        super().set_state(state)


def _mean(losses: Tensor, seen: Tensor) -> Tensor:
    return (losses * seen).sum() / seen.sum().clamp(min=1)
