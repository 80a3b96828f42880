import numpy as np
import pandas as pd
import pytest
import scoringrules as sr
from scipy import stats
from signals import quick, table, wave
from sklearn import metrics

import mordred
from mordred.distributions import Empirical, Gaussian
from mordred.scoring import Outcomes, mase_scale, scores

RNG = np.random.default_rng(0)
LOC, SCALE = RNG.normal(5, 1, (6, 300)), RNG.uniform(0.5, 1, (6, 300))
Y = LOC + RNG.normal(0.3, 1, LOC.shape)


def scored(y, axis=None):
    return scores(Outcomes.of(Gaussian(LOC, SCALE), y, RNG), np.full((6, 1), 2.0), axis)


def reference_qq(steps):
    levels = np.linspace(0, 1, 1001)
    below = [(stats.norm.ppf(level, LOC, SCALE) > Y)[:, :steps].mean() for level in levels]
    return np.trapezoid((below - levels) ** 2, levels)


def test_every_score_equals_a_reference():
    nll = -stats.norm.logpdf(Y, LOC, SCALE)
    pinballs = [
        metrics.mean_pinball_loss(Y, stats.norm.ppf(q, LOC, SCALE), alpha=q) for q in np.arange(1, 20) / 20
    ]
    smape = np.mean(2 * abs(Y - LOC) / (abs(Y) + abs(LOC)))
    rmse, mae = metrics.root_mean_squared_error(Y.ravel(), LOC.ravel()), metrics.mean_absolute_error(Y, LOC)
    expected = {
        "nll": nll.sum(1).mean(),
        "cnll": sum(nll[:, : step + 1].sum(1) for step in range(300)).mean(),
        "crps": sr.crps_normal(Y, LOC, SCALE).mean(),
        "rmse": rmse,
        "rmse_median": rmse,
        "mae": mae,
        "mase": mae / 2,
        "wape": mae / abs(Y).mean(),
        "bias": (LOC.sum() - Y.sum()) / abs(Y).sum(),
        "smape": smape,
        "smape_mean": smape,
        "quantile_loss": 2 * np.mean(pinballs) / abs(Y).mean(),
    }
    for share in (50, 90):
        low, high = stats.norm.interval(share / 100, LOC, SCALE)
        expected |= {
            f"coverage_{share}": ((low <= Y) & (high >= Y)).mean(),
            f"width_{share}": (high - low).mean(),
        }
    found = scored(Y)
    assert found.pop("qqdist") == pytest.approx(reference_qq(300), rel=2e-3)
    assert found.pop("qqdist_250") == pytest.approx(reference_qq(250), rel=2e-3)
    assert {name: float(value) for name, value in found.items()} == pytest.approx(expected)


def test_scores_by_step_and_missing_truths():
    gappy = np.where(RNG.random(Y.shape) < 0.2, np.nan, Y)
    gappy[0] = Y[0]
    crps = sr.crps_normal(gappy, LOC, SCALE)
    np.testing.assert_allclose(scored(gappy, axis=0)["crps"], np.nanmean(crps, axis=0))
    assert scored(gappy)["crps"] == pytest.approx(np.nanmean(crps))
    assert all(np.isfinite(value) for value in scored(gappy).values())


def test_mean_and_median_scores_differ_on_a_skewed_forecast():
    paths = np.array([0.0, 0, 0, 4]).reshape(1, 4, 1)
    found = scores(Outcomes.of(Empirical(paths), np.array([[1.0]]), RNG), np.ones((1, 1)))
    assert (found["rmse"], found["rmse_median"], found["mae"], found["smape"]) == (0, 1, 1, 2)


def test_mase_scale_is_the_seasonal_naive_error():
    assert mase_scale(np.array([1.0, 5, 2, 9, np.nan, 10]), 2) == pytest.approx((1 + 4 + 1) / 3)


def test_a_backtest_lines_up_with_the_data_and_starts_after_the_fit():
    frame = table(wave(400))
    result = mordred.backtest(quick(frame[:300], "naive"), frame, horizon=5, origins=20)
    rows, truth = result.to_frame(), frame.set_index("time")["load"]
    assert list(rows.columns[:6]) == ["unique_id", "ds", "cutoff", "y", "mean", "q0.05"]
    assert rows["cutoff"].nunique() == 20 and rows["cutoff"].min() == frame["time"][299]
    np.testing.assert_array_equal(rows["y"], truth[rows["ds"]])
    np.testing.assert_allclose(rows["mean"], truth[rows["cutoff"]])
    assert result.metrics["mae"] == pytest.approx((rows["y"] - rows["q0.5"]).abs().mean())


@pytest.mark.parametrize("data", [wave(), wave()[1:], table(wave())[5:]], ids=["same", "cut", "dated"])
def test_a_backtest_on_the_fitted_rows_says_so(data):
    with pytest.warns(mordred.DataWarning, match="optimistic"):
        result = mordred.backtest(quick(wave(), "naive"), data, origins=np.int64(20))
    assert len(result.by_origin) == 20


def test_a_short_file_has_baselines_too():
    result = mordred.backtest(quick(wave(), "naive", 4), wave(8, seed=1))
    assert np.isfinite([one.metrics["crps"] for one in result.baselines.values()]).all()


def test_a_table_of_truths_is_matched_by_column_name():
    forecast = quick(pd.DataFrame({"a": wave(), "b": 50 + wave()}), "naive", 2).forecast()
    truth = pd.DataFrame({"b": [50.0, 51], "a": [0.0, 1]})
    np.testing.assert_array_equal(forecast.crps(truth), forecast.crps([[0, 1], [50, 51]]))
    np.testing.assert_array_equal(forecast.interval([0.5, 0.9])[1][1], forecast.quantile(0.95))


def test_warnings_about_newer_data_reach_the_user():
    with pytest.warns(mordred.DataWarning, match="at the end have no value"):
        quick(table(wave()), "naive").forecast(table(np.append(wave(), [np.nan] * 30)))
