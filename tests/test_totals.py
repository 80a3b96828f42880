import json
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scoringrules
from commands import ROOT
from scipy import signal, stats

import mordred
from mordred.cli.main import main
from mordred.models import LSTM, Auto
from mordred.scoring import energy_score
from mordred.validation.dependence import Dependence

STORES, ITEMS, DAYS = 3, 4, 400
WIDTH = 2 * stats.norm.ppf(0.9)
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(STORES * ITEMS, DAYS))
SHOCKS = RNG.normal(size=(STORES, DAYS))
# Each with the variance of the grand total and of a store's.
PROCESSES = {
    "common": (NOISE + SHOCKS[0], 12 + 12**2, 4 + 4**2),
    "groups": (NOISE + SHOCKS.repeat(ITEMS, 0), 3 * (4 + 4**2), 4 + 4**2),
    "none": (NOISE, 12, 4),
}


def sales(values, **columns):
    series, days = values.shape
    return pd.DataFrame(
        {
            "store": np.repeat([f"s{row // ITEMS}" for row in range(series)], days),
            "item": np.repeat([f"i{row % ITEMS}" for row in range(series)], days),
            "day": np.tile(pd.date_range("2021-03-01", periods=days), series),
            "sold": 50 + values.ravel(),
        }
        | {name: np.repeat(column, days) for name, column in columns.items()}
    )


def read(values, **columns):
    return mordred.read(sales(values, **columns), id=["store", "item"], target="sold", static=list(columns))


def deviation(forecast):
    low, high = forecast.interval(0.8)
    return (high - low).mean() / WIDTH


@pytest.fixture(scope="module")
def fitted():
    return mordred.fit(read(PROCESSES["common"][0][:, :330]), "climatology", 14)


@pytest.mark.parametrize("process", PROCESSES)
def test_totals_have_their_true_width(process):
    values, total, store = PROCESSES[process]
    model = Auto(candidates=("climatology", "naive")) if process == "common" else "climatology"
    forecaster = mordred.fit(read(values), model, 7, per_series=process == "groups")
    forecast = forecaster.forecast(samples=500)
    assert deviation(forecast.total()) == pytest.approx(total**0.5, rel=0.2)
    assert deviation(forecast.total(by="store")) == pytest.approx(store**0.5, rel=0.2)
    if process == "none":
        np.testing.assert_array_equal(
            forecast.paths, replace(forecaster, dependence=None).forecast(samples=500).paths
        )


@pytest.mark.parametrize("strategy", ["autoregressive", "mimo"])
def test_a_networks_total_of_an_autoregression_over_a_week_has_its_true_width(strategy):
    values = signal.lfilter([1], [1, -0.6], PROCESSES["common"][0])
    model = LSTM(hidden_size=8, steps=150, head="gaussian", seasonal_lags=False)
    forecaster = mordred.fit(
        read(values), model, 7, lookback=4, strategy=strategy, transform=[], calendar=False
    )
    true = (156 * np.square(np.cumsum(0.6 ** np.arange(7))).sum()) ** 0.5
    assert deviation(forecaster.forecast(samples=500).total().resample(7)) == pytest.approx(true, rel=0.2)


def test_more_series_than_days_with_gaps_late_starts_and_a_newcomer():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(121, 100)) + 0.5 * rng.normal(size=100)
    values[:, :-1][rng.random((121, 99)) < 0.1] = np.nan
    values[:40, :50] = np.nan
    panel = read(values)
    forecaster = mordred.fit(panel.select(list(range(120))), "climatology", 4)
    forecast = forecaster.forecast(panel, samples=300)
    assert deviation(forecast.total()) == pytest.approx((121 + 121**2 / 4) ** 0.5, rel=0.2)
    paths = forecast.paths.reshape(121, -1)
    assert np.corrcoef(paths[-1], paths[:-1].sum(0))[0, 1] == pytest.approx(0.2**0.5, abs=0.12)


def test_a_shared_season_is_no_dependence_and_held_out_errors_overrule_the_history():
    weekly = NOISE + 3 * np.sin(2 * np.pi * np.arange(DAYS) / 7)
    assert not mordred.fit(read(weekly), "seasonal_naive", 7).dependence.loadings.size
    loadings = mordred.fit(read(weekly), "climatology", 7).dependence.loadings  # which misses the season
    assert 0.4 < (loadings @ loadings.T)[0, 1] < 0.9


@pytest.mark.parametrize("whole", [False, True])
def test_reordering_keeps_each_series_marginals_and_dependence_in_time(whole):
    rng = np.random.default_rng(2)
    level = rng.normal(size=(3, 2000, 1)) + rng.normal(size=(3, 2000, 6))
    paths = np.stack([level[0], rng.poisson(np.exp(level[1] / 2 - 1)), level[2].cumsum(-1)])
    dependence = Dependence(["a", "b", "c"], np.full((3, 1), 0.9), whole)
    moved = dependence.apply(paths, ["a", "b", "c"], 0)
    np.testing.assert_array_equal(np.sort(moved, axis=1), np.sort(paths, axis=1))
    np.testing.assert_allclose(moved.sum(-1).std(1), paths.sum(-1).std(1), rtol=1e-9 if whole else 0.05)
    assert np.corrcoef(moved.sum(-1))[0, 2] > 0.7
    np.testing.assert_array_equal(dependence.apply(paths[1:2], ["b"], 0), moved[1:2])


