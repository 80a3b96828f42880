from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import torch
from commands import metrics
from numpy.testing import assert_allclose, assert_array_equal

import mordred
from mordred import plots
from mordred.cli.main import main
from mordred.data.description import Description
from mordred.data.durations import in_steps
from mordred.data.splits import split_panel
from mordred.models.neural.signals import _bridged

BEATS = np.cos(2 * np.pi * np.arange(400) / 20)  # at 40 Hz, a peak every half second
WALK = np.random.default_rng(0).normal(size=6500).cumsum()


def clock(freq):
    return mordred.read(pd.Series(1.0, pd.date_range("2024", periods=60, freq=freq))).series[0].clock


@pytest.fixture(scope="module")
def forecaster():
    return mordred.fit(mordred.read(BEATS, rate=40), "seasonal_naive", "2s")


@pytest.mark.parametrize(
    ("freq", "horizon", "steps"),
    [
        *[("h", "36h", 36), ("D", "4W", 28), ("B", "4W", 20), ("W", "4W", 4), ("D", "36h", 2)],
        *[("MS", "1Y", 12), ("QS", "6M", 2), ("10ms", "0.07s", 7), ("15min", timedelta(hours=2), 8)],
    ],
)
def test_a_duration_in_steps(freq, horizon, steps):
    assert in_steps(horizon, clock(freq)) == steps


def test_a_duration_that_cannot_be_counted_says_why():
    for freq, horizon, cause in [("D", "2s", "shorter than one step"), ("B", "3D", "whole weeks")]:
        with pytest.raises(mordred.ConfigError, match=cause):
            in_steps(horizon, clock(freq))
    for horizon in ("2m", "soon", "-2s", "0s", "12", timedelta(0)):
        with pytest.raises(mordred.ConfigError, match="or a duration such as"):
            mordred.fit(BEATS, "naive", horizon)
    with pytest.raises(mordred.ConfigError, match=r"neither dates nor a sampling rate.*dataset\.rate"):
        mordred.fit(BEATS, "naive", "2s")


def test_forecasts_and_events_are_in_seconds(forecaster, tmp_path):
    forecaster.save(tmp_path / "model.ckpt")
    forecast = mordred.load(tmp_path / "model.ckpt").forecast(horizon="1.2s")
    assert (forecaster.horizon, forecast.horizon) == (80, 48)
    assert_allclose(forecast.to_frame()["ds"], 10 + np.arange(48) / 40)
    peaks = forecast.events().to_frame()
    assert_allclose(peaks["q0.5"], [10, 10.5, 11])
    assert_allclose(peaks["seconds_ahead_q0.5"], [0.025, 0.525, 1.025])
    assert forecast.first_crossing(above=9).to_frame()["seconds_ahead_q0.5"].isna().all()
    assert forecaster.forecast(BEATS[:200]).times(0)[0] == 5  # a bare array has the same rate


def test_axes_are_in_seconds(forecaster):
    (axes,) = forecaster.forecast().plot().axes
    assert axes.get_xlabel() == "seconds" and axes.get_xlim()[1] == pytest.approx(12, abs=0.02)
    (axes,) = plots.error_by_step(mordred.backtest(forecaster, np.tile(BEATS, 2), "0.5s", 2)).axes
    assert axes.get_xlabel() == "seconds ahead" and axes.lines[0].get_xdata()[-1] == 0.5
    logged = mordred.fit(pd.DataFrame({"millis": 25 * np.arange(400), "y": BEATS}), "naive", "2s")
    assert logged.forecast().plot().axes[0].get_xlim()[1] == pytest.approx(12, abs=0.02)


def test_the_commands_take_a_rate_and_a_duration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("beats.txt", BEATS + WALK[:400] / 100)
    settings = ["dataset.path=beats.txt", "dataset.rate=40", "horizon=0.5s", "origins=2", "output_dir=run"]
    assert main(["train", "model=naive", *settings]) == 0
    assert (metrics("run")["task"]["horizon"], metrics("run")["task"]["rate"]) == (20, 40)
    assert main(["forecast", "checkpoint=run/model.ckpt", "horizon=250ms", "above=0"]) == 0
    assert_allclose(pd.read_csv("forecast.csv")["ds"], 10 + np.arange(10) / 40)
    assert "seconds_ahead_q0.5" in pd.read_csv("events.csv")


@pytest.mark.parametrize("rate", [None, 100])
@pytest.mark.parametrize("first", [0, 1000, 5900, 6000])
def test_update_takes_only_what_follows_the_stored_history(first, rate, recwarn):
    fitted = mordred.fit(mordred.read(WALK[:6000], rate=rate), "naive", 5)  # it stores the last 5,000
    newer = fitted.update(WALK[first:].astype(np.float32))
    assert_allclose(newer.history.series[0].values, WALK[-5000:], rtol=1e-6)
    assert newer.forecast().times(0)[0] == 6500 / (rate or 1)
    assert any("repeat the history" in str(warning.message) for warning in recwarn) == (first < 6000)


def test_update_keeps_an_exact_cycle_and_flat_series_in_step(forecaster):
    assert_array_equal(forecaster.update(BEATS[:100]).history.lengths, [500])
    both = np.column_stack([WALK[:150], np.zeros(150)])
    with pytest.warns(mordred.DataWarning, match="first 100 new rows repeat"):
        assert_array_equal(mordred.fit(both[:100], "naive", 5).update(both).history.lengths, [150, 150])


def described(panel):
    return Description.of(panel, split_panel(panel, 12, 0.15))


@pytest.mark.parametrize(("freq", "count"), [("5min", 1400), ("h", 700), ("h", 3000)])
@pytest.mark.parametrize("hours", [12.42, 12, 24])
def test_a_dated_tide_is_a_signal_and_a_daily_cycle_is_not(freq, count, hours):
    times = pd.date_range("2024", periods=count, freq=freq)
    level = np.sin(2 * np.pi * (times - times[0]).total_seconds().to_numpy() / 3600 / hours)
    noise = np.random.default_rng(0).normal(0, 0.1, count)
    description = described(mordred.read(pd.Series(level + noise, times)))
    assert (description.table, description.keeps_own_time) == (hours != 12.42, hours == 12.42)


def test_a_gauge_with_gaps_has_a_tide_and_weather(data_dir):
    path, time = data_dir / "sotonmet/sotonmet.txt", "Reading Date and Time (ISO)"
    assert not described(mordred.read(path, time, "Tide height (m)")).table
    assert described(mordred.read(path, time, "Air temperature (C)")).table


def test_the_base_regression_does_not_take_skipped_readings_for_zeros():
    values = np.random.default_rng(0).normal(size=(1, 21))
    known = np.ones(21, bool)
    known[[1, 5, 6, *range(10, 16), 20]] = False
    expected = np.interp(np.arange(21), np.flatnonzero(known), values[0, known])
    expected[[*range(10, 16), 20]] = 0  # a long gap, and one with nothing after it
    rows, seen = torch.tensor(values), torch.tensor(known[None, 1:] * 1.0)
    assert_allclose(_bridged(rows[:, :1], rows[:, 1:], seen)[0], expected[1:])
