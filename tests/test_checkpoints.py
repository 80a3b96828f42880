import logging
import random
import sys

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer
from signals import quick, small, stepwise, table, wave

import mordred
from mordred.models import registry


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.ckpt"
    quick(wave(600), small(), steps=80, refit=False).save(path)
    return path


def altered(saved, path, change):
    content = torch.load(saved, weights_only=True)
    change(content)
    torch.save(content, path)
    return path


def test_damaged_foreign_and_newer_files_get_clear_errors(saved, tmp_path):
    (tmp_path / "cut").write_bytes(saved.read_bytes()[:5000])
    torch.save({"weights": torch.zeros(2)}, tmp_path / "foreign")
    altered(saved, tmp_path / "newer", lambda content: content.update(mordred_format=99))
    altered(saved, tmp_path / "partial", lambda content: content.pop("history"))
    whole, weights = (
        saved.read_bytes(),
        max(mordred.load(saved).module.state_dict().values(), key=torch.numel),
    )
    (tmp_path / "changed").write_bytes(
        whole.replace(weights.numpy().tobytes(), (2 * weights).numpy().tobytes())
    )
    expected = {
        "changed": "damaged",
        "cut": "truncated",
        "foreign": "not a mordred",
        "newer": "Upgrade",
        "partial": "incomplete",
    }
    for name, message in (expected | {"absent": "no checkpoint"}).items():
        with pytest.raises(mordred.CheckpointError, match=message):
            mordred.load(tmp_path / name)


@pytest.mark.parametrize("kind", ["planted.Planted", "planted", "Planted", "own:Planted"])
def test_a_class_named_in_a_checkpoint_is_never_imported(saved, tmp_path, monkeypatch, kind):
    (tmp_path / "planted.py").write_text("class Planted: pass")
    monkeypatch.syspath_prepend(tmp_path)
    path = altered(
        saved, tmp_path / "odd.ckpt", lambda c: c["predictors"][0]["model"].update(kind=kind, _target_=kind)
    )
    for route in (
        mordred.load,
        mordred.models.Mordred.load_from_checkpoint,
        lambda p: mordred.fit(wave(), init_from=p),
    ):
        with pytest.raises(mordred.CheckpointError, match="unknown kind"):
            route(path)
    assert "planted" not in sys.modules


def test_an_own_class_is_never_taken_for_the_built_in_one_of_its_name(tmp_path):
    class Naive(mordred.models.Naive):
        period = 12

    for model, repeated in ((Naive(), -12), ("naive", -1)):
        quick(wave(), model, calibrate=False).save(tmp_path / "model.ckpt")
        assert mordred.load(tmp_path).forecast().median[0] == pytest.approx(wave()[repeated])


def test_an_instance_goes_by_the_name_that_its_settings_have():
    models = mordred.models
    named = {"lstm_laplace": models.LSTM(head="laplace", hidden_size=4), "sqf": models.DeepAR(head="spline")}
    named |= {"npts_uniform": models.NPTS(decay=0), "npts": models.NPTS(), "fnn": models.FNN()}
    assert [registry.name_of(model) for model in named.values()] == list(named)


def test_a_failed_save_keeps_the_earlier_file(saved, tmp_path, monkeypatch):
    path = tmp_path / "model.ckpt"
    path.write_bytes(b"earlier")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mordred.CheckpointError, match="No space"):
        mordred.load(saved).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


def test_lightnings_own_loading_and_training(saved, tmp_path):
    loaded = mordred.models.Mordred.load_from_checkpoint(saved)
    torch.testing.assert_close(loaded.state_dict(), mordred.load(saved).module.state_dict())
    assert loaded.hparams["hidden_size"] == 24

    module, source = stepwise(), mordred.DataModule(wave(900), horizon=6, lookback=24, test=0.1)
    trainer = Trainer(
        max_epochs=3, default_root_dir=tmp_path, enable_progress_bar=False, enable_model_summary=False
    )
    before = trainer.test(module, datamodule=source, verbose=False)[0]["test_loss"]
    trainer.fit(module, source)
    assert trainer.test(module, datamodule=source, verbose=False)[0]["test_loss"] < before - 0.5
    again = mordred.models.Mordred.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    torch.testing.assert_close(again.state_dict(), module.state_dict())
    with pytest.raises(mordred.CheckpointError, match="load_from_checkpoint"):
        mordred.load(trainer.checkpoint_callback.best_model_path)


def test_fine_tuning_starts_from_the_weights(saved, tmp_path):
    same = mordred.fit(wave(600), init_from=saved, trainer={"max_steps": 0}, samples=20, refit=False)
    np.testing.assert_array_equal(same.forecast().paths, mordred.load(saved).forecast().paths)
    elsewhere = 500 + 40 * wave(400, seed=4)
    # With no base forecast, all that it knows of a wave is in its weights.
    quick(wave(600), stepwise(), steps=80, refit=False).save(tmp_path / "model.ckpt")
    tuned = mordred.fit(elsewhere, init_from=tmp_path, trainer={"max_steps": 2})
    assert tuned.validation["crps"] < quick(elsewhere, stepwise(), steps=2).validation["crps"] / 2
    with pytest.raises(mordred.ConfigError, match=r"keeps the checkpoint's model.hidden_size, 24"):
        mordred.fit(wave(), small(hidden_size=8), init_from=saved)


def test_refit_learns_from_the_end_of_the_data():
    values = np.append(wave(340), 9 + wave(60))
    assert quick(values, "climatology", refit=False, calibrate=False).forecast().quantile(0.95).max() < 3
    assert quick(values, "climatology", calibrate=False).forecast().quantile(0.95).min() > 8
    assert (
        quick(values, small(), 6, 60, refit=True, transform="none", calibrate=False)
        .forecast()
        .quantile(0.95)
        .max()
        > 6
    )


def test_the_python_interface_leaves_nothing_behind(tmp_path, monkeypatch, capfd, recwarn):
    from hydra.core.global_hydra import GlobalHydra

    def state():
        generators = (random.getstate(), str(np.random.get_state()), torch.get_rng_state().tolist())  # noqa: NPY002
        return generators, list(logging.root.handlers), logging.getLogger("lightning.pytorch").level

    monkeypatch.chdir(tmp_path)
    model, before = mordred.models.DeepAR(), state()
    forecaster = quick(table(wave()), model)
    mordred.backtest(forecaster, table(wave(400)), origins=3)
    forecaster.forecast().to_frame()
    assert state() == before and not GlobalHydra.instance().is_initialized()
    assert not list(tmp_path.iterdir()) and capfd.readouterr() == ("", "") and not recwarn.list
    assert not model.learnt, "the instance that was passed in stays as it was"
