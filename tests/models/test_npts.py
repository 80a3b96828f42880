import numpy as np
import pandas as pd
import pytest

import mordred
from mordred.models.npts import NPTS

VARIANTS = ["npts", "npts_uniform", "npts_seasonal", "npts_seasonal_uniform"]
pytestmark = pytest.mark.filterwarnings("ignore::mordred.errors.DataWarning")


@pytest.mark.parametrize("name", VARIANTS)
def test_paths_hold_only_observed_integers(name):
    values = 7.0 * np.random.default_rng(0).poisson(3, 200) + 1
    values[::9] = np.nan
    paths = mordred.fit(values, name, horizon=30, season=5).forecast().paths
    assert set(paths.ravel()) <= set(values[~np.isnan(values)])
    assert len(np.unique(paths)) > 3


@pytest.mark.parametrize("seasonal", [False, True])
def test_sources_and_draws_follow_the_kernel(seasonal):
    values = np.arange(100.0)
    values[[92, 95]] = np.nan
    model = NPTS(decay=2.0, context=20, seasonal=seasonal)
    forecast = mordred.fit(values, model, horizon=1, season=4).forecast(samples=40_000)
    back = np.arange(20, 0, -1)
    weights = np.exp(-2 * back / 20) * ~np.isnan(values[80:]) * ((back % 4 == 0) | (not seasonal))
    np.testing.assert_allclose(forecast.sampling_probabilities, weights / weights.sum())
    shares = np.bincount(forecast.paths[:, 0].astype(int) - 80, minlength=20) / 40_000
    np.testing.assert_allclose(shares, weights / weights.sum(), atol=0.01)
    assert not shares[weights == 0].any()


def test_the_feature_kernel_weighs_other_phases_by_their_distance():
    values = np.arange(100.0)
    values[95] = np.nan
    model = NPTS(decay=2.0, context=20, seasonal=True, feature_weight=3.0)
    forecast = mordred.fit(values, model, horizon=1, season=4).forecast(samples=40_000)
    distance = np.tile([0, 0.25, 0.5, 0.25], 5)
    weights = np.exp(-2 * np.arange(20, 0, -1) / 20 - 3 * distance) * ~np.isnan(values[80:])
    np.testing.assert_allclose(forecast.sampling_probabilities, weights / weights.sum())
    shares = np.bincount(forecast.paths[:, 0].astype(int) - 80, minlength=20) / 40_000
    np.testing.assert_allclose(shares, weights / weights.sum(), atol=0.01)
    assert shares[15] == 0


def test_the_feature_kernel_copies_days_with_the_same_promotion(tmp_path):
    rng = np.random.default_rng(0)
    promotion = np.r_[rng.random(200) < 0.3, [1, 0, 0, 1, 1, 0]]
    sales = np.r_[100 * promotion[:200] + rng.integers(0, 10, 200), np.full(6, np.nan)]
    days = pd.date_range("2024-01-01", periods=206)
    frame = pd.DataFrame({"day": days, "sales": sales, "promotion": promotion})
    data = mordred.read(frame, target="sales", future="promotion")
    mordred.fit(data, NPTS(feature_weight=1000), horizon=6).save(tmp_path / "model.ckpt")
    paths = mordred.load(tmp_path / "model.ckpt").forecast().paths
    assert (paths // 100 == promotion[200:]).all() and len(np.unique(paths)) > 10


def test_later_steps_draw_from_their_own_path_too():
    paths = mordred.fit(np.arange(50.0), NPTS(decay=0, context=4), horizon=2).forecast(samples=40_000).paths
    # One in five copies the first step, and the rest meet it by chance.
    assert np.mean(paths[:, 0] == paths[:, 1]) == pytest.approx(1 / 5 + 4 / 5 / 4, abs=0.01)


def test_a_seasonal_path_keeps_its_phase_and_an_unseen_phase_borrows():
    values = np.arange(103.0) % 5
    forecaster = mordred.fit(values, "npts_seasonal", horizon=12, season=5)
    assert (forecaster.forecast().paths == np.arange(103, 115) % 5).all()
    short = forecaster.forecast([1.0, 2.0]).paths
    assert set(short[:, 0]) == {1, 2}
    assert (short[:, 3:5] == [1, 2]).all()


def test_validation_chooses_the_decay_and_a_refit_keeps_it():
    walk = np.random.default_rng(0).normal(size=600).cumsum()
    forecaster = mordred.fit(walk, NPTS(decay=[0, 200]), horizon=5, refit=True)
    assert forecaster.predictors[0].model.learnt == {"decay": 200}


def test_a_steep_decay_over_a_long_horizon_repeats_the_last_value():
    paths = mordred.fit(np.arange(50.0), NPTS(decay=1e5), horizon=5).forecast(horizon=2000, samples=5).paths
    assert (paths == 49).all()


@pytest.mark.parametrize(
    "settings", [{"decay": -1}, {"decay": []}, {"decay": ["a"]}, {"context": 0}, {"feature_weight": -1}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(mordred.ConfigError, match=f"model.{next(iter(settings))}"):
        NPTS(**settings)
