"""`boosted_trees`, on processes whose future is known."""

import holidays
import numpy as np
import pandas as pd
import pytest
from signals import long_table, table

import mordred
from mordred.models import BoostedTrees

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def fit(data, horizon, **options):
    return mordred.fit(data, BoostedTrees(rows=8000, rounds=60), horizon, calibrate=False, **options)


def test_an_autoregression_gets_its_mean_and_spread_and_goes_on_past_the_horizon():
    from scipy.signal import lfilter

    values = lfilter([1], [1, -0.8], noise(4000))
    values[-1] = 4
    made, steps = fit(values, 4, samples=400).forecast(horizon=10), np.arange(1, 11)
    np.testing.assert_allclose(made.median, 4 * 0.8**steps, atol=0.9)
    low, high = made.interval(0.8)
    np.testing.assert_allclose(high - low, 2 * 1.2816 * np.sqrt(np.cumsum(0.64 ** (steps - 1))), rtol=0.3)


def test_a_day_and_a_week_at_once_through_gaps():
    steps = np.arange(9 * 168)
    truth = 100 * np.sin(2 * np.pi * steps / 24) - 15 * (steps % 168 >= 144)
    values = truth[:-48] + noise(len(steps) - 48)
    values[np.r_[100:130, 500:503, 1450:1460]] = np.nan
    assert np.abs(fit(table(values), 48).forecast().median - truth[-48:]).mean() < 1


def test_holidays_and_the_first_of_the_month():
    dates = pd.date_range("2020-01-01", "2023-10-08")
    germany = pd.to_datetime(list(holidays.country_holidays("DE", years=range(2020, 2024))))
    truth = pd.Series(200.0 - 80 * dates.isin(germany) + 50 * (dates.day == 1), dates)
    made = fit((truth + 5 * noise(len(truth)))[:-10], 10, holidays="DE").forecast()
    np.testing.assert_allclose(made.median, truth[-10:], atol=15)


def test_a_covariate_with_a_bend_and_an_effect_that_depends_on_a_label():
    frames = []
    for shop in range(12):
        heat, kind = noise(204, seed=shop), ["kiosk", "mall"][shop % 2]
        truth = 20 + 5 * np.abs(heat) * (1 if kind == "kiosk" else -1)
        values = np.r_[truth[:200] + 0.3 * noise(200, seed=99 + shop), [np.nan] * 4]
        frames.append(table(values, "D").assign(shop=f"{shop:02}", heat=heat, kind=kind, truth=truth))
    data = pd.concat(frames)
    panel = mordred.read(
        data.drop(columns="truth"), id="shop", target="load", future=["heat"], static=["kind"]
    )
    errors = fit(panel, 4).forecast().median - data["truth"].to_numpy().reshape(12, -1)[:, 200:]
    assert np.abs(errors).mean() < 1.4, "2.4 without the covariate"


def test_a_past_covariate_that_leads_the_series():
    leader = noise(803)
    data = table(10 + 3 * leader[:800] + 0.1 * noise(800, seed=1), "D").assign(orders=leader[3:])
    made = fit(mordred.read(data, target="load", covariates=["orders"]), 3).forecast()
    np.testing.assert_allclose(made.median, 10 + 3 * leader[800:], atol=0.7)


def test_slow_sellers_keep_their_zeros():
    counts = np.random.default_rng(0).poisson(0.3, (100, 48)).astype(float)
    made = fit(long_table({f"{row:03}": one for row, one in enumerate(counts)}, "MS"), 6).forecast()
    low, median, high = made.quantile([0.05, 0.5, 0.9]).mean((1, 2))
    assert low < 0.01 and median < 0.05 and 0.7 < high < 2


@pytest.mark.parametrize("values", [np.zeros(60), np.full(60, 7.0), 1e12 + np.arange(60.0)])
def test_a_series_without_noise_goes_on(values):
    expected = values[-1] + (values[1] - values[0]) * np.arange(1, 4)
    np.testing.assert_allclose(fit(values, 3).forecast().median, expected, rtol=0, atol=0.2)


def test_a_random_walk_of_days_has_no_week_and_spreads_as_the_root_of_the_step():
    low, high = fit(table(1000 + noise(700).cumsum(), "D"), 16).forecast().interval(0.9)
    np.testing.assert_allclose((high - low)[[0, 3, 15]], 3.29 * np.array([1, 2, 4]), rtol=0.35)


def test_a_power_curve():
    wind = 8 + 3 * noise(4012)
    power = 100 / (1 + np.exp(2 * (9 - wind))) * (wind < 13)
    data = table(np.r_[power[:4000] + noise(4000, seed=1), [np.nan] * 12], "D").assign(wind=wind)
    forecast = fit(
        mordred.read(data, target="load", future=["wind"]), 12, calendar=False, refit=False
    ).forecast()
    assert np.abs(forecast.median - power[4000:]).mean() < 4
