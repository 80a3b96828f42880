"""What `mordred` starts from on a table, on processes whose best forecast is known."""

import numpy as np
import pandas as pd
import pytest
import torch

import mordred
from mordred.data.description import Description
from mordred.data.inference import is_positive
from mordred.data.splits import Split
from mordred.distributions import Gaussian
from mordred.models import Auto
from mordred.nn.autoregression import autoregression
from mordred.nn.table_base import TableBase
from mordred.validation.held_out import Windows
from mordred.validation.weights import fit_weights

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
UNTRAINED = {"trainer": {"max_steps": 1}, "refit": False, "calibrate": False}


def planned(values, ahead, freq="D", **covariates):
    times = pd.date_range("2021-01-04", periods=len(values), freq=freq)
    table = pd.DataFrame({"y": np.r_[values[:-ahead], np.full(ahead, np.nan)], **covariates}, times)
    return mordred.read(table, target="y", future=list(covariates))


def components(histories, steps):
    past = torch.tensor(histories, dtype=torch.float32)
    base = TableBase(past.shape[1], steps, [], 1, None)
    seen = base.screened({"values": past, "observed": past.isfinite()})["observed"]
    return base(past, seen, torch.zeros(len(past), past.shape[1] + steps, 0))


def test_covariates_may_act_nonlinearly_together_by_the_hour_and_a_step_later(tmp_path):
    rng, count = np.random.default_rng(0), 1524
    heat, wind, mailing = rng.normal(size=(3, count))
    by_day = np.sin(np.arange(count) * np.pi / 12)
    effects = 2 * np.abs(heat) + heat * wind + wind * by_day + np.roll(mailing, 1)
    data = planned(effects + 0.1 * rng.normal(size=count), 24, "h", heat=heat, wind=wind, mailing=mailing)
    forecaster = mordred.fit(data, "mordred", 24, **UNTRAINED)
    median = forecaster.forecast().median
    # None of the four terms has a slope in the step's own covariates, so a regression gains nothing.
    assert np.abs(median - effects[-24:]).mean() < 0.3 * np.abs(effects - np.median(effects)).mean()
    forecaster.save(tmp_path / "model.ckpt")
    np.testing.assert_array_equal(mordred.load(tmp_path / "model.ckpt").forecast().median, median)


def test_a_covariate_of_noise_gets_no_response():
    values, noise = np.random.default_rng(0).normal(size=(2, 600))
    forecaster = mordred.fit(planned(values, 7, noise=noise), "mordred", 7, **UNTRAINED)
    assert forecaster.module.patch_fit.response is None


def test_hot_days_whose_heat_is_blank_do_not_raise_the_level():
    rng = np.random.default_rng(0)
    heat = np.r_[rng.normal(size=297), 2, 2, 2, rng.normal(size=7)]
    load = 10 * heat + rng.normal(size=307)
    blanked = np.where(np.isin(np.arange(307), [297, 298, 299]), np.nan, heat)
    median = mordred.fit(planned(load, 7, heat=blanked), "mordred", 7, **UNTRAINED).forecast().median
    assert np.abs(median - 10 * heat[-7:]).max() < 2


def test_the_level_is_the_last_value_of_a_walk_and_the_mean_of_noise():
    noise = np.random.default_rng(0).normal(size=(100, 168))
    walks = components(noise.cumsum(1), 28)
    assert np.abs(walks.base[:, 0].numpy() - noise.sum(1)).mean() < 0.25
    widths = walks.spread.median(0).values
    assert float(widths[27] / widths[0]) == pytest.approx(28**0.5, rel=0.25)
    assert components(noise, 28).base[:, 0].std() < 0.35


def test_a_spike_in_the_last_row_is_passed_over_but_two_are_a_new_level():
    histories = np.tile(np.random.default_rng(0).normal(size=100), (2, 1))
    histories[0, -1] = histories[1, -2:] = 30
    after_one, after_two = components(histories, 7).base[:, 0]
    assert abs(after_one) < 1 and after_two > 15


def test_an_autoregression_continues_two_waves():
    times = np.arange(216)
    waves = np.sin(times / 2) + np.cos(times / 5)
    ahead = autoregression(torch.tensor(waves[None, :200], dtype=torch.float32), 12, 16, 1e-5)
    np.testing.assert_allclose(ahead[0], waves[200:], atol=0.03)


def test_growth_from_zeros_goes_on_in_proportion():
    rng, days = np.random.default_rng(0), np.arange(75)
    starts = rng.integers(15, 35, 12)
    cases = np.where(days[:, None] < starts, 0, 5 * 1.1 ** (days[:, None] - starts))
    cases = cases * rng.lognormal(0, 0.03, cases.shape)
    table = pd.DataFrame(cases[:70], pd.date_range("2021", periods=70)).add_prefix("region")
    forecast = mordred.fit(table, "mordred", 5, trainer={"max_steps": 40}).forecast()
    assert np.median(forecast.median[:, -1] / cases[69]) == pytest.approx(1.1**5, rel=0.12)


def test_slow_sellers_are_not_read_as_proportions():
    sales = np.random.default_rng(0).poisson([0.5, 0.5, 20], (100, 3))
    assert not is_positive(mordred.read(pd.DataFrame(sales).add_prefix("item")))


@pytest.mark.parametrize(("freq", "count", "read"), [("W", 200, False), ("D", 900, True), ("MS", 60, True)])
def test_the_time_of_year_is_read_on_days_and_months_only(freq, count, read):
    values = pd.Series(
        np.random.default_rng(0).normal(size=count), pd.date_range("2020", periods=count, freq=freq)
    )
    features = mordred.fit(values, "mordred", 4, **UNTRAINED).predictors[0].pipeline.features
    assert ("year" in features.cycles) == read


def test_one_lucky_window_does_not_make_auto_trust_a_weak_member():
    panel = mordred.read(pd.Series(np.arange(60.0), pd.date_range("2020", periods=60, freq="MS")))
    split = Split(np.array([48]), np.array([60]))
    windows, auto = Windows.of(panel, split, 12, 12), Auto()
    description, names = Description.of(panel, split), ["seasonal_naive", "mordred"]
    members = [Gaussian(windows.truth + miss, np.ones((1, 12))) for miss in (2.0, 3.0)]
    priors = [auto.prior(name, description) for name in names]
    weights, losses = fit_weights(members, windows, 12, False, [True, False], priors)
    assert losses[0] < losses[1] and weights[1] > 2 * weights[0]
