"""Files as offices and spreadsheets write them: more than a table, odd periods, and odd times."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mordred
from mordred.data.reading import read, read_like
from mordred.errors import DataError

DAYS = pd.date_range("2024-01-01", periods=1000)
LEGEND = [[], ["Key"], *([flag, f"note {flag}"] for flag in ":bcdefnprsuz"), [-999, "not measured"]]
PAGES = [[], ["# Pages"], ["Page", "Views", "Users", "Events"], *([f"/p{n}", n, n, n] for n in range(300))]


def daily(count, start=0):
    return [["date", "load"], *([f"{day:%Y-%m-%d}", start + n + 0.5] for n, day in enumerate(DAYS[:count]))]


@pytest.fixture(params=["csv", "xlsx"])
def file(request, tmp_path):
    def write(rows):
        path = tmp_path / f"report.{request.param}"
        if request.param == "xlsx":
            return workbook(path, rows)
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    return write


def workbook(path, rows, **options):
    book = openpyxl.Workbook(**options)
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def times_of(series, extra=0):
    return series.clock.at(np.arange(len(series) + extra))


@pytest.mark.parametrize("count", [8, 450])
@pytest.mark.parametrize("below", [LEGEND, PAGES], ids=["legend", "table"])
def test_what_stands_below_the_series_is_left_out(file, count, below):
    panel = read(file(daily(count) + below))
    assert_array_equal(panel.series[0].values, np.arange(count) + 0.5)
    assert "Left out row" in panel.warnings[0] and "another table" in panel.warnings[0]


def test_a_legend_below_series_in_rows(file):
    panel = read(file([["geo", 2020, 2021, 2022, 2023], ["AT", 9, 2, 3, 4], ["BE", 5, ":", 7, 8], *LEGEND]))
    assert panel.ids == ["AT", "BE"]
    assert_array_equal(panel.series[1].values, [5, np.nan, 7, 8])


def test_a_table_goes_on_after_an_empty_row_or_a_heading(file):
    rows = daily(30)
    assert_array_equal(read(file([*rows[:10], [], *rows[10:]])).series[0].values, np.arange(30) + 0.5)
    with pytest.raises(DataError, match="'Later'"):
        read(file([*rows[:10], [], ["Later"], *rows[10:]]))


def test_two_series_tables_need_a_choice(file):
    path = file([*daily(20), [], ["South"], *daily(10, start=100)])
    with pytest.raises(DataError, match=r"more than one table: another starts in row 24.*header=24"):
        read(path)
    assert_array_equal(read(path, header=1).series[0].values, np.arange(20) + 0.5)
    assert_array_equal(read(path, header=24).series[0].values, np.arange(10) + 100.5)
    across = [["geo", 2020, 2021, 2022, 2023], ["AT", 9, 2, 3, 4], ["BE", 5, 9, 7, 8]]
    for rows in ([*daily(450), [], *daily(10)], [*across, [], *across]):
        with pytest.raises(DataError, match="more than one table"):
            read(file(rows))


@pytest.mark.parametrize("layout", ["across", "down", "parts"])
def test_week_99_is_left_out(file, layout):
    weeks = [(2021, 50), (2021, 51), (2021, 52), (2021, 99), (2022, 1), (2022, 2), (2022, 3), (2022, 99)]
    labels, values = [f"{year}-W{week:02}" for year, week in weeks], [1, 2, 3, 77, 4, 5, 6, 88]
    rows = {
        "across": [["geo", *labels], ["AT", *values], ["BE", *values]],
        "down": [["week", "deaths"], *zip(labels, values, strict=True)],
        "parts": [["year", "week", "deaths"], *((*week, n) for week, n in zip(weeks, values, strict=True))],
    }
    panel = read(file(rows[layout]))
    assert panel.series[0].values.tolist() == [1, 2, 3, 4, 5, 6] and "unknown date" in panel.warnings[0]
    assert times_of(panel.series[0]).equals(pd.date_range("2021-12-13", periods=6, freq="7D"))


def test_times_that_are_a_millisecond_off(file):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    stored = hours + pd.to_timedelta(np.resize([0, -1, 1, -3], 72), "ms")
    panel = read(file([["time", "load"], *zip(stored.to_pydatetime(), range(72), strict=True)]))
    assert times_of(panel.series[0]).equals(hours) and not panel.warnings
    midnights = [
        day - datetime.timedelta(milliseconds=n % 2) for n, day in enumerate(DAYS[:9].to_pydatetime())
    ]
    assert times_of(read(pd.Series(range(9), midnights), freq="D").series[0]).equals(DAYS[:9])


def test_a_sheets_drift_is_removed_and_its_true_fractions_stay(tmp_path):
    hours, quick = (pd.date_range("2024-01-01", periods=60, freq=freq) for freq in ("h", "5ms"))
    for true, stored in ((hours, hours - pd.to_timedelta(np.arange(60) * 5, "ms")), (quick, quick)):
        rows = [["time", "load"], *zip(stored.to_pydatetime(), range(60), strict=True)]
        assert times_of(read(workbook(tmp_path / "a.xlsx", rows)).series[0]).equals(true)


def test_a_workbook_in_strict_ooxml(tmp_path):
    rows = [["date", "shop", "load"], *((day, "north", n + 0.5) for n, day in enumerate(DAYS[:9]))]
    usual = workbook(tmp_path / "usual.xlsx", rows, iso_dates=True)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in source.namelist():
            text = source.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            for space in ("spreadsheetml", "officeDocument", "drawingml"):
                text = text.replace(
                    f"schemas.openxmlformats.org/{space}/2006", f"purl.oclc.org/ooxml/{space}"
                )
            strict.writestr(name, text)
    (series,) = read(tmp_path / "strict.xlsx").series
    assert times_of(series).equals(DAYS[:9]) and series.values.tolist() == list(np.arange(9) + 0.5)


@pytest.mark.parametrize("offset", ["+25:00", "-1500", "+01:75", "+99"])
def test_an_offset_that_does_not_exist(offset):
    with pytest.raises(DataError, match="offset does not exist"):
        read(pd.DataFrame({"ds": [f"2023-01-0{day}T00:00{offset}" for day in range(1, 8)], "y": range(7)}))


def test_dates_beyond_nanoseconds():
    old = read(pd.Series(range(30), pd.period_range("1500-01", periods=30, freq="M"))).series[0]
    assert str(old.clock.time_at(30)) == "1502-07-01 00:00:00"
    early = read(pd.DataFrame({"ds": [f"0050/01/{day}" for day in range(10, 20)], "y": range(10)}))
    assert early.series[0].clock.time_at(0).year == 50
    days = np.array(["2000-01-01", "2500-01-01"], "M8[s]")[:, None] + np.arange(20).astype("m8[D]")
    table = pd.DataFrame({"unique_id": np.repeat(["a", "b"], 20), "ds": days.ravel(), "y": range(40)})
    frame = mordred.fit(table, "naive", 1).forecast().to_frame()
    assert frame["ds"].dt.strftime("%Y-%m-%d").tolist() == ["2000-01-21", "2500-01-21"]
    with pytest.raises(DataError, match="outside the years 1 to 9999"):
        read(table.assign(ds=days.ravel() + np.timedelta64(3_000_000, "D")))
    with pytest.raises(DataError, match="before 1678"):
        read(table.assign(ds=days.ravel() - np.timedelta64(200_000, "D")), timezone="Europe/Berlin")


def test_a_tsf_files_frequency_gives_the_step_and_without_dates_the_season(tmp_path):
    path, head = tmp_path / "a.tsf", "@attribute series_name string\n"
    path.write_text(f"{head}@attribute start date\n@frequency weekly\n@data\nT1:2024-01-03 00-00-00:5\n")
    assert read(path).series[0].clock.time_at(1) == pd.Timestamp("2024-01-10")
    values = np.random.default_rng(0).integers(500, size=40)
    path.write_text(f"{head}@frequency monthly\n@data\nT1:{','.join(map(str, values))}\n")
    mordred.fit(path, "seasonal_naive", 3).save(tmp_path / "model.ckpt")
    assert_array_equal(mordred.load(tmp_path / "model.ckpt").forecast().median, values[-12:-9])


@pytest.mark.parametrize(
    ("hours", "freq"),
    [
        ([9, 10, 11, 14, 15], "h Mon+Tue+Wed+Thu+Fri 09:00-11:00+14:00-15:00"),
        ([0, 1, 12, 13, 18, 19, 20, 21, 22, 23], "h Mon+Tue+Wed+Thu+Fri 00:00-01:00+12:00-13:00+18:00-23:00"),
    ],
)
def test_no_step_falls_in_a_break(hours, freq):
    times = pd.date_range("2024-01-01", "2024-02-01", freq="h")
    times = times[times.hour.isin(hours) & (times.day_of_week < 5)]
    values = pd.Series(np.arange(len(times), dtype=float), times)
    panel = read(values[:-12].drop(times[7]))
    assert panel.schema.freq == freq and panel.series[0].clock.seasons == (len(hours), 5 * len(hours))
    assert times_of(panel.series[0], 12).equals(times)
    assert times_of(read_like(values[-9:], panel.schema).series[0]).equals(times[-9:])
    assert mordred.fit(panel, "naive", 2).update(values[-12:]).history.lengths[0] == len(times)


def test_steps_without_a_row_may_mean_zero():
    sold = pd.Series([1, 3, 2, 1, 4, 2], DAYS[[0, 1, 5, 6, 8, 9]])
    for values, options in ((sold, {}), (sold * 9.99, {"freq": "D", "aggregate": "sum"})):
        assert "4 of the 10 steps have no row" in (warning := read(values, **options).warnings[0])
        assert "absent=0" in warning and not read(values, absent=0, **options).warnings
    assert not any("absent" in warning for warning in read(sold + 20.5).warnings)
