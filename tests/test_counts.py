"""Counts, ceilings, closed days, and series that start or stop."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mordred
from mordred.distributions import Gaussian, Rounded
from mordred.distributions.copulas import autoregressive_levels, tied_correlation
from mordred.models import Auto, BoostedTrees

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
TREES = BoostedTrees(rows=3000, rounds=20)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def dated(values, freq="D"):
    times = pd.date_range("2021-01-04", periods=len(values), freq=freq)
    return (
        pd.Series(values, times, name="y")
        if values.ndim == 1
        else pd.DataFrame(values, times).add_prefix("s")
    )


def planned(values, ahead, **columns):
    table = dated(np.r_[values[:-ahead], np.full(ahead, np.nan)]).to_frame().assign(**columns)
    return mordred.read(table, target="y", future=list(columns))


@pytest.mark.parametrize(("loc", "scale"), [(0.2, 0.3), (3.4, 1.5), (500.3, 40.0)])
def test_a_rounded_distribution_has_the_mass_around_each_whole_number(loc, scale):
    rounded, wholes = Rounded(Gaussian(np.array([[loc]]), scale)), np.arange(-20.0, 1000)
    masses = np.diff(stats.norm.cdf(np.append(wholes - 0.5, 999.5), loc, scale))
    likely = masses > 1e-6
    np.testing.assert_allclose(np.exp(rounded.log_prob(wholes[likely, None, None])).ravel(), masses[likely])
    np.testing.assert_allclose(rounded.cdf(wholes[:, None, None] + 0.7).ravel(), masses.cumsum(), atol=1e-9)
    assert rounded.mean().item() == pytest.approx(wholes @ masses, rel=2e-4)
    assert rounded.quantiles([0.9]).item() == wholes[(masses.cumsum() >= 0.9).argmax()]


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_copula_is_found_through_ties(correlation, rng):
    sold = autoregressive_levels(correlation, 500, 20, [rng])[0] > 0.85
    estimate = tied_correlation(np.where(sold, 0.85, 0.0), np.where(sold, 1.0, 0.85))
    assert estimate == pytest.approx(correlation, abs=0.05)


@pytest.mark.parametrize("model", ["smoothing", TREES])
def test_slow_sellers_have_whole_paths_whose_sums_hold_their_quantiles(model, rng):
    forecaster = mordred.fit(dated(rng.poisson(0.2, (250, 30))), model, 14)
    forecast = forecaster.forecast(samples=500)
    assert (forecast.paths == forecast.paths.round()).all() and "whole numbers" in forecaster.summary
    assert (forecast.paths == 0).mean() == pytest.approx(np.exp(-0.2), abs=0.04)
    assert forecast.mean.mean() == pytest.approx(forecast.paths.mean(), abs=0.01)
    assert 0.93 < stats.poisson.cdf(forecast.resample(14).quantile(0.95), 2.8).mean() < 0.995


def test_only_a_history_of_counts_is_rounded_and_by_a_model_for_tables(rng):
    counts = dated(rng.poisson(3.0, (60, 3)).astype(float))
    forecaster = mordred.fit(counts, Auto(candidates=["smoothing", "naive"]), 4)
    paths = forecaster.forecast(counts.assign(s1=counts["s1"] + 0.25)).paths
    assert (paths == paths.round()).all((1, 2)).tolist() == [True, False, True]
    network = mordred.fit(counts, "mordred", 4, trainer={"max_steps": 2}, refit=False).forecast()
    assert (network.paths % 1 == 0).all()
    for data, model in (counts, "naive"), (counts["s0"].to_numpy(), "smoothing"):
        assert (mordred.fit(data, model, 4).forecast().paths % 1).any()


@pytest.mark.parametrize("model", ["smoothing", TREES])
def test_a_plant_makes_nothing_on_the_days_that_it_does_not_run(model, rng, tmp_path):
    running = np.r_[rng.random(200) > 0.1, np.arange(7) != 2]
    output = rng.normal(500, 20, 207) * running
    mordred.fit(planned(output, 7, running=running), model, 7).save(tmp_path / "plant.ckpt")
    forecaster = mordred.load(tmp_path / "plant.ckpt")
    forecast = forecaster.forecast()
    assert "0 where running is 0" in forecaster.summary
    assert not forecast.paths[:, 2].any() and forecast.quantile(0.99)[2] == 0
    np.testing.assert_allclose(forecast.median[running[200:]], 500, atol=25)
    output[np.flatnonzero(~running)[-2]] = 300
    assert forecaster.forecast(planned(output, 7, running=running)).quantile(0.99)[2] > 0


def test_a_shop_is_closed_on_holidays_unless_chance_explains_its_zeros(rng):
    sales = dated(rng.poisson(300, 200).astype(float))
    holidays = [*sales.index[[10, 60, 95, 150]], sales.index[-1] + pd.Timedelta(days=2)]
    sales[sales.index.isin(holidays)] = 0
    forecaster = mordred.fit(sales, "smoothing", 3, holidays=holidays)
    assert forecaster.forecast().median[1] == 0 and "0 on holidays" in forecaster.summary
    np.testing.assert_allclose(forecaster.explain()["holidays"][1], -300, atol=30)
    slow = mordred.fit(sales * (rng.random(200) < 0.4), "smoothing", 3, holidays=holidays)
    assert slow.forecast().quantile(0.9)[1] > 200


@pytest.mark.parametrize("model", ["smoothing", TREES])
def test_the_zeros_before_a_launch_do_not_count(model, rng):
    forecaster = mordred.fit(dated(rng.poisson(30, 200)), model, 7)
    forecast = forecaster.forecast(dated(np.r_[np.zeros(180), rng.poisson(30, 21)]))
    assert np.abs(forecast.median - 30).max() < 8 and forecast.quantile(0.95).max() < 50


def test_a_part_that_has_stopped_stays_at_zero_and_a_seasonal_one_wakes(rng):
    weeks = np.arange(156)
    sales = rng.poisson(20, (156, 6)) * np.column_stack([weeks < 126, weeks % 52 < 22, *[weeks >= 0] * 4])
    forecast = mordred.fit(dated(sales, "W-MON"), Auto(candidates=["seasonal_naive"]), 26).forecast()
    assert not forecast.quantile(0.8)[0].any() and (forecast.paths[0] == 0).mean() > 0.8
    assert forecast.median[1, :22].min() > 5


def test_a_short_season_is_as_uncertain_as_in_earlier_years(rng):
    sales = dated(rng.poisson(50, 1425).astype(float))
    low, high = (
        mordred.fit(sales * (sales.index.month == 12), "smoothing", 21, validation=25)
        .forecast()
        .interval(0.9)
    )
    assert (high - low)[7:].min() > 12 and (high - low).max() < 50, "the true width is 23"


def test_a_percentage_stays_under_100_where_it_has_rested_there_and_else_warns(rng):
    rising = np.linspace(60, 103, 100) + rng.normal(size=100)
    forecaster = mordred.fit(dated(rising.clip(max=100)), "smoothing", 28)
    assert forecaster.forecast().paths.max() == 100 and "never above 100" in forecaster.summary
    assert forecaster.forecast(dated(rising)).median.max() > 100
    with pytest.warns(mordred.DataWarning, match="upper=100"):
        mordred.fit(dated(rising[:85]), "smoothing", 28).forecast()


@pytest.mark.parametrize("weeks", [2, 5])
def test_a_new_item_takes_the_elasticity_of_the_established_ones(weeks, rng):
    def shop(name, weeks):
        price = np.exp(rng.choice([0, 0, -0.4], (20, weeks + 3)))
        usual = rng.uniform(200, 2000, (20, 1)) * price**-2
        units = np.where(np.arange(weeks + 3) < weeks, usual * rng.lognormal(0, 0.1, price.shape), np.nan)
        keys = [
            [f"{name}{item:02}" for item in range(20)],
            pd.date_range("2022", periods=weeks + 3, freq="W"),
        ]
        table = pd.DataFrame({"y": units.ravel(), "price": price.ravel()}, pd.MultiIndex.from_product(keys))
        table = table.reset_index(names=["item", "week"])
        return mordred.read(table, id="item", time="week", target="y", future=["price"]), usual[:, weeks:]

    (established, _), (new, usual) = shop("old", 60), shop("new", weeks)
    forecast = mordred.fit(established, "smoothing", 3).forecast(new)
    assert np.abs(np.log(forecast.median / usual)).mean() < 0.13, "0.35 without the price"
    assert forecast.quantile(0.01).min() > 0 and forecast.paths.min() >= 0
