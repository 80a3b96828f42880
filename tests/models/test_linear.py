import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import mordred
from mordred.models.libraries import optional, quietly
from mordred.models.linear.ar import AR

MODELS = ["ar", "ets", "arima", "theta", "stl_ar", "tbats"]
Z90 = stats.norm.ppf(0.95)
pytestmark = pytest.mark.filterwarnings("error", "ignore::mordred.errors.DataWarning")


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def autoregression(count):
    return 10 + 3 * signal.lfilter([1], [1, -1.2, 0.5], noise(count))


def wave(count, period=12):
    return np.sin(2 * np.pi * np.arange(count) / period)


def fit(values, model, horizon=12, **options):
    """On every value and with no recalibration, as a library would."""
    return mordred.fit(values, model, horizon, refit=True, calibrate=False, transform="none", **options)


def deviation(forecast):
    low, high = forecast.interval(0.9)
    return (high - low) / (2 * Z90)


def standardised(values):
    return (values - values.mean()) / values.std()


def test_the_state_space_ar_matches_a_kalman_filters_estimate():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    values = standardised(autoregression(40))  # so few that the exact likelihood differs from least squares
    forecast = fit(values, AR(order=3, state_space=True), 10).forecast()
    with quietly():
        expected = SARIMAX(values, order=(3, 0, 0)).fit(disp=False, pgtol=1e-9).get_forecast(10)
    np.testing.assert_allclose(forecast.mean, expected.predicted_mean, atol=1e-3)
    np.testing.assert_allclose(deviation(forecast) ** 2, expected.var_pred_mean, rtol=1e-3)
    assert np.abs(fit(values, AR(order=3), 10).forecast().mean - forecast.mean).max() > 5e-3


@pytest.mark.parametrize("level", [0.0, 0.05])
def test_training_noise_is_the_error_of_an_ar_on_a_noiseless_wave(level):
    values = 7 * wave(3000, 12.3)
    forecast = fit(values, AR(order=64, state_space=True, training_noise=level), 24).forecast()
    assert deviation(forecast)[0] / values.std() == pytest.approx(level, rel=0.1, abs=0.006)
    np.testing.assert_allclose(forecast.mean, 7 * wave(3024, 12.3)[3000:], atol=0.1)
    with pytest.raises(mordred.ConfigError, match="training_noise"):
        AR(training_noise=-1.0)


def test_ar_matches_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    values = autoregression(500)
    forecast = fit(values, AR(order=16), 40).forecast()
    expected = AutoReg(values, 16).fit().get_prediction(500, 539)
    np.testing.assert_allclose(forecast.mean, expected.predicted_mean, rtol=1e-9)
    np.testing.assert_allclose(deviation(forecast) ** 2, expected.var_pred_mean, rtol=1e-9)


def test_ar_paths_have_the_joint_law_of_the_process():
    forecast = fit(autoregression(5000), AR(order=2), 3).forecast(samples=20_000)
    response = np.array([[1, 0, 0], [1.2, 1, 0], [1.2**2 - 0.5, 1.2, 1]])
    np.testing.assert_allclose(np.cov(forecast.paths.T), 9 * response @ response.T, rtol=0.08)


def test_ar_chooses_an_order_that_reaches_the_lag_that_matters():
    values = signal.lfilter([1], np.r_[1, np.zeros(49), -0.9], noise(3000))
    (fitted,) = fit(values, "ar").predictors[0].model.learnt.values()
    assert len(fitted["lags"]) == 64


def test_ar_does_not_explode():
    forecast = fit(1.03 ** np.arange(100), "ar").forecast(horizon=5000, samples=2)
    assert np.abs(forecast.mean).max() < 1e6


def test_a_gap_at_the_end_is_forecast_through():
    values = autoregression(300)
    forecaster = fit(values, "ar")
    whole, gapped = forecaster.forecast(values, 12), forecaster.forecast(np.r_[values, [np.nan] * 4], 8)
    np.testing.assert_allclose(gapped.mean, whole.mean[4:])
    np.testing.assert_allclose(deviation(gapped), deviation(whole)[4:])


@pytest.mark.parametrize("name", ["ets", "arima", "tbats"])
def test_forecasts_match_statsforecast(name):
    level = 0.3 * noise(240, 1).cumsum() + 0.1 * np.arange(240)
    values = standardised(level + 4 * wave(240) + 0.5 * noise(240))
    with quietly():
        models = optional("statsforecast.models")
        library = {
            "ets": models.AutoETS(12, model="AZZ"),
            "arima": models.AutoARIMA(season_length=12, max_P=1, max_Q=1, nmodels=30, approximation=True),
            "tbats": models.AutoTBATS(12, use_boxcox=False),
        }[name]
        expected = library.fit(values).predict(24, level=[90])
    forecast = fit(values, name, 24, season=12).forecast()
    spread = np.asarray(expected["hi-90"] - expected["mean"]) / Z90
    # The first state is estimated afresh, which moves the mean a little.
    np.testing.assert_allclose((forecast.mean - expected["mean"]) / spread, 0, atol=0.25)
    np.testing.assert_allclose(deviation(forecast), spread, rtol=0.05)


def test_theta_matches_statsmodels():
    from statsmodels.tsa.forecasting.theta import ThetaModel

    values = standardised(noise(300, 1).cumsum() + 0.3 * np.arange(300) + noise(300))
    expected = ThetaModel(values, deseasonalize=False).fit().forecast(12)
    np.testing.assert_allclose(fit(values, "theta", season=1).forecast().mean, expected, atol=1e-4)


@pytest.mark.parametrize("period", [12, 40])
@pytest.mark.parametrize("name", MODELS)
def test_a_newer_history_at_another_phase_is_continued(name, period):
    clean = 5 + wave(500, period)
    values = clean + 0.05 * noise(500)
    values[[30, 31, 32, 390]] = np.nan
    forecaster = mordred.fit(values[:250], name, 12, season=period)
    np.testing.assert_allclose(forecaster.forecast(values[107:433]).mean, clean[433:445], atol=0.15)


def test_a_season_need_not_be_a_whole_number_of_steps():
    clean = wave(1530, 52.18)
    forecast = fit(clean[:1500] + 0.2 * noise(1500), "ets", 30, season=52).forecast()
    np.testing.assert_allclose(forecast.mean, clean[1500:], atol=0.2)


@pytest.mark.parametrize("name", ["ar", "ets"])
def test_a_new_series_gets_a_fit_of_its_own(name):
    def table(**series):
        return pd.concat(
            pd.DataFrame({"unique_id": k, "ds": range(len(v)), "y": v}) for k, v in series.items()
        )

    forecaster = mordred.fit(table(a=noise(200), b=noise(200, 1)), name, 5, calibrate=False)
    forecast = forecaster.forecast(table(line=np.arange(200.0) + 0.01 * noise(200), brief=[3.0, 4.0]))
    np.testing.assert_allclose(forecast["line"].mean, np.arange(200, 205), atol=0.2)
    np.testing.assert_allclose(forecast["brief"].mean, 4)


@pytest.mark.parametrize("name", ["ets", "arima", "tbats", "croston", "quantile_forest"])
def test_a_missing_extra_gives_the_install_command(name, monkeypatch):
    for module in ("statsforecast.models", "quantile_forest"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mordred.ConfigError, match=r"pip install .*\[baselines\]"):
        mordred.fit(np.abs(noise(100)), name, 5)
