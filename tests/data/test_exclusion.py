"""`exclude`, against the same table with those values blanked by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mordred.data.reading import read, read_like
from mordred.data.reading.joining import join
from mordred.errors import ConfigError, DataError

DAYS = pd.date_range("2024-01-01", periods=28)
SALES = pd.DataFrame(
    {"day": DAYS, "sold": np.arange(1.0, 29), "stock_out": np.isin(np.arange(28), [3, 20, 27])}
)


def missing(panel, index=0):
    return np.flatnonzero(np.isnan(panel.series[index].values)).tolist()


@pytest.mark.parametrize(
    ("out", "fine"), [(True, False), (1, 0), (1, None), ("Yes", "no"), ("x", ""), (2.5, 0)]
)
def test_flagged_values_are_missing_and_the_series_keeps_its_end(tmp_path, out, fine):
    table = SALES.assign(stock_out=[out if flag else fine for flag in SALES["stock_out"]])[::-1]
    table.to_csv(tmp_path / "sales.csv", index=False)
    for source in (table, tmp_path / "sales.csv"):
        panel = read(source, exclude="Stock out")
        assert_array_equal(panel.series[0].values, SALES["sold"].mask(SALES["stock_out"]))
        assert (panel.ids, panel.schema.past, panel.series[0].past) == (["sold"], (), {})
        assert "3 excluded" in panel.summary


def test_a_measured_covariate_does_not_become_a_plan():
    panel = read(SALES.assign(heat=np.arange(28)), target="sold", covariates="heat", exclude="stock_out")
    assert (panel.schema.past, panel.schema.future) == (("heat",), ())


@pytest.mark.parametrize(
    ("period", "hours"),
    [
        (("2024-01-02", "2024-01-02"), range(24, 48)),
        ((date(2024, 1, 2), date(2024, 1, 3)), range(24, 72)),
        (("2024-01-01 22:00", pd.Timestamp("2024-01-02")), [22, 23, 24]),
        (("2024-01-01T03:00Z", "2024-01-01T04:00Z"), [4, 5]),
    ],
)
def test_a_period_holds_both_its_ends_on_the_local_clock(period, hours):
    load = pd.Series(np.arange(96.0), pd.date_range("2024-01-01", periods=96, freq="h", tz="Europe/Paris"))
    assert missing(read(load, exclude=[period])) == list(hours)


def test_a_step_with_an_excluded_row_is_missing_as_a_whole():
    weekly = {"target": "sold", "freq": "W", "aggregate": "sum"}
    assert_array_equal(read(SALES[:21], exclude="stock_out", **weekly).series[0].values, [np.nan, 77, np.nan])
    assert missing(read(SALES, exclude=[("2024-01-09", "2024-01-10")], **weekly)) == [1]
    assert missing(read(SALES, exclude="stock_out", freq="W", aggregate="count")) == [0, 2, 3]


def test_a_closure_without_rows_is_not_zero():
    closed = SALES.drop(index=[5, 6, 10], columns="stock_out")
    panel = read(closed, absent=0, exclude=[("2024-01-06", "2024-01-07")])
    assert missing(panel) == [5, 6] and panel.series[0].values[10] == 0


@pytest.mark.parametrize("absent", [None, 0])
def test_new_rows_and_newer_data_are_excluded_alike(absent):
    settings = {"exclude": ["stock_out", ("2024-01-23", "2024-01-24")], "absent": absent}
    panel = read(SALES[:15], **settings)
    assert missing(read_like(SALES, panel.schema)) == [3, 20, 22, 23, 27]
    assert missing(read_like(read(SALES, target="sold"), panel.schema)) == [22, 23]
    for row in range(15, 28):
        panel = join(panel, SALES[row : row + 1], {})
        assert (len(panel.series[0]), panel.warnings) == (row + 1, ())
    assert panel.checksum() == read(SALES, **settings).checksum()


def test_an_update_corrects_flags_and_adds_periods():
    panel = read(SALES[:10], exclude="stock_out")
    panel = join(panel, SALES[3:5].assign(stock_out=[False, True]), {})
    assert missing(panel) == [4]
    panel = join(panel, None, {"exclude": [("2024-01-10", "2024-01-12")]})
    assert missing(join(panel, SALES[10:22], {})) == [4, 9, 10, 11, 20]
    assert "no column 'stock_out'" in join(panel, SALES[10:22].drop(columns="stock_out"), {}).warnings[0]


def test_without_times_a_period_counts_rows():
    values = np.random.default_rng(0).normal(size=60)
    panel = read(values[:40], exclude=[(38, 41)])
    assert missing(join(panel, values[40:], {})) == missing(join(panel, values, {})) == [38, 39, 40, 41]
    assert len(join(panel, values, {}).series[0]) == 60


def test_a_series_that_is_wholly_excluded_is_named():
    panel = read(
        pd.concat([SALES.assign(shop="a"), SALES.assign(shop="b", stock_out=True)]), exclude="stock_out"
    )
    assert panel.ids == ["a"] and "all excluded: 'b'" in panel.warnings[0]


def test_a_period_between_two_steps_is_named():
    panel = read(SALES[["day", "sold"]][::7], exclude=[("2024-01-09", "2024-01-10"), ("2025-01", "2025-02")])
    assert len(panel.warnings) == 1 and "excludes nothing" in panel.warnings[0]


@pytest.mark.parametrize(
    ("exclude", "error", "message"),
    [
        ("stockouts", DataError, "no column 'stockouts'"),
        ("note", DataError, "row 0 .* has 'closed'"),
        (("2024-01-02", "2024-01-05"), ConfigError, "pairs"),
        ([("2024-01-05", "2024-01-02")], ConfigError, "first time and then its last"),
        ([("01/02/2024", "03/02/2024")], ConfigError, "cannot take the period"),
        ([(3, 5)], DataError, "are like 2024-01-01"),
        ([("2024", "2024")], DataError, "Every value is excluded"),
    ],
)
def test_mistakes_are_named(exclude, error, message):
    with pytest.raises(error, match=message):
        read(SALES.assign(note="closed"), time="day", target="sold", exclude=exclude)
