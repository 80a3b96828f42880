"""A blank cell on a future row is unknown, and a row that is absent is an error."""

import numpy as np
import pandas as pd
import pytest
from signals import quick, table

import mordred
from mordred import DataError, DataWarning


def sales(blank=(), absent=()):
    """80 days of 50 + 5 × heat, and a plan of heat and price for 6 more."""
    heat, price = np.random.default_rng(0).normal(size=(2, 86))
    frame = table(50 + 5 * heat, "D").assign(heat=heat, price=price)
    frame.loc[80:, "load"] = frame.loc[list(blank), "heat"] = np.nan
    return frame.drop(index=list(absent))


def read(frame):
    return mordred.read(frame, target="load", covariates=["heat", "price"])


@pytest.fixture(scope="module")
def forecaster():
    return quick(read(sales()), "smoothing")


def test_blank_cells_are_unknown_and_named(forecaster):
    with pytest.warns(
        DataWarning, match="'heat' is blank on 2 of the 6 steps .* first at 2021-05-22"
    ) as caught:
        median = forecaster.forecast(sales(blank=[82, 85])).median
    assert len(caught) == 1
    known = [0, 1, 3, 4]
    np.testing.assert_allclose(median[known], 50 + 5 * sales()["heat"].to_numpy()[80:][known], atol=0.5)
    assert (abs(median[[2, 5]] - 50) < 10).all()


@pytest.mark.parametrize("model", ["mordred", "direct", "boosted_trees", "deepar", "deepnpts"])
def test_no_model_gives_nan(model):
    with pytest.warns(DataWarning, match="'heat' is blank on 3"):
        forecast = quick(read(sales(blank=[80, 83, 85])), model, steps=1).forecast()
    assert np.isfinite(forecast.paths).all() and np.isfinite(forecast.mean).all()


@pytest.mark.parametrize(("row", "step"), [(80, 1), (83, 4), (85, 6)])
def test_an_absent_row_is_an_error_until_an_update_brings_it(row, step, tmp_path):
    quick(read(sales(absent=[row])), "smoothing").save(tmp_path / "model.ckpt")
    loaded = mordred.load(tmp_path / "model.ckpt")
    for attempt in (loaded.forecast, loaded.stream().forecast, loaded.update(sales()[78:80]).forecast):
        with pytest.raises(DataError, match=f"has no value for .* step {step} of 6"):
            attempt()
    with pytest.warns(DataWarning, match="'heat' is blank on 1"):
        loaded.update(sales(blank=[row])[row : row + 1]).forecast()


def test_an_update_cannot_leave_a_hole_in_the_plan(forecaster):
    later = pd.DataFrame({"time": pd.to_datetime(["2021-05-26", "2021-05-28"]), "heat": 0.5, "price": 0.5})
    for rows, step in ((later, 8), (later[1:], 7), (later[:1].drop(columns="price"), 7)):
        with pytest.raises(DataError, match=f"step {step} of"):
            forecaster.update(rows.assign(load=np.nan)).forecast(horizon=9 if "price" in rows else 7)


def test_a_plan_may_have_blank_cells_but_must_have_every_row(forecaster):
    later = pd.DataFrame(
        {"time": pd.date_range("2021-05-26", periods=3), "heat": [1, np.nan, 1], "price": 0.5}
    )
    with pytest.warns(DataWarning) as caught:
        forecaster.forecast(future=later, horizon=9)
    assert any("'heat' is blank on 1 of the 9" in str(warning.message) for warning in caught)
    for row in range(3):
        with pytest.raises(DataError, match=f"step {7 + row} of 9"):
            forecaster.forecast(future=later.drop(index=row), horizon=9)
