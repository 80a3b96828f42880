"""Date, holiday and special-day columns."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from holidays import country_holidays
from signals import quick

import mordred
from mordred.data.holidays import holiday_doubts, parse_holidays
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Split
from mordred.models.storage import pack, unpack


def noise(start, periods, freq="D", seed=0, **options):
    dates = pd.date_range(start, periods=periods, freq=freq, **options)
    return pd.Series(100 + np.random.default_rng(seed).normal(size=periods), dates)


def columns(values, ahead=0, holidays=None, dates=True, trained=None):
    """`Encoded.known` as a table by date, from a pipeline that went through a checkpoint's packing."""
    panel = mordred.read(values)
    split = Split(panel.lengths if trained is None else np.array([trained]), panel.lengths)
    pipeline = Pipeline.fit(panel, split, (), 1.0, False, True, dates, parse_holidays(holidays))
    pipeline = Pipeline.from_state(unpack(pack(pipeline.get_state())))
    data = pipeline.encode(panel, pipeline.place(panel, panel.lengths), ahead)
    index = panel.series[0].clock.at(np.arange(len(data.known)))
    return pd.DataFrame(data.known, index, [name for _, name in data.columns])


def days(table, name):
    return list(table.index[table[name] != 0].strftime("%Y-%m-%d"))


def test_holidays_reach_years_past_the_data_and_know_regions():
    national, bavarian = (
        days(columns(noise("2023-01-01", 60), 3000, code).loc["2030"], "holiday") for code in ("DE", "de-by")
    )
    assert {"2030-04-19", "2030-10-03", "2030-12-25"} < set(national) and len(national) == 9
    assert "2030-01-06" in set(bavarian) - set(national)


def test_days_around_a_holiday():
    table = columns(noise("2024-03-01", 60), holidays=[datetime.date(2024, 3, 20)])
    around = table.loc["2024-03-18":"2024-03-22", ["holiday", "before_holiday", "after_holiday"]]
    np.testing.assert_array_equal(around.T, [[0, 0, 1, 0, 0], [0.5, 1, 0, 0, 0], [0, 0, 0, 1, 0.5]])
    assert len(days(table, "before_holiday")) == len(days(table, "after_holiday")) == 7


def test_a_holiday_follows_the_wall_clock():
    table = columns(noise("2024-07-01", 200, "h", tz="America/Los_Angeles"), holidays="US-CA")
    assert days(table, "holiday") == ["2024-07-04"] * 24


@pytest.mark.parametrize(
    ("freq", "label"), [("W-MON", "2023-12-25"), ("MS", "2023-12-01"), ("ME", "2023-12-31")]
)
def test_longer_steps_count_their_holidays(freq, label):
    table = columns(noise("2023-06-01", 40, freq), holidays=["2023-12-25", "2023-12-26"])
    assert days(table, "holiday") == [label] and table["holiday"][label] == 2
    assert table["before_holiday"].shift(1)[label] == table["after_holiday"].shift(-1)[label] == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Germany", "not a known country"),
        ("2024-12-25", "a list of dates such as"),
        ("US-XX", "US has no region 'XX'"),
        (["01/05/2024"], "'01/05/2024', which is not a date"),
        ([20241225], "not a date"),
        ([pd.NaT], "not a date"),
        ([], "empty list"),
        (True, "a code such as"),
    ],
)
def test_unclear_holidays_are_refused(given, message):
    with pytest.raises(mordred.ConfigError, match=message):
        parse_holidays(given)


def test_holidays_need_dates():
    with pytest.raises(mordred.DataError, match="holidays needs dates"):
        columns(np.arange(50.0), holidays="DE")


def test_date_columns_come_only_when_asked_for():
    values = noise("2022-06-01", 800)
    assert list(columns(values, dates=False)) == ["week", "week", "year", "year"]
    table = columns(values)
    assert days(table.loc["2024-02"], "month_start") == ["2024-02-01"]
    assert days(table.loc["2024-02"], "month_end") == ["2024-02-29"]
    assert table["day_of_year"]["2023-07-04"] == table["day_of_year"]["2024-07-04"]
    assert "day_of_year" not in columns(values[:400])


def test_special_days_are_found_and_carried_into_the_future():
    values = noise("2019-01-01", 5 * 365)
    dates = values.index
    values[(dates.month == 12) & (dates.day == 25)] -= 20
    values[(dates.month == 11) & (dates.dayofweek == 3) & (dates.day > 21) & (dates.day < 29)] -= 10
    values[pd.to_datetime(["2019-04-22", "2020-04-13", "2021-04-05", "2022-04-18", "2023-04-10"])] += 10
    values["2021-08-09"] = 1e4
    ahead = columns(values, 367).loc["2024"]
    assert days(ahead, "special_day") == ["2024-04-01", "2024-11-28", "2024-12-25"]
    np.testing.assert_allclose(ahead["special_day"][ahead["special_day"] != 0], [0.5, -0.5, -1], atol=0.1)


