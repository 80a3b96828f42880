"""What a user of Lightning expects of any module: overrides, the Tuner's rate, and a subclass's hooks."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer, callbacks
from lightning.pytorch.tuner import Tuner
from signals import quick, small, table, wave

import mordred
from mordred.models import FNN, Mordred

pytestmark = pytest.mark.usefixtures("forgotten_subclasses")
QUIET = dict.fromkeys(
    ["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False
)
DATA = {"signal": wave(), "table": table(wave())}


def windows():
    return mordred.DataModule(wave(), 4, 24, validation=8)


def saved(module, path):
    trainer = Trainer(max_steps=1, limit_val_batches=0, **QUIET)
    trainer.fit(module, windows())
    trainer.save_checkpoint(path)
    return path


def recording(rates):
    return callbacks.LambdaCallback(
        on_train_batch_start=lambda trainer, *_: rates.append(trainer.optimizers[0].param_groups[0]["lr"])
    )


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    return saved(small(schedule="constant"), tmp_path_factory.mktemp("trainer") / "module.ckpt")


def test_overrides_act_on_the_stored_weights(checkpoint):
    module, rates = Mordred.load_from_checkpoint(checkpoint, learning_rate=0.123, dropout=0.0), []
    torch.testing.assert_close(module.state_dict(), Mordred.load_from_checkpoint(checkpoint).state_dict())
    assert (module.hparams.learning_rate, module.dropout) == (0.123, 0)
    Trainer(max_steps=1, limit_val_batches=0, callbacks=recording(rates), **QUIET).fit(module, windows())
    assert rates == [0.123]
    assert Mordred.load_from_checkpoint(checkpoint, hidden_size=24).settings.hidden_size == 24


@pytest.mark.filterwarnings("ignore:model.feedback")
@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"hidden_size": 8}, "hidden_size=8 does not fit the weights .* hidden_size=24"),
        ({"bins": 50}, "bins=50 does not fit"),
        ({"feedback": "soft"}, "feedback='soft' does not fit .* patch=None"),
        ({"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ({"dropout": 2}, "model.dropout must be"),
    ],
)
def test_an_override_that_cannot_act_is_refused(checkpoint, override, message):
    with pytest.raises(mordred.ConfigError, match=message):
        Mordred.load_from_checkpoint(checkpoint, **override)


def test_a_subclass_gets_back_its_arguments_weights_and_notes(checkpoint, tmp_path):
    class Tempered(Mordred):
        def __init__(self, penalty=1.0, **settings):
            super().__init__(**settings)
            self.save_hyperparameters()
            self.penalty, self.temperature = penalty, torch.nn.Parameter(torch.ones(1))

        def training_step(self, batch, index):
            return super().training_step(batch, index) + self.penalty * self.temperature.sum()

        def on_save_checkpoint(self, checkpoint):
            super().on_save_checkpoint(checkpoint)
            checkpoint["note"] = "mine"

        def on_load_checkpoint(self, checkpoint):
            super().on_load_checkpoint(checkpoint)
            self.note = checkpoint.get("note")

    path = saved(module := Tempered(penalty=3.0, hidden_size=8), tmp_path / "module.ckpt")
    again = Tempered.load_from_checkpoint(path)
    assert (again.penalty, again.note) == (3, "mine") and again.temperature == module.temperature < 1
    assert Tempered.load_from_checkpoint(path, penalty=5.0).penalty == 5
    mordred.Forecaster.from_module(module, windows()).save(tmp_path / "model.ckpt")
    assert mordred.load(tmp_path / "model.ckpt").module.temperature == module.temperature

    with pytest.raises(mordred.CheckpointError, match=r"temperature\. Add strict=False"):
        Tempered.load_from_checkpoint(checkpoint)
    extended = Tempered.load_from_checkpoint(checkpoint, strict=False)
    assert type(extended) is Tempered
    torch.testing.assert_close(
        extended.network.state_dict(), Mordred.load_from_checkpoint(checkpoint).network.state_dict()
    )


def test_a_subclasss_own_setting_can_change_unless_it_shapes_a_layer(tmp_path):
    class Wide(FNN):
        @dataclass(frozen=True)
        class Settings(FNN.Settings):
            penalty: float = 0.0
            width: int = 2

        def build(self):
            network = super().build()
            network.side = torch.nn.Linear(1, self.settings.width)
            return network

    path = saved(Wide(), tmp_path / "module.ckpt")
    assert Wide.load_from_checkpoint(path, penalty=0.5).settings.penalty == 0.5
    with pytest.raises(mordred.ConfigError, match="width=3 does not fit"):
        Wide.load_from_checkpoint(path, width=3)
    with pytest.warns(mordred.DataWarning, match="hparams_file has no effect"):
        Wide.load_from_checkpoint(path, hparams_file="hparams.yaml")


@pytest.mark.parametrize("kind", DATA)
def test_the_tuners_rate_trains_the_module_under_a_trainer_and_under_fit(kind, tmp_path):
    module, rates = small(schedule="constant", hidden_size=8), []
    source = mordred.DataModule(DATA[kind], 4, 24, validation=8)
    trainer = Trainer(max_steps=2, callbacks=recording(rates), default_root_dir=tmp_path, **QUIET)
    rate = (
        Tuner(trainer)
        .lr_find(module, datamodule=source, num_training=14, early_stop_threshold=None)
        .suggestion()
    )
    assert module.settings.learning_rate == rate
    trainer.fit(module, source)
    options = {"max_steps": 2, "callbacks": recording(rates)}
    mordred.fit(DATA[kind], module, 4, trainer=options, refit=False, validation=8, samples=5)
    assert rates == [rate] * 4


@pytest.mark.parametrize("own_trainer", [True, False])
def test_the_finder_as_a_callback_sets_the_rate_and_takes_no_steps_away(own_trainer, tmp_path):
    finder = callbacks.LearningRateFinder(num_training_steps=14, early_stop_threshold=None)
    module, rates = FNN(schedule="constant"), []
    options = {"max_steps": 15, "callbacks": [finder, recording(rates)], "default_root_dir": tmp_path}
    if own_trainer:
        Trainer(**options, **QUIET).fit(module, windows())
    else:
        mordred.fit(wave(), module, 4, trainer=options)
    assert rates == [finder.optimal_lr.suggestion()] * 15


def test_hparams_set_the_training_and_warn_of_anything_else():
    module = FNN(hidden_size=4)
    module.hparams.batch_size, module.hparams.hidden_size = 7, 9
    with pytest.warns(mordred.DataWarning, match="hparams.hidden_size=9 has no effect"):
        assert (module.settings.batch_size, module.settings.hidden_size) == (7, 4)


@pytest.mark.filterwarnings("error::mordred.DataWarning")
def test_a_copy_without_dropout_leaves_the_modules_hparams_alone(checkpoint):
    module = Mordred.load_from_checkpoint(checkpoint)
    twin = module.with_dropout(False)
    assert module.hparams.mc_dropout and module.uses_dropout and not twin.uses_dropout


@pytest.mark.parametrize("kind", DATA)
def test_a_subclasss_hooks_train_it_under_fit(kind):
    steps = []

    class Shrinking(Mordred):
        def training_step(self, batch, index):
            steps.append(self.global_step)
            return sum(weight.square().sum() for weight in self.parameters()) / 2

        def configure_optimizers(self):
            optimizer = torch.optim.SGD(self.parameters(), 0.5)
            plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer)
            return {"optimizer": optimizer, "lr_scheduler": {"scheduler": plateau, "monitor": "val_loss"}}

    def weights(steps):
        model = Shrinking(hidden_size=8, averaging=0, clip_norm=None)
        module = quick(DATA[kind], model, steps=steps, refit=steps > 0, validation=8).module
        return torch.nn.utils.parameters_to_vector(module.parameters())

    # Each step halves every weight: two in training, and two in the refit, which has no val_loss to watch.
    torch.testing.assert_close(weights(2), weights(0) / 16)
    assert steps == [0, 1, 0, 1]


def test_a_subclass_may_step_its_optimiser_itself_under_fit():
    class Manual(FNN):
        def __init__(self, **settings):
            super().__init__(**settings)
            self.automatic_optimization = False

        def training_step(self, batch, index):
            self.optimizers().zero_grad()
            self.manual_backward(super().training_step(batch, index))
            self.optimizers().step()

    settings = {"schedule": "constant", "clip_norm": None}
    manual, automatic = (quick(wave(), kind(**settings)).forecast().mean for kind in (Manual, FNN))
    np.testing.assert_allclose(manual, automatic, atol=1e-6)
