"""A network under the user's own Trainer, and the forecaster that it becomes."""

import warnings

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer
from signals import long_table, quick, small, stepwise, table, wave

import mordred
from mordred import DataModule, Forecaster, models
from mordred.models import FNN

SIGNAL = 500 + 40 * wave()
QUIET = dict.fromkeys(
    ["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False
)


def trained(module, windows, steps=2):
    trainer = Trainer(max_steps=steps, num_sanity_val_steps=0, limit_val_batches=0, **QUIET)
    trainer.fit(module, windows)
    return trainer


def test_a_trained_module_forecasts_saves_updates_and_backtests_in_the_users_units(tmp_path):
    truth = 500 + 40 * wave(312, noise=0)
    module, windows = FNN(hidden_size=32), DataModule(SIGNAL, 6, 24, test=0.2, strategy="mimo")
    trained(module, windows, 80)
    forecaster = Forecaster.from_module(module, windows)
    forecast = forecaster.forecast()
    assert (forecaster.name, forecaster.strategy, forecaster.horizon) == ("fnn", "mimo", 6)
    np.testing.assert_allclose(forecast.mean, truth[300:306], atol=6)
    # A point model has no spread of its own, so this width, that of the noise, came from validation.
    low, high = forecast.interval(0.9)
    assert np.mean(high - low) == pytest.approx(2 * 1.645 * 4, rel=0.5)

    forecaster.save(tmp_path / "model.ckpt")
    np.testing.assert_array_equal(mordred.load(tmp_path / "model.ckpt").forecast().paths, forecast.paths)
    later = mordred.fit(SIGNAL, "naive", 3).update(truth[300:303]).history
    np.testing.assert_allclose(forecaster.forecast(later).mean, truth[303:309], atol=6)
    np.testing.assert_array_equal(
        forecaster.update(truth[300:303]).forecast().mean, forecaster.forecast(later).mean
    )
    with warnings.catch_warnings(action="error", category=mordred.DataWarning):
        result = mordred.backtest(forecaster, SIGNAL, origins=5)
    assert result.origins.seen.min() == 240 and result.metrics["mae"] < 6


NETWORKS = {
    "mordred": small,
    "stepwise": stepwise,
    "direct": lambda: models.Direct(hidden_size=8),
    "deepnpts": lambda: models.DeepNPTS(hidden_size=8),
    "nhits": lambda: models.NHiTS(hidden_size=8),
}


@pytest.mark.parametrize(
    ("name", "data"), [*((name, SIGNAL) for name in NETWORKS), ("mordred", table(SIGNAL))]
)
def test_a_reopened_module_gives_the_same_forecaster(name, data, tmp_path):
    module = NETWORKS[name]()
    trained(module, windows := DataModule(data, 4, 24, validation=8)).save_checkpoint(
        tmp_path / "module.ckpt"
    )
    reopened = type(module).load_from_checkpoint(tmp_path / "module.ckpt")
    with warnings.catch_warnings(action="error", category=mordred.DataWarning):
        second = Forecaster.from_module(reopened, DataModule(data, 4, 24, validation=8))
    forecast = Forecaster.from_module(module, windows).forecast()
    np.testing.assert_array_equal(second.forecast().paths, forecast.paths)
    assert (abs(forecast.median - 500) < 100).all()


def test_the_forecast_is_lightnings_prediction_in_the_users_units():
    module, windows = FNN(head="gaussian"), DataModule(SIGNAL, 6, 24, validation=50)
    (standardised,) = trained(module, windows).predict(module, windows)
    forecaster = Forecaster.from_module(module, windows, calibrate=False)
    expected = SIGNAL[:250].mean() + SIGNAL[:250].std() * standardised.distribution.quantiles([0.5])[0, 0]
    np.testing.assert_allclose(forecaster.forecast().median, expected, rtol=1e-4)
    trained(module, windows)
    np.testing.assert_allclose(forecaster.forecast().median, expected, rtol=1e-4, err_msg="it holds a copy")


def test_nothing_is_learnt_from_the_test_part():
    def adopted(values):
        module, windows = small(), DataModule(values, 4, 24, validation=8, test=50)
        trained(module, windows)
        return Forecaster.from_module(module, windows)

    honest, tempted = adopted(SIGNAL), adopted(np.r_[SIGNAL[:250], SIGNAL[250:] * 3])
    assert honest.validation == tempted.validation
    np.testing.assert_array_equal(honest.forecast(SIGNAL).paths, tempted.forecast(SIGNAL).paths)


def test_mordred_takes_a_table_for_one_and_its_series_keep_their_levels():
    days = wave(240, period=24, noise=0.02)
    module, windows = small(), DataModule(long_table({"a": 10 + days, "b": 900 + 50 * days}), 24, 96)
    trained(module, windows)
    forecaster = Forecaster.from_module(module, windows)
    forecast, day = forecaster.forecast(), wave(24, period=24, noise=0)
    assert forecaster.strategy == "mimo"
    np.testing.assert_allclose((forecast.median - [[10], [900]]) / [[1], [50]], [day, day], atol=0.2)
    np.testing.assert_allclose(forecast.total().mean, 910 + 51 * day, atol=10)


def test_a_head_for_counts_gets_and_gives_counts():
    counts = np.random.default_rng(0).poisson(5, 200)
    module = FNN(head="negative_binomial")
    trained(module, DataModule(counts, 3, 12))
    paths = Forecaster.from_module(module, DataModule(counts, 3, 12)).forecast().paths
    assert paths.min() >= 0 and paths.max() > 1 and (paths == paths.round()).all()


@pytest.mark.parametrize("strategy", ["mimo", "autoregressive"])
def test_the_windows_choose_the_strategy(strategy):
    module = small()
    trained(module, DataModule(SIGNAL, 4, 24, strategy=strategy))
    assert module.network.mimo == (strategy == "mimo")


def test_a_fitted_module_comes_back_with_its_transform_and_bounds():
    fitted = quick(SIGNAL[:200], FNN(head="gaussian"), transform="log", upper=700, refit=False)
    again = Forecaster.from_module(fitted.module, fitted.datamodule(SIGNAL[:200]))
    np.testing.assert_array_equal(again.forecast().paths, fitted.forecast().paths)
    assert again.options.upper == 700

    trained(fitted.module, windows := fitted.datamodule(SIGNAL[:260]))
    tuned = Forecaster.from_module(fitted.module, windows)
    assert mordred.backtest(tuned, SIGNAL, origins=3).origins.seen.min() == 260
    with pytest.raises(mordred.ConfigError, match=r"forecaster\.datamodule"):
        Forecaster.from_module(fitted.module, DataModule(SIGNAL[:260], 6, fitted.lookback))


def test_a_second_training_has_whole_epochs():
    module, windows = FNN(), DataModule(SIGNAL, 4, 12)
    trained(module, windows, steps=7)
    assert trained(module, windows).num_training_batches == windows.epoch_batches() == 10


def test_mistakes_are_named():
    module, windows = FNN(), DataModule(SIGNAL, 4, 12)
    with pytest.raises(mordred.ConfigError, match="Did you mean 'mimo'"):
        DataModule(SIGNAL, 4, strategy="mino")
    with pytest.warns(mordred.DataWarning, match="the horizon is 1"):
        assert DataModule(SIGNAL, 4, strategy="one_step").horizon == 1
    with pytest.raises(mordred.ConfigError, match="Direct does not support strategy=autoregressive"):
        trained(models.Direct(), DataModule(SIGNAL, 4, strategy="autoregressive"))
    with pytest.raises(mordred.ConfigError, match="has not been trained"):
        Forecaster.from_module(module, windows)
    with pytest.raises(mordred.ConfigError, match="not a Linear"):
        Forecaster.from_module(torch.nn.Linear(1, 1), windows)
    trained(module, windows)
    with pytest.raises(mordred.ConfigError, match="must be a DataModule, not a ndarray"):
        Forecaster.from_module(module, SIGNAL)
    with pytest.raises(mordred.ConfigError, match="built for strategy=mimo"):
        Forecaster.from_module(module, DataModule(SIGNAL, 4, 12, strategy="autoregressive"))
    with pytest.warns(mordred.DataWarning, match="keeps its horizon, 4"):
        assert Forecaster.from_module(module, DataModule(SIGNAL, 9, 12)).horizon == 4
    with pytest.warns(mordred.DataWarning, match="trained on other values"):
        Forecaster.from_module(module, DataModule(SIGNAL, 4, 12, test=0.3))
