"""People keep their hours when the clocks change, and the sun does not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from signals import quick

import mordred

ZONE = "Europe/Berlin"  # its clocks went back on 2023-10-29, and forward on 2024-03-31


def office(times):
    return np.where((times.hour >= 8) & (times.hour < 18), 100.0, 20.0)


def load(last, days=21, freq="h", pattern=office, noise=0.1):
    last = pd.Timestamp(last).tz_localize(ZONE, ambiguous=True)
    times = pd.date_range(last - pd.Timedelta(days=days), last, freq=freq)
    return pd.Series(pattern(times) + noise * np.random.default_rng(0).normal(size=len(times)), times)


def assert_follows(forecast, pattern=office, tolerance=3):
    frame = forecast.to_frame()
    times = pd.DatetimeIndex(frame["ds"])
    assert str(times.tz) == ZONE and times.to_series().diff().nunique() == 1
    assert_allclose(frame["q0.5"], pattern(times), atol=tolerance)
    assert_allclose(np.median(forecast.paths, axis=0), pattern(times), atol=2 * tolerance)


@pytest.mark.parametrize(
    "last",
    [
        *("2023-10-28 23:00", "2023-10-29 02:00", "2023-10-29 06:00", "2023-11-05 23:00"),
        *("2024-03-30 23:00", "2024-03-31 01:00", "2024-03-31 06:00", "2024-04-07 23:00"),
    ],
)
@pytest.mark.parametrize("model", ["seasonal_naive", "smoothing"])
def test_hours_are_kept_across_a_change_ahead_or_behind(model, last):
    assert_follows(quick(load(last), model, 48).forecast())


@pytest.mark.parametrize("last", ["2023-10-28 23:00", "2023-10-29 02:15", "2024-03-30 23:00"])
def test_quarter_hours(last):
    assert_follows(quick(load(last, 5, "15min"), "seasonal_naive", 96).forecast())


def test_a_direct_model_reaches_the_hour_that_spring_brings_into_its_horizon():
    forecast = quick(load("2024-03-30 23:00"), "boosted_trees", 8).forecast()
    assert forecast.to_frame()["ds"].iloc[-1].hour == 8
    assert_follows(forecast, tolerance=10)


def test_an_ensemble_of_several_series_keeps_the_hours():
    values = pd.DataFrame({"a": load("2024-03-30 23:00"), "b": load("2024-03-30 23:00", 15)})
    auto = mordred.models.Auto(candidates=["seasonal_naive", "smoothing"])
    frame = quick(mordred.read(values, target="all"), auto, 24).forecast().to_frame()
    assert_allclose(frame["q0.5"], office(pd.DatetimeIndex(frame["ds"])), atol=3)


def test_the_sun_keeps_elapsed_time():
    def sunshine(times):
        return office(times.tz_convert("UTC"))

    assert_follows(
        quick(load("2024-03-30 23:00", 200, pattern=sunshine), "seasonal_naive", 48).forecast(), sunshine
    )


@pytest.mark.parametrize("last", ["2023-10-31", "2024-04-02"])
def test_a_backtest_equals_the_forecasts_from_each_cutoff(last, tmp_path):
    values = load(last, noise=1.0)
    quick(values[:-100], "seasonal_naive", 12).save(tmp_path / "model.ckpt")
    forecaster = mordred.load(tmp_path / "model.ckpt")
    frame = mordred.backtest(forecaster, values, origins=89).to_frame()
    assert_allclose(frame["q0.5"], office(pd.DatetimeIndex(frame["ds"])), atol=5)
    for cutoff, rows in list(frame.groupby("cutoff"))[38:56]:
        assert_array_equal(rows["q0.5"], forecaster.forecast(values[:cutoff]).median)
    assert (
        forecaster.update(values[-100:]).forecast().to_frame().equals(forecaster.forecast(values).to_frame())
    )


@pytest.mark.parametrize("last", ["2023-10-28 23:00", "2024-03-30 23:00"])
def test_a_plan_stays_with_its_hours(last):
    values = load(pd.Timestamp(last) + pd.Timedelta(days=1))
    promo = np.random.default_rng(1).integers(0, 2, len(values))
    table = pd.DataFrame({"load": values + 30 * promo, "promo": promo})
    truth = table.loc[table.index > pd.Timestamp(last, tz=ZONE), "load"].copy()
    table.loc[truth.index, "load"] = np.nan
    panel = mordred.read(table, target="load", future="promo")
    errors = quick(panel, "smoothing", len(truth)).forecast().median - truth
    assert errors[errors.index.hour != 2].abs().max() < 5


def test_a_network_splits_its_variance_by_the_same_steps():
    forecaster = quick(load("2023-10-28 23:00", 10), "lstm_gaussian", 6, steps=1)
    variances = forecaster.uncertainty(masks=2)
    assert list(variances["ds"].dt.hour) == [0, 1, 2, 2, 3, 4]
    assert variances["aleatoric"][2] == variances["aleatoric"][3] != variances["aleatoric"][4]
