"""Processes with known answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from signals import quick, table, wave

import mordred
from mordred import configs
from mordred.models import registry

TAKE_FUTURE = [
    (name, strategy)
    for name in configs.options("model")
    for about in [configs.load("model", name)["about"]]
    if "future" in about["covariates"] and name != "chronos3"  # its tests have only random weights
    for strategy in about["strategies"]
    if strategy != "one_step"
]


@pytest.mark.parametrize(("name", "family"), [("lstm_gaussian", stats.norm), ("lstm_laplace", stats.laplace)])
def test_one_step_nll_is_that_of_the_true_process(name, family):
    shocks, values, scales = family.rvs(size=9000, random_state=0), np.zeros(9000), np.ones(9000)
    for t in range(2, 9000):
        scales[t] = 0.2 + 0.35 * abs(values[t - 1] - 0.7 * values[t - 2]) + 0.3 * scales[t - 1]
        values[t] = 0.7 * values[t - 1] + scales[t] * shocks[t]
    forecaster = mordred.fit(
        values[:7000], name, strategy="one_step", lookback=16, trainer={"max_steps": 400}
    )
    found = mordred.backtest(forecaster, values, origins="all").metrics["nll"]
    true = -family.logpdf(values[7000:], 0.7 * values[6999:-1], scales[7000:]).mean()
    errors = values[7000:] - 0.7 * values[6999:-1]
    constant = -family.logpdf(errors, *family.fit(errors)).mean()
    print(f"{name}: {found:.4f}, true {true:.4f}, constant scale {constant:.4f}")
    assert constant > true + 0.05, "the scale must matter"
    assert abs(found - true) < 0.05


@pytest.mark.parametrize(("name", "strategy"), TAKE_FUTURE)
def test_a_known_pulse_is_forecast_on_its_dates(name, strategy):
    pulse = (np.random.default_rng(0).random(808) < 0.15).astype(float)
    pulse[800:] = [0, 1, 0, 0, 0, 1, 1, 0]
    frame = table(np.where(np.arange(808) < 800, 10 * pulse, np.nan), "D").assign(offer=pulse)
    data = mordred.read(frame, target="load", covariates="offer")
    settings = {"hidden_size": 40} if registry.from_config(configs.load("model", name)).neural else {}
    settings |= {"candidates": ["naive", "lstm_gaussian"]} if name == "auto" else {}
    model = registry.from_config(configs.load("model", name) | settings)
    # A heavy tail takes pulses for outliers at first, and DeepNPTS needs one in the window to copy.
    steps, lookback = (400, 48) if name in ("deepnpts", "deepar", "sqf") else (200, 6)
    validation = 8 if model.capabilities.pretrained else 0.15  # each window is costly
    forecaster = quick(data, model, 8, steps, strategy=strategy, lookback=lookback, validation=validation)
    np.testing.assert_allclose(forecaster.forecast().median, 10 * pulse[800:], atol=2)
    # Matched by date, not by row.
    shuffled = frame[["offer", "load", "time"]].sample(frac=1, random_state=0)
    np.testing.assert_array_equal(forecaster.forecast(shuffled).median, forecaster.forecast().median)


def test_a_past_covariate_is_used_and_never_read_ahead():
    lead = np.random.default_rng(0).normal(size=1501)
    frame = table(lead[:-1]).assign(lead=lead[1:])
    data = mordred.read(frame[:1200], target="load", covariates="lead")
    forecaster = quick(data, "lstm_gaussian", 2, steps=200, lookback=4, strategy="mimo")
    errors = mordred.backtest(forecaster, frame, origins=200).by_step["rmse"]
    assert errors[1] < 0.2 and errors[2] > 0.85


def test_static_features_tell_a_new_series_its_kind():
    def shop(name, kind, seed):
        values = signal.lfilter([1], [1, -0.8 if kind == "steady" else 0.8], wave(150, 1, noise=1, seed=seed))
        return table(values, "D").assign(shop=name, kind=kind)

    frame = pd.concat([shop(f"s{i}", ["steady", "jumpy"][i % 2], i) for i in range(8)])
    data = mordred.read(frame, target="load", id="shop", covariates="kind")
    model = mordred.models.Mordred(
        patch=0, hidden_size=16, decoder_length=1, seasonal_lags=False, batch_size=64
    )
    forecaster = quick(data, model, 1, steps=200, lookback=1, calendar=False, transform="none")
    new = table(np.append(wave(40, 1, noise=1), 1.5), "D").assign(shop="new")
    steady, jumpy = (forecaster.forecast(new.assign(kind=kind)).median[0] for kind in ("steady", "jumpy"))
    assert steady > 0.6 and jumpy < -0.6


def test_point_intervals_are_the_validation_errors_by_step():
    walk = np.random.default_rng(0).normal(size=6000).cumsum()
    for transform in ("window", "difference"):
        forecaster = quick(
            walk, "lstm_point", 16, steps=60, lookback=16, transform=transform, calibrate=False, samples=400
        )
        held = mordred.backtest(forecaster, np.random.default_rng(1).normal(size=6000).cumsum(), origins=300)
        assert held.by_step["coverage_90"].between(0.8, 0.98).all()
        assert 2.5 < held.by_step["width_90"][16] / held.by_step["width_90"][1] < 5


@pytest.mark.parametrize("patch", [None, 0])
def test_mordred_keeps_two_modes_apart(patch):
    values = np.random.default_rng(0).choice([-1.0, 1.0], 1500) + wave(1500, 1, noise=0.05)
    forecast = quick(
        values,
        mordred.models.Mordred(hidden_size=16, patch=patch),
        3,
        steps=100 if patch == 0 else 200,
        lookback=8,
    ).forecast()
    # One Gaussian would put 45% between the modes. The default network smooths its paths' histogram.
    between = 0.03 if patch == 0 else 0.05
    assert (forecast.cdf(0.6) - forecast.cdf(-0.6) < between).all() and np.allclose(
        forecast.cdf(0.0), 0.5, atol=0.1
    )


def test_deepnpts_copies_observed_values_only():
    counts = np.random.default_rng(0).choice([0.0, 3, 10**9 + 1], 400)
    counts[-5:-2] = np.nan
    forecast = quick(counts, "deepnpts", 150, steps=10, lookback=40).forecast()
    assert set(forecast.paths.ravel()) == {0, 3, 10**9 + 1}
    chances = forecast.sampling_probabilities
    assert chances.shape == (40,) and chances.sum() == pytest.approx(1) and not chances[-5:-2].any()


def test_early_stopping_restores_the_best_weights():
    model = mordred.models.FNN(learning_rate=0.01, patience=3, averaging=0.0, head="gaussian")
    forecaster = quick(wave(200, noise=3), model, 2, steps=2000, refit=False)
    curves, module = forecaster.module.learnt["curves"], forecaster.module
    assert len(curves["step"]) == np.argmin(curves["validation_loss"]) + 4
    from lightning.pytorch import Trainer

    trainer = Trainer(logger=False, enable_progress_bar=False)
    loss = trainer.validate(module, datamodule=forecaster.datamodule(wave(200, noise=3)), verbose=False)
    assert loss[0]["val_loss"] == pytest.approx(min(curves["validation_loss"]), rel=1e-5)


@pytest.mark.parametrize("name", ["deepar", "sqf"])
def test_a_constant_added_to_the_series_only_shifts_the_forecast(name):
    sine = np.sin(np.arange(400) * 2 * np.pi / 23.7)
    near, far = (quick(sine + offset, name, 6, steps=5).forecast().paths - offset for offset in (0, 1e6))
    np.testing.assert_allclose(far, near, atol=1e-3)


@pytest.mark.parametrize("kind", [mordred.models.BiLSTM, mordred.models.EDLSTM])
def test_an_anchored_network_departs_from_the_regression_of_each_step(kind):
    values = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=5000))
    forecaster = quick(values, kind(hidden_size=4), 4, steps=1, transform="none", refit=False)
    forecaster.module.network.output.weight.data.zero_()
    forecaster.module.network.output.bias.data.zero_()
    history = np.append(values[:100], 3.0)
    for horizon in (4, 2):
        mean = forecaster.forecast(history, horizon=horizon).mean
        np.testing.assert_allclose(mean, 3 * 0.8 ** np.arange(1, horizon + 1), atol=0.15)


@pytest.mark.parametrize(
    ("lookback", "transform", "scaled"), [(5, "auto", False), (8, "auto", True), (5, "window", True)]
)
def test_bilstm_scales_a_very_short_window_only_if_asked(lookback, transform, scaled):
    drifting = np.repeat([0, 5, 1, 7], 100) + np.random.default_rng(0).normal(size=400)
    forecaster = quick(drifting, "bilstm", 4, steps=1, lookback=lookback, transform=transform, refit=False)
    assert forecaster.module.task.window_scaling == scaled
