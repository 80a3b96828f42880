"""How a model with a network is trained: as a LightningModule."""

from __future__ import annotations

import copy
import math
import warnings
from dataclasses import asdict, fields, replace
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor

from mordred.data.datamodule import DataModule
from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.windows import Batch
from mordred.distributions.copulas import autoregressive_levels, paths_at
from mordred.errors import ConfigError, DataError, DataWarning
from mordred.models import registry, storage
from mordred.models.base import FitControl, Prediction, Task
from mordred.models.neural import own_trainer, reopening
from mordred.models.neural.inputs import feature_sizes
from mordred.models.neural.network_model import NetworkModel
from mordred.models.packing import pack
from mordred.nn.dropout import DropoutMasks
from mordred.training.isolation import seeded
from mordred.training.loggers import log_run
from mordred.training.optimizers import make_optimizer, make_schedule
from mordred.training.run import refit_control, train
from mordred.training.settings import TrainingSettings

_MUON_BELOW = 0.1  # noise level. Muon fits exact dynamics much sooner than Adam does, and noise too.
_LEAST_CONTINUED = 50  # steps


class LightningModel(NetworkModel, LightningModule):
    """Adds the fit, the settings as `hparams`, and the hooks that a Trainer calls."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.settings.warn_of(self.settings.unused())
        self.save_hyperparameters(self.resolved_settings(), logger=False)
        self.early = 0.0  # falls from 1 to 0 over the first steps; see `Head.training_target`
        self._continuing = False
        self._planned_steps = 0
        self._scheduled_rate: float | None = None  # the peak of the schedule that the Trainer holds
        self._last_training: dict[str, Any] = {}  # the settings as it resolved them

    @property
    def settings(self) -> Any:
        """They follow `hparams`, which is where Lightning's Tuner and its users set a rate."""
        if self.hparams != self._followed_hparams:
            self._follow_hparams()
        return self._settings

    @settings.setter
    def settings(self, settings: Any) -> None:
        self._settings = settings
        self.hparams.update(asdict(settings))
        self._followed_hparams = dict(self.hparams)

    def __copy__(self) -> Self:
        """A shallow copy needs its own `hparams`, or a change of its settings would reach the original."""
        twin = type(self).__new__(type(self))
        twin.__setstate__(self.__getstate__() | {"_hparams": copy.copy(self.hparams)})
        return twin

    def _follow_hparams(self) -> None:
        before = asdict(self._settings)
        asked = asdict(
            self._checked_settings({name: self.hparams.get(name, before[name]) for name in before})
        )
        changes = {name: asked[name] for name in before if asked[name] != before[name]}
        training = {field.name: asked[field.name] for field in fields(TrainingSettings)}
        self.settings = replace(self._settings, **training)
        for name in sorted(changes.keys() - training.keys()):
            message = (
                f"hparams.{name}={changes[name]} has no effect on a module that exists. Give it to the "
                "constructor or to load_from_checkpoint."
            )
            warnings.warn(message, DataWarning, stacklevel=3)

    def settings_in_use(self) -> dict[str, Any]:
        """The settings, with what the data and the Trainer decided in the place of those left open."""
        settings = self.resolved_settings() | self._last_training
        if "stride" in settings:
            settings["stride"] = self.windows.stride
        if settings.get("dropout", 0) is None:
            settings["dropout"] = self.dropout
        return settings

    @property
    def default_steps(self) -> int:
        """The optimiser's steps, unless the trainer's options limit them."""
        return int(self.settings.steps)

    @property
    def default_optimizer(self) -> str:
        """What `optimizer=auto` means."""
        return "muon" if self.inputs.noise_level < _MUON_BELOW else "adam"

    @property
    def refit_share(self) -> float:
        """A refit that keeps the weights takes this share of the first training's steps, and of its rate."""
        return 0.5 if self.capabilities.decomposes else 0.2

    @property
    def peak_rate(self) -> float:
        return float(self.settings.learning_rate)

    def fit(self, data: Encoded, split: Split, task: Task, control: FitControl) -> None:
        self.task = task
        self.learnt.pop("training_checksum", None)  # of a training under the user's Trainer
        if control.warm:
            self._build(self.network.state_dict())
        else:
            self.fit_inputs(data, split)
            self._build()
        source = DataModule(data, task.horizon, task.lookback, split, seed=task.seed)
        settings = replace(self.configure(source), learning_rate=self.peak_rate)
        if split.final:
            self._refit(source, settings, control)
        else:
            self.learnt |= asdict(train(self, source, settings, control))
            self.learn(data, split)

    def configure(self, source: DataModule) -> TrainingSettings:
        """Tell `source` which batches to serve. Returns the settings, with any that depend on its size."""
        source.configure(self.windows, self.settings.batch_size, self.settings.epoch_batches)
        return replace(self.settings, steps=self.default_steps)

    def _refit(self, source: DataModule, settings: TrainingSettings, control: FitControl) -> None:
        """New weights take as many steps as validation chose. Trained ones catch up with the new rows."""
        steps = int(self.learnt["best_step"])
        if control.warm:
            steps = min(steps, max(int(self.refit_share * steps), _LEAST_CONTINUED))
        self._continuing = source.favour_recent = control.warm
        train(self, source, replace(settings, steps=max(steps, 1)), refit_control(control, steps))
        self._continuing = False

    def adopt(self, source: DataModule, compare_sizes: bool) -> None:
        """Build the network for a user's windows, or check that the one it has can read them."""
        source.standardise(not self.needs_counts)
        source.favour_recent, source.stretch = False, 0.0  # as another module may have left them
        if not hasattr(self, "network"):
            self.task = own_trainer.plan_task(self, source)
            self.fit_inputs(source.data, source.split)
            self._build()
        own_trainer.check_task(self.task, source, compare_sizes)
        if self.inputs.feature_sizes != feature_sizes(source.data):
            raise DataError("The module was built for other features. Use forecaster.datamodule(data).")

    # Lightning's hooks

    @property
    def _source(self) -> Any:
        return getattr(self.trainer, "datamodule", None)

    def setup(self, stage: str) -> None:
        source = self._source
        if not isinstance(source, DataModule):
            raise ConfigError("Give the trainer a mordred.DataModule, as in trainer.fit(module, datamodule).")
        if source.pipeline:  # else `fit` has built the network for these windows
            self.adopt(source, compare_sizes=stage == "fit")
            if stage == "fit":
                self.learnt["training_checksum"] = source.training_checksum()
        self._planned_steps = self.configure(source).steps

    def configure_optimizers(self) -> OptimizerLRScheduler:
        settings, trainer, name = self.settings, self.trainer, self.settings.optimizer
        if name == "auto":
            name = self.default_optimizer
        self._scheduled_rate = self.peak_rate
        rate = self.peak_rate * (self.refit_share if self._continuing else 1)
        optimizer = make_optimizer(name, self, rate, settings.momentum, fused=trainer.precision == "32-true")
        planned = trainer.estimated_stepping_batches
        if 0 < planned < math.inf:
            self._planned_steps = int(planned)
        schedule = make_schedule(settings.schedule, optimizer, self._planned_steps, trainer.global_step)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_train_start(self) -> None:
        trainer, source = self.trainer, self._source
        # `LearningRateFinder` sets the optimiser's rate, which the schedule would undo at its next step.
        if self._scheduled_rate not in (None, self.peak_rate):
            trainer.strategy.setup_optimizers(trainer)
        self._last_training = {"batch_size": source.batch_size}
        if 0 < (steps := trainer.estimated_stepping_batches) < math.inf:
            self._last_training["steps"] = int(steps)
        for optimizer in trainer.optimizers[:1]:  # it may be a subclass's own
            self._last_training["optimizer"] = type(optimizer).__name__.lower()
            self._last_training["learning_rate"] = optimizer.defaults.get("lr")
        if source.pipeline and trainer.loggers:  # `mordred.fit` logs them itself, with its scores
            task = {name: getattr(self.task, name) for name in ("horizon", "lookback", "strategy", "seed")}
            model = {"name": registry.name_of(self)} | self.settings_in_use()
            log_run(trainer.loggers, task | {f"model.{name}": value for name, value in model.items()})

    def configure_gradient_clipping(
        self, optimizer: Any, gradient_clip_val: float | None = None, gradient_clip_algorithm: Any = None
    ) -> None:
        limit = self.settings.clip_norm if gradient_clip_val is None else gradient_clip_val
        self.clip_gradients(optimizer, limit, gradient_clip_algorithm)

    def batch_loss(self, batch: Batch, dropout: DropoutMasks) -> tuple[Tensor, Tensor]:
        """The mean loss, and the number of targets that it is over."""
        observed = batch["observed"][:, self.windows.back :]
        count = observed.sum()
        return (self.losses(batch, dropout) * observed).sum() / count.clamp(min=1), count

    def training_step(self, batch: Batch, index: int) -> Tensor:
        settings, trainer = self.settings, self.trainer
        fading = trainer.global_step / min(0.4 * self._planned_steps + 1, 200)
        self.early = 0.0 if self._continuing else max(1 - fading, 0.0)
        with seeded(self._source.batch_seed(self.global_rank), self.device):
            loss, _ = self.batch_loss(
                batch, DropoutMasks(shared_state=getattr(settings, "shared_masks", False))
            )
        if settings.l2:
            loss = loss + settings.l2 * sum(w.square().sum() for w in self.parameters() if w.dim() > 1)
        # Logging costs a small network a tenth of its step, so without a logger it is done once an epoch.
        if trainer.loggers or trainer.is_last_batch:
            self.log("train_loss", loss, batch_size=len(batch["values"]))
        return loss

    def validation_step(self, batch: Batch, index: int) -> None:
        self._log_loss("val_loss", batch)

    def test_step(self, batch: Batch, index: int) -> None:
        self._log_loss("test_loss", batch)

    def _log_loss(self, name: str, batch: Batch) -> None:
        loss, count = self.batch_loss(batch, DropoutMasks(active=False))
        if count:
            self.log(name, loss, batch_size=int(count))

    def predict_step(self, batch: Batch, index: int) -> Prediction:
        """The forecast past each series' end, in standardised units."""
        loc, scale = (batch[name].cpu().double().numpy() for name in ("loc", "scale"))
        generators = np.random.default_rng([self.task.seed, index]).spawn(len(loc))
        with self._forecasting(self.task.seed):
            prediction = self.roll(batch, self.task.samples, generators, np.zeros_like(loc)).affine(
                loc, scale
            )
        if prediction.paths is None:  # the copula that joins the steps belongs to `mordred.fit`
            levels = autoregressive_levels(
                0.0, self.task.samples, prediction.distribution.shape[1], generators
            )
            prediction.paths = paths_at(prediction.distribution, levels)
        return prediction

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        model = registry.describe(self)
        # Under weight averaging the checkpoint's weights are not the module's.
        stored = checkpoint["state_dict"]
        model["state"]["weights"] = {name: stored[f"network.{name}"] for name in model["state"]["weights"]}
        if added := model["state"].get("subclass_weights"):
            model["state"]["subclass_weights"] = {name: stored[name] for name in added}
        checkpoint |= {
            "mordred_format": storage.FORMAT_VERSION,
            "predictors": pack([{"model": model}]),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """A Trainer that resumes an earlier release's checkpoint goes on with the network that it holds."""
        if checkpoint.get("mordred_format", storage.FORMAT_VERSION) < storage.FORMAT_VERSION:
            stored = storage.migrated({key: checkpoint[key] for key in ("mordred_format", "predictors")})
            entry = stored["predictors"][0]["model"]
            self.settings = self.continuing(registry.rebuild(entry)).settings
            self.capabilities = type(self)(**self.resolved_settings()).capabilities
            self.set_state(entry["state"])
            self._planned_steps = self.configure(self._source).steps

    @classmethod
    def load_from_checkpoint(
        cls,
        checkpoint_path: Any,
        map_location: Any = None,
        hparams_file: Any = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **overrides: Any,
    ) -> Self:
        """Open a run's model.ckpt or a Trainer's own checkpoint. Nothing that it names is imported.

        Args:
            checkpoint_path: The file, or the run folder that holds it.
            map_location: The device. The default is the CPU.
            hparams_file: Not read, and warned of: the checkpoint holds every setting.
            strict: With False, a subclass may have weights that the checkpoint lacks, and the reverse.
            weights_only: A checkpoint is always read as with True.
            **overrides: New values of settings. One that would not fit the weights is refused.
        """
        if hparams_file is not None:
            message = "hparams_file has no effect: the checkpoint holds every setting. Give changes by name."
            warnings.warn(message, DataWarning, stacklevel=2)
        module = reopening.reopen(cls, checkpoint_path, overrides, strict=strict is not False)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module