def test_levels_add_up_and_are_whole_forecasts(fitted):
    values = PROCESSES["common"][0][:, :330]
    forecast = fitted.forecast(read(values))
    stores, weeks = forecast.total(by="store"), forecast.resample(7)
    assert stores.ids == ["s0", "s1", "s2"] and forecast.total(by=["item", "store"]).ids[1] == "i1/s0"
    np.testing.assert_array_equal(stores.paths, forecast.paths.reshape(3, 4, 100, 14).sum(1))
    np.testing.assert_allclose(stores.resample(7).total().paths, weeks.total().paths)
    np.testing.assert_allclose(weeks.resample(2).paths[..., 0], forecast.paths.sum(-1))
    np.testing.assert_array_equal(forecast.resample(14, how="max").paths[..., 0], forecast.paths.max(-1))
    week = weeks.total(by="store")["s1"]
    assert week.to_frame().ds.tolist() == list(pd.date_range("2021-03-01", periods=344)[330::7])
    assert week.histories[0].values[-1] == pytest.approx((50 + values[4:8, -7:]).sum())
    assert week.first_crossing(above=1400).probability == pytest.approx((week.paths > 1400).any(1).mean())
    assert week.plot().axes


def test_a_total_by_a_static_covariate():
    panel = read(NOISE[:, :60], region=[1] * 8 + [2] * 4)
    forecast = mordred.fit(panel, LSTM(hidden_size=4), 4, trainer={"max_steps": 1}).forecast()
    regions = forecast.total(by="store").total(by="region")
    assert regions.ids == ["1", "2"]
    np.testing.assert_allclose(regions.paths[1], forecast.paths[8:].sum(0))


def test_doubts_and_mistakes_are_named(fitted):
    forecast, panel = fitted.forecast(), read(NOISE)
    with pytest.warns(mordred.DataWarning, match="last 4 of 14 steps"):
        assert forecast.resample(5).horizon == 2
    with pytest.warns(mordred.DataWarning, match="assumes that they are independent"):
        replace(fitted, dependence=None).forecast().resample(7).total()
    with pytest.warns(mordred.DataWarning, match="end at different times"):
        fitted.forecast(panel.head(DAYS - np.arange(12))).total()
    for call, message in (
        (lambda: forecast.total(by="shop"), "not by 'shop'"),
        (lambda: forecast.resample(15), "longer than the forecast"),
        (lambda: forecast.resample(0), "number of steps"),
        (lambda: forecast.resample(7, how="median"), "median"),
    ):
        with pytest.raises(mordred.ConfigError, match=message):
            call()


def test_the_energy_score_agrees_with_scoringrules():
    rng = np.random.default_rng(3)
    paths, y = 1e6 + rng.normal(size=(3, 50, 4)), 1e6 + rng.normal(size=(3, 4))
    y[1, 2] = np.nan
    expected = scoringrules.es_ensemble(y[np.isfinite(y)], paths.transpose(1, 0, 2)[:, np.isfinite(y)])
    assert energy_score(paths, y) == pytest.approx(float(expected))


def test_a_backtest_scores_totals_against_the_true_sums(fitted):
    values = PROCESSES["common"][0]
    result = mordred.backtest(fitted, read(values), total="store", resample=7, origins=5)
    frame = result.to_frame()
    starts = (frame.ds - pd.Timestamp("2021-03-01")).dt.days
    daily = (50 + values).reshape(3, 4, -1).sum(1)
    sums = [
        daily[int(name[1]), start : start + 7].sum()
        for name, start in zip(frame.unique_id, starts, strict=True)
    ]
    np.testing.assert_allclose(frame.y, sums)
    assert len(frame) == 3 * 5 * 2 and starts.min() >= 330
    np.testing.assert_allclose(result.forecast_at(7).mean, result.outcomes.mean[7])


def test_dependence_mends_a_totals_coverage_and_the_energy_score(fitted):
    values = PROCESSES["common"][0].copy()
    values[0, -20:-10] = np.nan
    joint = mordred.backtest(fitted, read(values), total="all", origins=5)
    with pytest.warns(mordred.DataWarning, match="independent"):
        alone = mordred.backtest(replace(fitted, dependence=None), read(values), total="all", origins=5)
    assert alone.metrics["coverage_90"] < 0.6 and joint.metrics["coverage_90"] > 0.8
    assert joint.energy_score < alone.energy_score
    assert mordred.backtest(fitted, read(values), origins=5).energy_score == pytest.approx(joint.energy_score)


def test_the_commands(fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted.save("model.ckpt")
    sales(PROCESSES["common"][0]).to_csv("sales.csv", index=False)
    assert main(["forecast", "checkpoint=model.ckpt", "total=store", "resample=7"]) == 0
    expected = fitted.forecast().total(by="store").resample(7).to_frame()
    np.testing.assert_allclose(pd.read_csv("forecast.csv")["q0.95"], expected["q0.95"], rtol=1e-5)
    backtest = ["backtest", "checkpoint=model.ckpt", "data=sales.csv", "origins=3"]
    assert main([*backtest, "total=all", "resample=7", "output_dir=weeks"]) == 0
    assert set(pd.read_csv("weeks/backtest.csv").unique_id) == {"total"}
    assert main([*backtest, "output_dir=days"]) == 0
    record = json.loads((tmp_path / "days/metrics.json").read_text())
    assert record["total"]["coverage_90"] > 0.7 and record["energy_score"] > 0
    assert "past forecasts of their total" in (tmp_path / "days/report.html").read_text(encoding="utf-8")


def test_the_manuals_stock_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mordred, "fit", partial(mordred.fit, model="climatology"))
    sales(PROCESSES["common"][0]).to_csv("sales.csv", index=False)
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/totals.md").read_text(), re.DOTALL)[0], names := {})
    margin = names["stock"]["q0.95"] - names["stock"]["mean"]
    np.testing.assert_allclose(margin, [stats.norm.ppf(0.95) * (28 * 20) ** 0.5] * 3, rtol=0.2)
