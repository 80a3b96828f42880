import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mordred.data.reading import read, read_like
from mordred.data.reading.joining import join
from mordred.errors import ConfigError, DataError

START = pd.Timestamp("2024-03-01 10:00")
WAVE = np.sin(np.arange(80) / 3).round(3)


def logged(seconds, values=None):
    values = np.arange(len(seconds)) if values is None else values
    return pd.DataFrame({"time": START + pd.to_timedelta(np.round(seconds, 6), "s"), "y": values})


def stamped(rate, count=3000, tick=0.001, first=0):
    """Times as a clock with this tick shows them."""
    return np.floor(np.arange(first, first + count) / rate / tick + 1e-9) * tick


@pytest.mark.parametrize(
    ("rate", "tick"), [(360, 0.001), (256, 0.001), (800, 0.001), (30, 0.01), (100, 1 / 64), (12.5, 1)]
)
def test_rough_stamps_give_the_true_rate_and_every_sample(rate, tick):
    (series,) = read(logged(stamped(rate, tick=tick))).series
    assert series.clock.rate == rate
    assert_array_equal(series.values, np.arange(3000))
    assert abs((series.clock.time_at(3000) - START).total_seconds() - 3000 / rate) <= tick


def test_lost_samples_are_gaps_and_late_ones_are_not():
    seconds, rows = stamped(360), np.delete(np.arange(3000), [500, 510, *range(1200, 1290)])
    seconds[2000:2006] = seconds[2006] - np.arange(6, 0, -1) * 1e-5  # held up, and then written at once
    (series,) = read(logged(seconds[rows], rows)).series
    assert series.clock.rate == 360
    assert_array_equal(np.flatnonzero(np.isfinite(series.values)), rows)


def test_other_uneven_or_repeated_times_are_not_taken_for_a_rate():
    rng = np.random.default_rng(0)
    with pytest.raises(DataError, match="unevenly"):
        read(logged(rng.exponential(0.01, 2000).cumsum()))
    with pytest.raises(DataError, match="repeated"):
        read(logged(np.sort(np.append(stamped(100), 7))))
    packets = logged(stamped(50, tick=0.2))  # or ten series without an id
    with pytest.raises(DataError, match=r"repeated.*dataset\.id.*dataset\.rate=50 "):
        read(packets)
    assert_array_equal(read(packets, rate=50).series[0].values, np.arange(3000))
    rows = np.flatnonzero(rng.random(3000) > 0.15)
    assert read(logged(rows / 1000)).schema.freq == "ms"


@pytest.mark.parametrize(("rate", "tick"), [(360, 0.001), (100, 1 / 64)])
@pytest.mark.parametrize("dated", [True, False])
def test_newer_rough_stamps_join_at_the_right_sample(rate, tick, dated):
    def rows(first, count):
        seconds, counts = stamped(rate, count, tick, first), np.arange(first, first + count)
        return logged(seconds, counts) if dated else pd.DataFrame({"millis": seconds * 1000, "y": counts})

    joined = join(join(read(rows(0, 1001)), rows(1001, 300), {}), rows(1250, 200), {})
    assert_array_equal(joined.series[0].values, np.arange(1450))


def test_a_rate_must_agree_with_the_times():
    for name, times in (("time", np.arange(80) / 250), ("t", np.arange(80) * 4), ("sample", np.arange(80))):
        (series,) = read(pd.DataFrame({name: times, "ecg": WAVE}), rate=250).series
        assert series.clock.time_at(500) == 2
    for frame in (logged(stamped(250)), pd.DataFrame({"time": np.arange(80) / 250, "y": WAVE})):
        with pytest.raises(DataError, match=r"rate=500 contradicts the times .* 250 samples"):
            read(frame, rate=500)
    with pytest.raises(DataError, match="trained on 360 samples a second, but this data has 250"):
        read_like(logged(stamped(250)), read(WAVE, rate=360).schema)
    for wrong in ({"rate": 0}, {"rate": np.nan}, {"rate": "fast"}, {"rate": 5, "freq": "s"}, {"freq": "5Hz"}):
        with pytest.raises(ConfigError, match=r"dataset\.rate"):
            read(WAVE, **wrong)


@pytest.mark.parametrize("jitter", [0, 40])
def test_a_thinned_history_is_offered_its_coarse_step(jitter):
    old = 3600 * np.arange(200) + np.random.default_rng(0).uniform(0, jitter, 200).round()
    frame = logged(np.append(old, 3600 * 200 + 10 * np.arange(360)))
    with pytest.raises(DataError, match=r"thinned.*freq=1?h "):
        read(frame)
    assert read(frame, freq="h").lengths.tolist() == [201]
    assert read(logged(np.append(np.arange(99), 5000 + np.arange(99)))).schema.freq == "s"  # one outage


