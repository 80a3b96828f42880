"""A stream forecasts as the batch call does, in bounded memory, and refuses what it cannot read."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from signals import quick, small, table, wave

import mordred

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
STORED = ROOT / "tests" / "stored"
# A stream knows of no model, so these are one of each family.
NAMES = ["mordred", "auto_blend", "auto", "direct", "deepar", "deepnpts", "arima", "gp_time", "npts_seasonal"]
CHECKPOINTS = [STORED / "format-2" / f"{name}.ckpt" for name in [*NAMES, "boosted_trees", "smoothing"]]
SIGNAL = 10 + wave(12_000)


@cache
def naive(**options):
    return mordred.fit(SIGNAL[:200], "naive", 3, **options)


@cache
def shops():
    return mordred.load(STORED / "format-2" / "ar.ckpt")


def assert_same(live, batch):
    pd.testing.assert_frame_equal(live.to_frame(), batch.to_frame(), check_exact=True)
    np.testing.assert_array_equal(live.paths, batch.paths)


@pytest.mark.parametrize(
    "path", [*CHECKPOINTS, STORED / "format-1" / "mordred.ckpt"], ids=lambda path: path.stem
)
def test_each_family_forecasts_a_stream_as_it_does_the_whole_history(path):
    forecaster = mordred.load(path)
    whole = forecaster.history
    forecaster.history = whole.head(whole.lengths - 3)
    live = forecaster.stream()
    for back in (3, 2, 1):
        live.push([series.values[-back] for series in whole.series])
    assert_same(live.forecast(), forecaster.forecast(whole))


def test_the_default_network_past_its_window_with_gaps():
    forecaster = quick(
        SIGNAL[:300], small(), lookback=48, transform=["trend", "season"], season=12, refit=False
    )
    values, live, before = SIGNAL.copy(), forecaster.stream(), forecaster.forecast()
    values[[305, 11_990, 11_999]] = np.nan
    assert_same(live.forecast(), before)
    for start, stop in [(300, 300), (300, 310), (310, 5100), (5100, 11_000), (11_000, 12_000)]:
        live.push(values[start:stop])
        assert_same(live.forecast(), forecaster.forecast(values[:stop]))
    options = {"horizon": 9, "samples": 7, "seed": 2, "mc_dropout": False}
    assert_same(live.forecast(**options), forecaster.forecast(values, **options))
    assert_same(forecaster.forecast(), before)


def test_a_million_values_take_no_more_memory():
    live = naive().stream()
    live.push(SIGNAL)
    tracemalloc.start()
    for _ in range(500):
        live.push(SIGNAL[0])
        live.push(SIGNAL[:1999])
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20_000 and peak < 200_000
    assert live.forecast().to_frame().ds[0] == 200 + 12_000 + 1_000_000


def test_several_series_in_each_form_are_what_update_takes():
    forecaster, north, south = shops(), [51.0, 52.0], [12.0, 13.0]
    rows = pd.DataFrame({"north": north, "south": south}, pd.date_range("2024-03-11", periods=2))
    stored = {series.id: series.values for series in forecaster.history.series}
    for pushes in (
        [[north, south]],
        [rows[["south", "north"]]],
        [{"south": south, "north": north}],
        [rows.iloc[0][::-1], np.array([52, 13])],
    ):
        live = forecaster.stream()
        for values in pushes:
            live.push(values)
        forecast = live.forecast()
        assert forecast.to_frame().ds[0] == pd.Timestamp("2024-03-13")
        for history in forecast.histories:
            np.testing.assert_array_equal(history.values, [*stored[history.id], *rows[history.id]])


def test_covariates_are_pushed_planned_or_given_ahead():
    rows = table(wave(220, 24)).assign(heat=wave(220, 9, seed=1), price=wave(220, 5, seed=2))

    def up_to(seen, planned):
        return rows[:planned].assign(load=rows.load[:seen], heat=rows.heat[:seen])

    panel = mordred.read(up_to(200, 205), target="load", covariates="heat", future="price")
    forecaster = quick(panel, mordred.models.LSTM(hidden_size=8), 3, lookback=12, refit=False)
    live = forecaster.stream()
    with pytest.raises(mordred.DataError, match="covariate 'heat'"):
        live.push(1.0)
    with pytest.raises(mordred.DataError, match="2 steps, and 1 of 'heat'"):
        live.push([1.0, 2.0], {"heat": 1.0})
    with pytest.raises(mordred.DataError, match="Did you mean 'heat'"):
        live.push(1.0, {"heet": 1.0})
    live.push(rows.load[200:202], {"heat": rows.heat[200:202]})
    assert_same(live.forecast(), forecaster.update(up_to(202, 205)[200:]).forecast())
    with pytest.raises(mordred.DataError, match="covariate 'price'"):
        live.push(rows.load[202:210], {"heat": rows.heat[202:210]})
    live.push(rows.load[202:210], rows[["heat", "price"]][202:210])
    with pytest.raises(mordred.DataError, match=r"'price' .* has no value"):
        live.forecast()
    ahead = {"price": rows.price[210:213]}
    assert_same(live.forecast(covariates=ahead), forecaster.forecast(up_to(210, 213)))


@pytest.mark.parametrize(
    ("make", "values", "cause"),
    [
        (naive, [10.0, np.inf], "infinity"),
        (naive, "10.5", "must be numbers"),
        (naive, [10.0, None], "NaN for a gap"),
        (naive, 1j, "must be numbers"),
        (naive, [[1.0, 2.0], [3.0]], "one length"),
        (naive, np.ones((4, 2)), r"shape \[4, 2\]"),
        (lambda: naive(lower=0), [10.0, -1.0], "past lower=0"),
        (lambda: naive(upper=20), 21, "past upper=20"),
        (lambda: naive(transform="log"), 0.0, "positive"),
        (shops, 1.0, r"\[2\] or \[2, steps\]"),
        (shops, np.ones((3, 2)), r"shape \[3, 2\]"),
        (shops, {"north": 1.0}, "lack 'south'"),
        (shops, {"north": 1.0, "suoth": 1.0}, "Did you mean 'south'"),
        (shops, {"north": [1.0, 2.0], "south": 1.0}, "as many steps"),
        (shops, pd.DataFrame(1.0, pd.to_datetime(["2024-03-12"]), ["north", "south"]), "comes to 2024-03-11"),
    ],
)
def test_a_bad_push_names_its_cause_and_adds_nothing(make, values, cause):
    live = make().stream()
    with pytest.raises(mordred.DataError, match=cause):
        live.push(values)
    assert_same(live.forecast(), make().forecast())


def test_masked_values_are_gaps_and_only_gaps_cannot_be_forecast():
    live = naive().stream()
    live.push(np.ma.masked_equal([11.0, -999.0], -999.0))
    assert_same(live.forecast(), naive().forecast(np.r_[SIGNAL[:200], 11.0, np.nan]))
    live.push(np.full(2000, np.nan))
    with pytest.raises(mordred.DataError, match="no observed value"):
        live.forecast()
