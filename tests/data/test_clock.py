import json

import numpy as np
import pandas as pd
import pytest

from mordred.data.clock import Clock
from mordred.data.reading import read


def clock_of(times):
    return read(pd.DataFrame({"ds": times, "y": 1.0})).series[0].clock


GRIDS = [
    ("100ms", None, (600,)),
    ("min", None, (1440,)),
    ("5min", None, (288,)),
    ("30min", None, (48, 336)),
    ("h", "Europe/London", (24, 168)),
    ("h", "Asia/Kolkata", (24, 168)),
    ("7h", None, (24,)),
    ("D", None, (7,)),
    ("D", "America/New_York", (7,)),
    ("2D", None, ()),
    ("B", None, (5,)),
    ("B", "Europe/Berlin", (5,)),
    ("bh", None, (8, 40)),
    ("W-WED", None, (52,)),
    ("2W", None, (26,)),
    ("4W", None, (13,)),
    ("SMS", None, (24,)),
    ("SME", None, (24,)),
    ("MS", None, (12,)),
    ("MS", "Europe/Berlin", (12,)),
    ("ME", None, (12,)),
    ("BME", None, (12,)),
    ("BMS", None, (12,)),
    ("QS", None, (4,)),
    ("QE-NOV", None, (4,)),
    ("YE", None, ()),
]


@pytest.mark.parametrize(("freq", "zone", "seasons"), GRIDS)
def test_a_clock_runs_both_ways_as_pandas_does(freq, zone, seasons):
    times = pd.date_range("1969-06-02 09:00", periods=220, freq=freq, tz=zone)
    clock = clock_of(times[20:120])
    pd.testing.assert_index_equal(clock.at(np.arange(-20, 200)), times)
    assert clock.timed
    assert clock.seasons == seasons
    assert clock.step_seconds == pytest.approx((times[-1] - times[0]).total_seconds() / 219, rel=0.05)
    later = clock_of(times[57:157])
    assert clock.shifted(np.int64(37)) == later
    assert (clock.steps_to(later), later.steps_to(clock)) == (37, -37)
    assert Clock.from_state(json.loads(json.dumps(later.get_state()))) == later


def test_the_default_clock_numbers_rows():
    clock = Clock().shifted(3)
    assert clock.at(np.array([-1, 2])).tolist() == [2, 5]
    assert (clock.timed, clock.step_seconds, clock.seasons, Clock().steps_to(clock)) == (False, None, (), 3)
    assert Clock.from_state(clock.get_state()) == clock


def test_different_grids_have_no_distance():
    clocks = [
        Clock(),
        clock_of([0, 2, 4]),
        clock_of([1, 3, 5]),
        *(clock_of(pd.date_range("2024", periods=30, freq=x)) for x in ("D", "B", "W-MON", "W-TUE", "MS")),
        clock_of(pd.date_range("2024", periods=30, freq="D", tz="Asia/Tokyo")),
    ]
    for one in clocks:
        assert [other for other in clocks if one.steps_to(other) is not None] == [one]


def test_the_same_instants_in_two_zones_share_a_grid():
    times = pd.date_range("2024", periods=30, freq="h", tz="UTC")
    assert clock_of(times).steps_to(clock_of(times[5:].tz_convert("Asia/Tokyo"))) == 5


def test_numeric_clocks_keep_whole_numbers_and_short_decimals():
    years = clock_of([1990, 1995, 2000])
    assert years.at(np.array([3])).tolist() == [2005]
    assert years.at(np.array([3])).dtype == np.int64
    tenths = clock_of(np.arange(50) * 0.1)
    assert tenths.at(np.array([3, 51])).tolist() == [0.3, 5.1]
    assert tenths.steps_to(clock_of(np.arange(7, 20) * 0.1)) == 7
    assert (tenths.timed, tenths.step_seconds, tenths.seasons) == (True, None, ())
    assert Clock.from_state(json.loads(json.dumps(tenths.get_state()))) == tenths


def test_dates_run_past_the_range_of_nanoseconds():
    assert clock_of(pd.date_range("2000", periods=5, freq="YS")).at(np.array([1000]))[0].year == 3000
