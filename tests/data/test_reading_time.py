import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mordred.data.reading import read, read_like
from mordred.errors import DataError

NAN = np.nan


def counted(times, name="time", **options):
    """The one series that has the values 0, 1, 2, ... at these times."""
    (series,) = read(pd.DataFrame({name: times, "value": np.arange(len(times))}), **options).series
    return series


def stamps(series, extra=0):
    return series.clock.at(np.arange(len(series) + extra))


@pytest.mark.parametrize(
    ("form", "freq"),
    [
        *((form, "D") for form in ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d")),
        *((form, "D") for form in ("%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%Y年%m月%d日")),
        *((form, "h") for form in ("%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S", "%Y%m%dT%H%M%S", "%Y%m%d%H")),
        *(
            (form, "MS")
            for form in ("%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m", "%YM%m", "%d/%m/%Y", "%m/%d/%Y")
        ),
        ("%G-W%V", "W-MON"),
        ("%d/%m/%Y %H:%M:%S.%f", "125ms"),
    ],
)
def test_spellings_of_dates(form, freq):
    times = pd.date_range("2023-12-20", periods=30, freq=freq)
    assert stamps(counted(times[:26].strftime(form)), 4).equals(times)


def test_quarters_periods_and_serial_dates():
    quarters = pd.period_range("2023Q3", periods=5, freq="Q")
    assert stamps(counted(quarters.astype(str))).equals(quarters.to_timestamp())
    assert stamps(counted(quarters)).equals(quarters.to_timestamp())
    assert stamps(counted([45292, 45293], "date")).equals(pd.date_range("2024", periods=2))


def test_day_or_month_first_is_asked_when_both_fit():
    times = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(DataError, match=r"'01/02/2024'.*dataset\.dayfirst"):
        counted(times)
    assert stamps(counted(times, dayfirst=True), 1)[-1] == pd.Timestamp("2024-05-01")
    assert stamps(counted(times, dayfirst=False), 1)[-1] == pd.Timestamp("2024-01-05")


def test_a_time_in_several_columns():
    times = pd.date_range("2024-02-28 22:00", periods=30, freq="h")
    for columns in (
        {"Date": times.strftime("%d/%m/%Y"), "Time": times.strftime("%H:%M")},
        {"date": times.date, "time": times.time},
        {"date": times.date, "hour": times.hour},
        {"year": times.year, "month": times.month, "day": times.day, "hour": times.hour},
    ):
        assert stamps(read(pd.DataFrame({**columns, "load": 1.0})).series[0]).equals(times)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_epoch_numbers(unit):
    times = pd.date_range("2024-03-01", periods=9, freq="10s")
    assert stamps(counted(times.as_unit(unit).asi8[:6]), 3).equals(times)


def test_fractions_of_a_second():
    times = pd.date_range("2023-11-14 22:13:20", periods=50, freq="10ms")
    assert stamps(counted(1.7e9 + np.arange(40) / 100), 10).equals(times)
    rounded = counted((np.arange(2000) / 360).round(3))
    assert_array_equal(rounded.values, np.arange(2000))
    assert rounded.clock.at(np.array([3600]))[0] == pytest.approx(10)


def test_a_measurement_with_a_timely_name_is_not_the_time():
    panel = read(pd.DataFrame({"T": [20.5, 19.1, 22.4, 18.0], "y": [1, 2, 3, 4]}))
    assert (panel.schema.time, panel.series[0].values.tolist()) == (None, [1, 2, 3, 4])


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("freq", ["30min", "h", "D"])
def test_both_clock_changes(start, freq):
    times = pd.date_range(start, periods=90, freq=freq, tz="Europe/Berlin")
    seen = times[:80]
    for series in (
        counted(seen),
        counted(seen.astype(str)),
        counted(seen.tz_localize(None), timezone="Europe/Berlin"),
        counted(seen.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"), timezone="Europe/Berlin"),
    ):
        assert_array_equal(series.values, np.arange(80))
        pd.testing.assert_index_equal(stamps(series, 10), times)
    backwards = counted(seen.tz_localize(None)[::-1], timezone="Europe/Berlin")
    assert_array_equal(backwards.values, np.arange(80)[::-1])


def test_clock_changes_without_a_zone():
    spring, autumn = (
        pd.date_range(day, periods=5, freq="h", tz="Europe/Berlin").tz_localize(None)
        for day in ("2024-03-31", "2024-10-27")
    )
    assert_array_equal(counted(spring).values, [0, 1, NAN, 2, 3, 4])
    with pytest.raises(DataError, match=r"02:00:00 is repeated.*dataset\.timezone"):
        counted(autumn)
    with pytest.raises(DataError, match="does not exist in Europe/Berlin"):
        counted(pd.date_range("2024-03-31", periods=5, freq="h"), timezone="Europe/Berlin")


def test_six_hourly_readings_keep_to_the_wall_clock():
    times = pd.date_range("2024-03-29", periods=20, freq="6h").tz_localize("Europe/Berlin")
    assert stamps(counted(times[:16]), 4).equals(times)


def test_business_days_with_a_holiday():
    series = counted(pd.bdate_range("2024-12-16", "2024-12-27").drop("2024-12-25"))
    assert_array_equal(series.values, [0, 1, 2, 3, 4, 5, 6, NAN, 7, 8])
    assert stamps(series, 1)[-1] == pd.Timestamp("2024-12-30")


def test_a_shop_that_is_closed_on_sundays():
    days = pd.bdate_range("2024", periods=40, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    assert stamps(counted(days[:30]), 10).equals(days)


@pytest.mark.parametrize("day", [1, 15, 30, 31])
def test_months_keep_their_day(day):
    times = pd.DatetimeIndex([pd.Timestamp(2023, 1, day) + pd.DateOffset(months=n) for n in range(16)])
    series = counted(times[:6].delete(3))
    assert_array_equal(series.values, [0, 1, 2, NAN, 3, 4])
    assert stamps(series, 10).equals(times)


def test_unsorted_and_absent_rows():
    assert_array_equal(counted(["2024-01-05", "2024-01-01", "2024-01-02"]).values, [1, 2, NAN, NAN, 0])


def test_repeated_times():
    times = ["2024-01-01", "2024-01-02", "2024-01-04", "2024-01-02"]
    with pytest.raises(
        DataError, match=r"2024-01-02 is repeated: row 1 .* row 3 .*dataset\.aggregate"
    ) as error:
        counted(times)
    assert "clocks" not in str(error.value)
    for how, value in {"mean": 2, "sum": 4, "first": 1, "last": 3, "max": 3}.items():
        assert_array_equal(counted(times, aggregate=how).values, [0, value, NAN, 2])


@pytest.mark.parametrize(("freq", "zone"), [("5min", None), ("h", "Asia/Kolkata"), ("D", "Europe/London")])
def test_uneven_rows_are_gridded_as_pandas_resamples(freq, zone):
    seconds = np.random.default_rng(0).choice(4 * 86_400, 300, replace=False)
    series = pd.Series(seconds / 7, pd.Timestamp("2024-03-29", tz=zone) + pd.to_timedelta(seconds, "s"))
    with pytest.raises(DataError, match=r"unevenly spaced.*dataset\.freq"):
        read(series)
    panel, expected = read(series, freq=freq), series.resample(freq).mean()
    np.testing.assert_allclose(panel.series[0].values, expected)
    assert stamps(panel.series[0]).equals(expected.index)
    assert "moved onto the grid" in panel.warnings[0]
    assert "moved" not in str(read(series, freq=freq, aggregate="mean").warnings)


def test_days_add_up_to_months_and_quarters():
    series = pd.Series(1.0, pd.date_range("2024-01-01", "2024-06-30"))
    for freq in ("MS", "ME", "QS", "QE"):
        (summed,), expected = read(series, freq=freq, aggregate="sum").series, series.resample(freq).sum()
        assert summed.values.tolist() == expected.tolist()
        assert stamps(summed).equals(expected.index)


def test_jitter_goes_to_the_nearest_step():
    times = pd.date_range("2024", periods=5, freq="min")
    series = counted(times + pd.to_timedelta([1, -2, 0, 3, -1], "s"), freq="min")
    assert series.values.tolist() == [0, 1, 2, 3, 4]
    assert stamps(series).equals(times)


def test_a_stray_row_does_not_halve_the_step():
    times = pd.date_range("2024", periods=12, freq="h").insert(3, pd.Timestamp("2024-01-01 02:30"))
    with pytest.raises(DataError, match=r"02:30:00.*dataset\.freq=h"):
        counted(times)


def test_series_with_different_steps_are_refused():
    times = [*pd.date_range("2024", periods=30, freq="h"), *pd.date_range("2024", periods=30)]
    with pytest.raises(DataError, match="'b' has a row only every 24 steps"):
        read(pd.DataFrame({"unique_id": np.repeat(["a", "b"], 30), "ds": times, "y": 1}))


def test_a_mistyped_year_does_not_fill_the_memory():
    with pytest.raises(DataError, match="mistyped"):
        counted(["2024-01-01 00:00:00", "2024-01-01 00:00:01", "2204-01-01 00:00:02"])


def test_a_partly_covered_week_is_not_summed():
    days = pd.Series(10.0, pd.date_range("2024-01-03", "2024-03-05"))  # from a Wednesday to a Tuesday
    panel = read(days, freq="W", aggregate="sum")
    assert_array_equal(panel.series[0].values, [NAN, *[70] * 8])
    assert sum("too few rows for a whole sum" in warning for warning in panel.warnings) == 2
    months = read(pd.Series(1.0, pd.date_range("2022-07-01", "2023-02-28")), freq="MS", aggregate="sum")
    assert months.series[0].values[-1] == 28


def test_absent_rows_can_be_zeros_while_blank_cells_stay_missing():
    sales = pd.Series([5, 6, NAN, 7, 8], pd.Timestamp("2024") + pd.to_timedelta([0, 1, 2, 5, 6], "D"))
    panel = read(sales, absent=0)
    assert_array_equal(panel.series[0].values, [5, 6, NAN, 0, 0, 7, 8])
    assert_array_equal(read_like(sales[1:], panel.schema).series[0].values, [6, NAN, 0, 0, 7, 8])
