"""Short, constant and falling series, where a plausible number is easily wrong."""

import warnings

import numpy as np
import pytest
from signals import long_table, quick, small, table, wave

import mordred
from mordred.data.panel import Panel, Series
from mordred.data.splits import split_panel

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("length", [4, 7, 18])
@pytest.mark.parametrize("model", ["naive", "seasonal_naive", "auto"])
def test_a_few_values_are_enough_for_a_simple_model(model, length):
    values = 500 + 10 * np.random.default_rng(length).normal(size=length)
    chosen = mordred.models.Auto(pretrained=False) if model == "auto" else model
    forecast = mordred.fit(table(values, "MS"), chosen, 6).forecast()
    low, high = forecast.interval(0.9)
    assert (np.abs(forecast.median - 500) < 80).all() and (high - low > 1).all()
    if model == "naive":
        np.testing.assert_allclose(forecast.median, values[-1])


def test_a_network_refuses_a_few_values_and_points_to_auto():
    with pytest.raises(mordred.DataError, match=r"too short.*model=auto"):
        quick(table(wave(18), "MS"))


def test_many_short_series_teach_a_network():
    rng = np.random.default_rng(0)
    truth = rng.uniform(50, 500, (30, 1)) * np.tile([0.7, 1.0, 1.5, 0.8], 7)
    values = truth[:, :20] * (1 + 0.03 * rng.normal(size=(30, 20)))
    shops = long_table({f"{index:02}": row for index, row in enumerate(values)}, "QS")
    np.testing.assert_allclose(quick(shops, small(), 8).forecast().median, truth[:, 20:], rtol=0.2)
    for refused in ({"model": small(), "per_series": True}, {"model": "ar"}):  # each series learns alone
        with pytest.raises(mordred.DataError, match="too short"):
            quick(shops, horizon=8, **refused)


def test_many_short_series_are_all_tested_beside_a_longer_one():
    panel = Panel(tuple(Series(str(index), wave(20 if index else 60)) for index in range(89)))
    split = split_panel(panel, 8, 0.15, 0.15, pooled=True)
    assert (split.train_end[1:] == 8).all() and (split.validation_end[1:] == 12).all()


def test_a_series_that_begins_with_a_long_gap_is_split_after_it():
    split = split_panel(mordred.read(np.append(np.full(900, np.nan), wave(100))), 6, 0.15)
    assert (split.train_end.tolist(), split.validation_end.tolist()) == ([985], [1000])


@pytest.mark.parametrize("model", ["naive", "npts", "climatology", "ar"])
def test_a_series_of_one_value_is_as_uncertain_as_the_others(model):
    # Each of the others changes by a Gaussian of √2 × 5% of its level.
    shops = {
        name: level * (1 + 0.05 * RNG.normal(size=400))
        for name, level in zip("abc", (9, 70, 800), strict=True)
    }
    forecast = mordred.fit(long_table(shops | {"new": [200.0]}), model, 4).forecast(samples=4000)
    row = forecast.ids.index("new")
    low, high = forecast.interval(0.9)
    np.testing.assert_allclose((high - low)[row], 2 * 1.645 * np.sqrt(2) * 0.05 * 200, rtol=0.3)
    np.testing.assert_allclose((forecast.paths[row] <= high[row]).mean(0), 0.95, atol=0.02)


@pytest.mark.parametrize("level", [7.0, 0.0, -3e8])
@pytest.mark.parametrize("model", ["naive", "climatology", "ar", "mordred"])
def test_a_constant_has_no_peaks(model, level):
    forecast = quick(np.full(200, level), small() if model == "mordred" else model, 12).forecast()
    assert forecast.events("max").probability == forecast.events("min").probability == 0


def test_relative_errors_of_zeros_are_undefined():
    result = mordred.backtest(mordred.fit(np.zeros(100), "ar", 4), np.zeros(160))
    assert np.isnan([result.metrics[name] for name in ("smape", "smape_mean", "quantile_loss")]).all()
    assert result.metrics["mae"] < 1e-2


def test_the_latest_values_alone_can_leave_the_range():
    forecaster = quick(wave(600), small())
    with pytest.warns(mordred.DataWarning, match="leaves the range"):
        forecaster.forecast(np.append(wave(600), [100, 100]))


def test_a_forecast_below_zero_names_the_bound():
    sales = np.linspace(300, 6, 150) + RNG.uniform(-4, 4, size=150)
    with pytest.warns(mordred.DataWarning, match="lower=0"):
        mordred.fit(sales, "naive", 30).forecast()
    with warnings.catch_warnings(action="error"):
        assert mordred.fit(sales, "naive", 30, lower=0).forecast().paths.min() == 0
        mordred.fit(sales - 50, "naive", 30).forecast()


@pytest.mark.filterwarnings("error::mordred.DataWarning")
def test_a_tail_below_zero_is_not_worth_a_warning():
    forecast = mordred.fit(np.tile([3.0, 4.0], 30), "naive", 9, calibrate=False).forecast()
    assert forecast.quantile(0.05).min() < 0 < forecast.quantile(0.25).min()


@pytest.mark.filterwarnings("ignore::mordred.DataWarning")
def test_no_model_beats_the_baselines_on_a_series_of_zeros():
    sales = {"none": np.zeros(80), "some": np.random.default_rng(0).poisson(2, 80)}
    forecaster = mordred.fit({name: values[:60] for name, values in sales.items()}, "smoothing", 4)
    assert mordred.backtest(forecaster, sales).by_series["verdict"][0] == "level"
    assert mordred.backtest(forecaster, {"none": sales["none"]}).verdict == "level"
