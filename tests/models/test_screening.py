"""What `smoothing` and `boosted_trees` share: spikes, blank covariates and late effects."""

import numpy as np
import pytest
from signals import table

import mordred
from mordred.models import BoostedTrees

pytestmark = [
    pytest.mark.filterwarnings("ignore::mordred.DataWarning"),
    pytest.mark.parametrize(
        "model", ["smoothing", BoostedTrees(rows=3000, rounds=20)], ids=["smoothing", "trees"]
    ),
]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def planned(values, ahead, cause):
    data = table(np.r_[values[:-ahead], np.full(ahead, np.nan)], "D").assign(cause=cause)
    return mordred.read(data, target="load", future=["cause"])


def test_a_lone_spike_is_passed_over_and_two_in_a_row_are_not(model):
    values = 100 + noise(300)
    forecaster = mordred.fit(table(values, "D"), model, 7)
    for place in -1, -3:
        spiked = values.copy()
        spiked[place] = 10_000
        low, high = forecaster.forecast(table(spiked, "D")).interval(0.9)
        assert 96 < low.min() < high.max() < 104
    assert forecaster.forecast(table(np.r_[values[:-2], 200, 200], "D")).quantile(0.95)[0] > 105


def test_a_blank_covariate_is_unknown(model):
    heat = np.r_[20 + 5 * noise(297), 30, 30, 30, 20 + 5 * noise(5, seed=1)]
    load = 100 + 5 * heat + noise(305, seed=2)
    heat[[297, 298, 299, 304]] = np.nan
    forecast = mordred.fit(planned(load, 5, heat), model, 5).forecast()
    np.testing.assert_allclose(forecast.median[:4], 100 + 5 * heat[300:304], atol=4)
    widths = np.diff(forecast.interval(0.9), axis=0)[0]
    assert widths[:4].max() < 20 and 50 < widths[4] < 130, "the last is truly 82"


def test_a_long_blank_stretch_does_not_hide_a_new_level(model):
    heat = noise(305)
    load = 100 + 5 * heat + noise(305, seed=1) + 100 * (np.arange(305) >= 280)
    forecaster = mordred.fit(planned(load[:255], 5, heat[:255]), model, 5)
    heat[270:300] = np.nan
    assert forecaster.forecast(planned(load, 5, heat)).median.min() > 160


@pytest.mark.parametrize("delay", [1, 2])
def test_a_covariate_that_acts_later(model, delay):
    mailed = 20 + 2 * noise(307 + delay)
    visits = 5 * mailed[:-delay] + noise(307, seed=1)
    forecast = mordred.fit(planned(visits, 7, mailed[delay:]), model, 7).forecast()
    assert np.abs(forecast.median - visits[300:]).mean() < 2.5, "8 without the plan"
