"""Backtests at given cutoffs, with retraining, beside another system's forecasts."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import torch

import mordred
from mordred import ConfigError, DataError, DataWarning
from mordred.cli.main import main
from mordred.report import findings

DAYS, HORIZON = pd.date_range("2024-01-01", periods=100), 4
CUTOFFS = [DAYS[79], DAYS[87]]
LEVELS = {("north", "jam"): 10, ("north", "tea"): 50, ("south", "tea"): 200}


def sales():
    rng = np.random.default_rng(0)
    tables = [
        pd.DataFrame(
            {"store": store, "item": item, "day": DAYS, "sold": level + rng.normal(0, level / 10, 100)}
        )
        for (store, item), level in LEVELS.items()
    ]
    return pd.concat(tables, ignore_index=True)


def read(table):
    return mordred.read(table, id=["store", "item"], time="day", target="sold")


def forecasts(factor, table=None, cutoffs=CUTOFFS):
    """What happened, times `factor`: so the WAPE is |factor - 1| and the bias factor - 1."""
    table = SALES if table is None else table
    rows = table.assign(unique_id=table["store"] + "/" + table["item"], ds=table["day"])
    rows = rows.assign(mean=rows["sold"] * factor)[["unique_id", "ds", "mean"]]
    after = [rows[(rows["ds"] - time).dt.days.between(1, HORIZON)].assign(cutoff=time) for time in cutoffs]
    return pd.concat(after, ignore_index=True)


def wape_and_bias(table):
    error, size = table["mean"] - table["y"], table["y"].abs().sum()
    return pd.Series({"wape": error.abs().sum() / size, "bias": error.sum() / size})


SALES = sales()
PANEL = read(SALES)


@pytest.fixture(scope="module")
def early():
    """It has seen nothing after the first cutoff."""
    return mordred.fit(read(SALES[SALES["day"] <= CUTOFFS[0]]), "climatology", HORIZON)


@pytest.fixture(scope="module")
def whole():
    return mordred.fit(PANEL, "climatology", HORIZON, validation=8)


def test_a_newcomer_with_a_model_of_its_own_is_scored_once_it_can_have_one():
    table = SALES[(SALES["item"] != "jam") | (SALES["day"] >= DAYS[66])]
    with pytest.raises(DataError, match="'north/jam' is too short for a model of its own"):
        mordred.fit(read(table[table["day"] <= DAYS[70]]), "naive", HORIZON, per_series=True)
    forecaster = mordred.fit(read(table), "naive", HORIZON, per_series=True)
    with pytest.warns(DataWarning, match="'north/jam' had no model of its own at '2024-03-11', and"):
        result = mordred.backtest(forecaster, read(table), cutoffs=[DAYS[70], DAYS[94]], retrain=True)
    assert result.by_origin.groupby("unique_id").size().tolist() == [1, 2, 2]
    assert len(result.of_total().common.panel) == 2


@pytest.mark.parametrize(("factor", "headlines"), [(0.7, ["too high"]), (1.0, []), (1.4, ["too low"])])
def test_the_report_says_when_the_means_were_far_off_on_the_whole(early, factor, headlines):
    table = SALES.assign(sold=SALES["sold"].mask(SALES["day"] > CUTOFFS[0], factor * SALES["sold"]))
    verdicts = findings.bias(mordred.backtest(early, read(table), cutoffs=DAYS[79:96:4]))
    assert [verdict.headline.removeprefix("Past forecasts ran ") for verdict in verdicts] == headlines


def test_retraining_gives_the_forecasts_of_a_fit_that_ends_at_each_cutoff(whole):
    with warnings.catch_warnings(action="error", category=DataWarning):
        result = mordred.backtest(whole, PANEL, cutoffs=["2024-03-28", DAYS[79].date()], retrain=True)
    table = result.to_frame()
    assert sorted(set(table["cutoff"])) == CUTOFFS and len(table) == 3 * 2 * HORIZON
    for number, cutoff in enumerate(CUTOFFS):
        fitted = mordred.fit(read(SALES[SALES["day"] <= cutoff]), "climatology", HORIZON, validation=8)
        expected, ours = fitted.forecast().to_frame(), table[table["cutoff"] == cutoff].reset_index(drop=True)
        pd.testing.assert_frame_equal(ours[list(expected)], expected)
        np.testing.assert_array_equal(result.forecast_at(number).mean, expected["mean"][:HORIZON])
    np.testing.assert_array_equal(table["y"], forecasts(1).sort_values(["unique_id", "ds"])["mean"])
    assert "trained afresh for 2 cutoffs, 2024-03-20 to 2024-03-28" in result.summary


def test_a_network_is_retrained_as_it_was_trained_and_keeps_nothing_of_later_rows(tmp_path):
    values, settings = SALES["sold"].to_numpy()[:100], {"lookback": 12, "samples": 10, "seed": 2}
    model, trainer = mordred.models.Mordred(hidden_size=8), {"max_steps": 2, "default_root_dir": tmp_path}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        mordred.fit(values, model, HORIZON, trainer=trainer, refit=False, **settings).save(
            tmp_path / "m.ckpt"
        )
        result = mordred.backtest(mordred.load(tmp_path / "m.ckpt"), values, cutoffs=79, retrain=True)
        expected = mordred.fit(values[:80], model, HORIZON, trainer=trainer, refit=False, **settings)
    torch.testing.assert_close(result.forecaster.module.state_dict(), expected.module.state_dict())
    assert result.forecaster.recipe.trainer == {"max_steps": 2}


def test_without_cutoffs_retraining_takes_the_last_horizons(whole):
    result = mordred.backtest(whole, PANEL, origins=2, retrain=True)
    assert sorted(set(result.by_origin["cutoff"])) == [DAYS[91], DAYS[95]]


def test_a_cutoff_within_the_training_data_is_called_unfair(whole, early):
    with pytest.warns(DataWarning, match="trained or validated on rows after the cutoffs.*retrain=True"):
        assert "optimistic" in mordred.backtest(whole, PANEL, cutoffs=CUTOFFS).summary
    with pytest.warns(DataWarning, match="after the cutoff '2024-03-19'"):
        mordred.backtest(early, PANEL, cutoffs=[DAYS[78], DAYS[79]])
    with warnings.catch_warnings(action="error", category=DataWarning):
        assert "optimistic" not in mordred.backtest(early, PANEL, cutoffs=CUTOFFS).summary


def test_wape_and_bias_overall_by_series_by_step_and_by_group(early):
    result = mordred.backtest(early, PANEL, against={"old": forecasts(1.25), "new": forecasts(0.99)})
    table = result.to_frame().assign(step=lambda x: (x["ds"] - x["cutoff"]).dt.days)
    table["store"], scores = table["unique_id"].str[:5], ["wape", "bias"]
    assert [result.metrics[name] for name in scores] == pytest.approx(wape_and_bias(table).tolist())
    assert [result.baselines["old"].metrics[name] for name in scores] == pytest.approx([0.25, 0.25])
    assert [result.baselines["new"].metrics[name] for name in scores] == pytest.approx([0.01, -0.01])
    assert np.isnan(result.baselines["old"].metrics["coverage_90"])
    np.testing.assert_allclose(table["mean_old"], 1.25 * table["y"])
    groups = result.by_group("store")
    for ours, key in ((result.by_series, "unique_id"), (result.by_step, "step"), (groups, "store")):
        np.testing.assert_allclose(ours[scores], table.groupby(key)[["mean", "y"]].apply(wape_and_bias))
        np.testing.assert_allclose(ours[["wape_old", "bias_new"]], [[0.25, -0.01]] * len(ours))
    sums = table.groupby(["store", "ds"])[["mean", "y"]].sum().groupby("store").apply(wape_and_bias)
    np.testing.assert_allclose(groups["total_wape"], sums["wape"])
    assert groups["group"].tolist() == ["north", "south"] and groups["total_wape"][0] < groups["wape"][0]
    assert "climatology beats old" in result.summary and "new wins: its WAPE is 1.0%" in result.summary
    assert "new is closer on 3 of 3 series" in repr(result)
    assert result.best_baseline in ("climatology", "naive", "seasonal_naive")


def test_only_shared_rows_are_scored_and_the_rest_are_named(early):
    theirs = forecasts(1.1)
    theirs = theirs[theirs["unique_id"] != "south/tea"].iloc[1:]
    strays = [theirs.iloc[:1].assign(unique_id="east/ham"), theirs.iloc[:1].assign(ds=DAYS[90])]
    with pytest.warns(DataWarning) as caught:
        result = mordred.backtest(
            early, PANEL, cutoffs=CUTOFFS, against={"old": pd.concat([theirs, *strays])}
        )
    for words in ("no forecast for 9 of the 24 values", "'east/ham'", "not among the 4 steps"):
        assert words in result.summary and any(words in str(warning.message) for warning in caught)
    everything = mordred.backtest(early, PANEL, cutoffs=CUTOFFS)
    pairs = [(result, everything), (result.baselines["naive"], everything.baselines["naive"])]
    for restricted, unrestricted in pairs:
        shared = unrestricted.to_frame().merge(theirs[["unique_id", "ds", "cutoff"]])
        assert restricted.metrics["wape"] == pytest.approx(wape_and_bias(shared)["wape"])
    assert result.baselines["old"].metrics["wape"] == pytest.approx(0.1)
    assert result.by_series["unique_id"].tolist() == ["north/jam", "north/tea"]


def test_series_that_start_late_or_end_early_are_scored_where_they_can_be(whole):
    late = (SALES["item"] == "jam") & (SALES["day"] <= DAYS[82])
    ragged = SALES[~late & ~((SALES["store"] == "south") & (SALES["day"] > DAYS[81]))]
    cutoffs = [*CUTOFFS, DAYS[97]]
    theirs = forecasts(1.1, ragged, cutoffs)
    result = mordred.backtest(whole, read(ragged), cutoffs=cutoffs, retrain=True, against={"old": theirs})
    counts = result.to_frame().groupby("unique_id")["y"].count()
    assert counts.to_dict() == {"north/jam": 6, "north/tea": 10, "south/tea": 2}
    assert result.baselines["old"].metrics["bias"] == pytest.approx(0.1)
    assert np.isfinite(result.by_series["baseline_crps"]).all()


def test_totals_and_blocks_at_cutoffs_sum_the_series(whole):
    arguments = {"cutoffs": CUTOFFS, "retrain": True, "samples": 2000}
    single = mordred.backtest(whole, PANEL, **arguments).to_frame().groupby("cutoff")[["y", "mean"]].sum()
    total = mordred.backtest(whole, PANEL, total="all", resample=4, **arguments).to_frame()
    np.testing.assert_allclose(total["y"], single["y"])
    np.testing.assert_allclose(total["mean"], single["mean"], rtol=0.005)


@pytest.mark.parametrize(
    ("times", "cutoff", "expected"),
    [
        (pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Berlin"), "2024-04-01 09:00", 80),
        (pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Berlin"), "2024-04-01T07:00Z", 80),
        (pd.date_range("2016-01-31", periods=100, freq="ME"), np.datetime64("2022-09-30"), 80),
        (np.arange(1900, 2000), 1980, 80),
        (np.arange(100) / 10, 8.1, 81),
    ],
)
def test_a_cutoff_is_the_last_time_seen_on_any_clock(times, cutoff, expected):
    panel = mordred.read(pd.DataFrame({"t": times, "y": np.arange(100.0)}), time="t", target="y")
    fitted = mordred.fit(panel.head(np.array([60])), "naive", HORIZON)
    theirs = pd.DataFrame({"ds": times[expected + 1 :][:HORIZON], "cutoff": times[expected], "mean": 0})
    result = mordred.backtest(fitted, panel, cutoffs=[cutoff], against={"zero": theirs})
    assert result.to_frame()["y"].tolist() == list(range(expected + 1, expected + 5))
    assert result.baselines["zero"].metrics["bias"] == -1


def test_a_cutoff_between_two_times_counts_as_the_earlier(early):
    with pytest.warns(DataWarning, match="counts as 2024-03-20"):
        result = mordred.backtest(early, PANEL, cutoffs=["2024-03-20 12:00", "2024-03-20 18:00"])
    assert result.by_origin["cutoff"].tolist() == [CUTOFFS[0]] * 3


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"cutoffs": []}, ConfigError, "empty"),
        ({"cutoffs": ["soon"]}, ConfigError, "times like the data's.*'soon'"),
        ({"cutoffs": [80]}, ConfigError, "times like the data's"),
        ({"cutoffs": ["2024-03-20T00:00Z"]}, ConfigError, "zone"),
        ({"cutoffs": [DAYS[-1]]}, DataError, "2024-04-09 leaves nothing to score"),
        ({"cutoffs": ["2020-01-01", DAYS[80]]}, DataError, "2020-01-01 leaves nothing to score"),
        ({"cutoffs": [DAYS[3]], "retrain": True}, DataError, "trained on the data up to 2024-01-04"),
        ({"cutoffs": CUTOFFS, "origins": 3}, ConfigError, "leave out origins"),
        ({"cutoffs": CUTOFFS, "resample": 3}, ConfigError, "whole blocks"),
        ({"retrain": "yes"}, ConfigError, "retrain"),
        ({"against": forecasts(1)}, ConfigError, "a name"),
        ({"against": {"naive": forecasts(1)}}, ConfigError, "simple baseline"),
        ({"against": {"old": forecasts(1)}, "total": "all"}, ConfigError, "by_group"),
        ({"against": {"old": forecasts(1).drop(columns="cutoff")}}, DataError, "lacks 'cutoff'"),
        ({"against": {"old": pd.concat([forecasts(1)] * 2)}}, DataError, "several forecasts"),
        (
            {"against": {"old": forecasts(1)}, "cutoffs": DAYS[[80]]},
            DataError,
            "No forecast of 'old' matches",
        ),
    ],
)
def test_mistakes_are_named(early, arguments, error, message):
    with pytest.raises(error, match=message):
        mordred.backtest(early, PANEL, **arguments)


def test_the_command_says_when_the_incumbent_wins(whole, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    whole.save("model.ckpt")
    SALES.to_csv("sales.csv", index=False)
    forecasts(1.02).to_csv("old.csv", index=False)
    keys = ["cutoffs=2024-03-20,2024-03-28", "retrain=true", "against=old.csv", "by=store", "output_dir=out"]
    assert main(["backtest", "checkpoint=model.ckpt", "data=sales.csv", *keys]) == 0
    assert "old wins: its WAPE is 2.0%" in capsys.readouterr().out
    record, expected = (
        json.loads((tmp_path / "out/metrics.json").read_text()),
        pd.read_csv("out/backtest.csv"),
    )
    assert record["scores"]["wape"] == pytest.approx(wape_and_bias(expected)["wape"])
    assert record["baselines"]["old"]["scores"]["bias"] == pytest.approx(0.02)
    for name, rows in (("series", 3), ("step", HORIZON), ("group", 2)):
        np.testing.assert_allclose(pd.read_csv(f"out/by_{name}.csv")["wape_old"], [0.02] * rows)
    assert "<strong>Worse than old</strong> old wins" in (tmp_path / "out/report.html").read_text("utf-8")
    assert main(["compare", "out"]) == 0