def rows_of(*columns):
    return [[str(cell) for cell in row] for row in zip(*columns, strict=True)]


STEPS, DAYS = np.arange(80), pd.date_range("2024", periods=80).strftime("%Y-%m-%d")
HOURS = pd.date_range("2024", periods=80, freq="h").strftime("%Y %m %d %H")
SETTINGS = [["Record Length", "80", "Points"], ["Source", "CH1", ""], ["Horizontal Units", "s", ""]]
STOPWATCH = [f"'{59 + (k >= 40)}:{k / 2 + 40 - 60 * (k >= 40):06.3f}'".replace("60:", "1:00:") for k in STEPS]
# Each has its rows, the target, the id of the series that holds WAVE, and its rate.
FILES = {
    "millis": ([["millis", "pulse"], *rows_of(2040 + 10 * STEPS, WAVE)], None, "pulse", 100),
    "rough micros": ([["t_us", "a"], *rows_of(2000 * STEPS + STEPS % 3 * 4, WAVE)], None, "a", 500),
    "unknown clock": ([["pos", "force"], *rows_of(7 + STEPS / 2, WAVE)], None, "force", None),
    "second clock": ([["date", "millis", "a"], *rows_of(DAYS, 5 * STEPS, WAVE)], None, "a", None),
    "station": ([["site_no", "date", "flow"], *rows_of(["0441"] * 80, DAYS, WAVE)], None, "flow", None),
    "place": ([["date", "Latitude", "tmax"], *rows_of(DAYS, [51.5] * 80, WAVE)], None, "tmax", None),
    "commented units": (
        [["#YY", "MM", "DD", "hh", "WSPD", "WVHT"], ["#yr", "mo", "dy", "hr", "m/s", "m"]]
        + [[*hour.split(), "6.5", str(value)] for hour, value in zip(HOURS, WAVE, strict=True)],
        *("WVHT", "WVHT", None),
    ),
    "plain units": ([["wind", "wave"], ["m/s", "cm"], *rows_of(-WAVE, WAVE)], "wave", "wave", None),
    "numbered": ([["x-axis", "1"], ["second", "Volt"], *rows_of(STEPS / 100, WAVE)], None, "1", 100),
    "numbered alone": ([["time", "1", "2"], *rows_of(STEPS / 100, -WAVE, WAVE)], "2", "2", None),
    "settings": (
        [[*(SETTINGS[k] if k < 3 else [""] * 3), str(k / 100), str(WAVE[k])] for k in STEPS],
        *(None, "y", 100),
    ),
    "quotes": (
        [["'Elapsed time'", "'V1'"], ["'hh:mm:ss.mmm'", "'mV'"], *rows_of(STOPWATCH, WAVE)],
        *("V1", "V1", 2),
    ),
}


@pytest.mark.parametrize(
    ("separator", "ending", "encoding"),
    [(",", "\n", "utf-8"), (";", "\r\n", "utf-16"), ("\t", "\r", "cp1252")],
)
@pytest.mark.parametrize("kind", FILES)
def test_what_instruments_write_around_their_samples(tmp_path, kind, separator, ending, encoding):
    rows, target, name, rate = FILES[kind]
    text = ending.join(map(separator.join, rows)) + ending
    (path := tmp_path / "log.txt").write_bytes(
        (text.replace(".", ",") if separator == ";" else text).encode(encoding)
    )
    panel = read(path, target=target)
    (series,) = panel.series
    assert (series.id, series.clock.rate) == (name, rate and pytest.approx(rate))
    assert_allclose(series.values, WAVE)
    assert read_like(path, panel.schema).checksum() == panel.checksum()


def test_series_that_only_resemble_a_clock_or_a_label_stay():
    totals = np.abs(WAVE).cumsum()
    frame = pd.DataFrame({"date": DAYS, "US": totals, "counter": totals, "site_2": 5, "South": 0})
    assert read(frame).ids == ["US", "counter", "site_2", "South"]


def test_numbered_stations_are_series(tmp_path):
    rows = [["site_no", "date", "flow"], *rows_of(["0441"] * 80 + ["0502"] * 80, [*DAYS] * 2, [*WAVE] * 2)]
    (tmp_path / "gauges.csv").write_text("\n".join(map(",".join, rows)))
    assert read(tmp_path / "gauges.csv").ids == ["0441", "0502"]
