from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from commands import QUICK
from signals import long_table, quick, table, wave

import mordred
from mordred.cli import folders
from mordred.cli.main import main

ONE_STEP = {"trainer": {"max_steps": 1}, "samples": 10}


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_series_is_forecast_by_its_own_tuned_copy():
    quick(long_table({"a": wave(), "b": wave(seed=1)}), "lstm_gaussian").save("both.ckpt")
    first, second = (
        mordred.fit(long_table({"a": wave(), "b": other}), init_from="both.ckpt", per_series=True, **ONE_STEP)
        for other in (wave(seed=1), wave(period=5))
    )
    np.testing.assert_array_equal(first.forecast()["a"].mean, second.forecast()["a"].mean)

    quick(wave(), "lstm_gaussian").save("one.ckpt")
    wide = pd.DataFrame({"a": wave(), "b": 100 + wave()})
    tuned = mordred.fit(wide, init_from="one.ckpt", per_series=True, **ONE_STEP)
    np.testing.assert_allclose(tuned.forecast().mean.mean(1), [0, 100], atol=2)


def test_a_refit_starts_from_the_checkpoint_too():
    start = quick(wave(), "lstm_gaussian", steps=20, seed=5)
    start.save("start.ckpt")
    still = mordred.models.LSTM(learning_rate=0.0)
    refitted = mordred.fit(wave(seed=1), still, init_from="start.ckpt", refit=True, **ONE_STEP)
    torch.testing.assert_close(refitted.module.state_dict(), start.module.state_dict())


def test_bounds_carry_over_unless_they_are_moved():
    quick(wave(), "lstm_gaussian", upper=2).save("bounded.ckpt")
    with pytest.raises(mordred.DataError, match="past upper=2"):
        mordred.fit(100 + wave(), init_from="bounded.ckpt", **ONE_STEP)
    assert (
        mordred.fit(100 + wave(), init_from="bounded.ckpt", upper=200, **ONE_STEP).forecast().mean.min() > 95
    )


def test_the_command_reads_the_file_as_the_checkpoint_did_and_refuses_what_cannot_change(capsys):
    frame = table(wave()).assign(heat=wave(seed=1), wind=wave(seed=2))
    frame.to_csv("hours.csv", index=False)
    frame.assign(time=table(wave(), "D")["time"]).to_csv("days.csv", index=False)
    quick(mordred.read(frame, target="load", covariates="heat"), "lstm_gaussian", lookback=12).save(
        "start.ckpt"
    )
    tune = ["train", "init_from=start.ckpt", "trainer.max_steps=1", *QUICK]
    assert main([*tune, "dataset.path=hours.csv", "output_dir=run"]) == 0
    assert Path(folders.read_config(Path("run"))["init_from"]).is_absolute()
    hours = ["dataset.path=hours.csv"]
    mistakes = {
        "needs data": [],
        "freq": ["dataset.path=days.csv"],
        "no input for 'wind'": [*hours, "dataset.target=load", "dataset.covariates=[heat,wind]"],
        "model.head, gaussian": [*hours, "model.head=ordinal"],
        "season, 24": [*hours, "season=7"],
    }
    for message, arguments in mistakes.items():
        capsys.readouterr()
        assert main([*tune, *arguments]) == 2 and message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("horizon", [3, 10])
def test_the_default_model_of_a_table_is_tuned_for_any_horizon(horizon):
    frame = table(wave())
    quick(frame, steps=1).save("start.ckpt")
    quick(frame, horizon=horizon, steps=1, init_from="start.ckpt").save("tuned.ckpt")
    tuned = mordred.load("tuned.ckpt")
    assert tuned.horizon == horizon and tuned.forecast().paths.shape == (20, horizon)


def test_the_command_tunes_the_default_model_of_a_table():
    table(wave()).to_csv("hours.csv", index=False)
    quick("hours.csv", steps=1, lookback=12).save("start.ckpt")
    tune = ["train", "init_from=start.ckpt", "trainer.max_steps=1", "dataset.path=hours.csv", *QUICK[1:]]
    assert main([*tune, "horizon=8", "model.mixup=0", "output_dir=run"]) == 0
    tuned = mordred.load("run")
    assert (tuned.horizon, tuned.module.settings.mixup) == (8, 0)


def test_the_default_model_of_a_table_keeps_its_strategy(capsys):
    table(wave()).to_csv("hours.csv", index=False)
    quick("hours.csv", steps=1).save("start.ckpt")
    message = "init_from keeps the checkpoint's strategy, mimo"
    with pytest.raises(mordred.ConfigError, match=message):
        quick("hours.csv", init_from="start.ckpt", strategy="autoregressive")
    assert main(["train", "init_from=start.ckpt", "dataset.path=hours.csv", "strategy=autoregressive"]) == 2
    assert message in capsys.readouterr().err


def test_a_network_that_stopped_by_rises_is_fine_tuned():
    quick(wave(), mordred.models.LSTM(rises_only=True), steps=1).save("start.ckpt")
    assert not quick(wave(), mordred.models.LSTM(), init_from="start.ckpt").module.settings.rises_only