def test_noise_seldom_has_special_days():
    found = [columns(noise("2020-01-01", 1100, seed=seed))["special_day"].any() for seed in range(10)]
    assert sum(found) <= 2


def test_special_days_come_from_the_training_part():
    values = noise("2022-01-01", 700)
    values[(values.index.day == 1) & (values.index.year == 2023)] += 50
    assert not columns(values, trained=365)["special_day"].any()
    assert columns(values)["special_day"]["2023-03-01"] == 1


def test_theta_follows_a_yearly_wave_in_weekly_data():
    truth = 200 + 60 * np.sin(2 * np.pi * np.arange(252) / 52.18)
    values = noise("2020-01-05", 200, "W") - 100 + truth[:200]
    assert np.abs(mordred.fit(values, "theta", 52).forecast().median - truth[200:]).max() < 10


def test_holidays_go_through_a_fit_and_its_checkpoint(tmp_path):
    fitted = quick(noise("2024-01-01", 200), "deepar", holidays=["2024-07-20", "2024-03-01"])
    fitted.save(tmp_path / "model.ckpt")
    again = mordred.load(tmp_path / "model.ckpt")
    assert again.predictors[0].pipeline.features.calendar.holidays == ("2024-03-01", "2024-07-20")
    np.testing.assert_array_equal(again.forecast().paths, fitted.forecast().paths)
    with pytest.raises(mordred.ConfigError, match="keeps the checkpoint's holidays"):
        quick(noise("2024-01-01", 200), "deepar", holidays="DE", init_from=tmp_path / "model.ckpt")


def test_holidays_are_never_dropped_in_silence():
    with pytest.raises(mordred.ConfigError, match="naive does not take holidays"):
        mordred.fit(noise("2024-01-01", 200), "naive", 7, holidays="DE")
    with pytest.warns(mordred.DataWarning, match="does not read the holidays"):
        mordred.fit(noise("2024-01-01", 200), mordred.models.Auto(candidates=["naive"]), 7, holidays="DE")


def test_a_pattern_within_the_month_is_read_from_the_date_and_is_no_season():
    values = noise("2021-01-01", 779)
    values[values.index.day == 1] += 150
    fitted = mordred.fit(values, "smoothing", 14)
    assert fitted.predictors[0].model.task.seasons == (7,)
    np.testing.assert_allclose(fitted.forecast().median, 100 + 150 * (np.arange(14) == 10), atol=8)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("GB", "Easter Monday, Late Summer Bank Holiday.*'GB-ENG'.*ENG, NIR, SCT, WLS"),
        ("DE", "(Corpus Christi|Fronleichnam).*'DE-BW'"),
        *((code, "Name your region") for code in ("AU", "CA", "CH", "ES", "MY")),
        *((code, None) for code in ("GB-ENG", "DE-NW", "FR", "US", "NL")),
    ],
)
def test_a_country_that_lacks_widespread_days_asks_for_a_region(code, message):
    doubts = list(holiday_doubts(code, mordred.read(noise("2024-01-01", 60))))
    assert len(doubts) == bool(message) and all(re.search(message, doubt) for doubt in doubts)


def test_years_before_a_countrys_calendar_are_pointed_out():
    with pytest.warns(mordred.DataWarning, match="known only from 1991"):
        quick(noise("1990-10-01", 120), "smoothing", holidays="DE-BY")


@pytest.mark.parametrize(
    ("ids", "holidays"),
    [
        (["us/1", "FR/1"], ["US-CA", "FR"]),
        (["north/tea", "south"], {"north": "US", "south": list(country_holidays("FR", years=(2023, 2024)))}),
    ],
)
def test_each_series_has_its_own_countrys_holidays(ids, holidays, tmp_path):
    dates, table = pd.date_range("2023-01-01", "2024-07-01"), {}
    for name, days_off in zip(ids, (country_holidays("US"), country_holidays("FR")), strict=True):
        off = np.array([day in days_off for day in dates])
        table[name] = noise(dates[0], len(dates)) - 50 * off
    quick(mordred.read(pd.DataFrame(table), target="all"), "smoothing", 14, holidays=holidays).save(
        tmp_path / "model.ckpt"
    )
    forecaster = mordred.load(tmp_path / "model.ckpt")
    frame = forecaster.forecast().to_frame()
    low = frame[frame["q0.5"] < 80]
    assert list(zip(low["unique_id"], low["ds"].dt.day, strict=True)) == [(ids[0], 4), (ids[1], 14)]
    with pytest.raises(mordred.DataError, match="no country for the series 'west'"):
        forecaster.forecast(pd.DataFrame(table).set_axis([ids[0], "west"], axis=1))
