"""One series' latest values move the forecast of another that follows it."""

import numpy as np
import pandas as pd
import pytest
from signals import long_table, stepwise

import mordred
from mordred.data.splits import Origins
from mordred.validation.adjustments.leaders import Leaders
from mordred.validation.lead_lag import LeadLag

RNG = np.random.default_rng(0)
WALK = RNG.normal(size=503).cumsum() - 50
# b is a, three steps later.
VALUES = {"a": WALK[3:], "b": WALK[:-3] + 0.1 * RNG.normal(size=500), "c": RNG.normal(size=500).cumsum()}


def shops(**ends):
    """Each series up to its entry in `ends`, or to 400."""
    return long_table({name: values[: ends.get(name, 400)] for name, values in VALUES.items()}, "D")


def medians(forecaster, data, series, seen):
    origins = Origins(np.array(series), np.array(seen))
    chunks = forecaster.predict(mordred.read(data), origins, 4, 10, 0, paths=False)
    return np.concatenate([chunk.distribution.quantiles([0.5])[0] for chunk in chunks])


@pytest.fixture(scope="module")
def forecaster():
    return mordred.fit(shops(), "smoothing", 4)


def test_a_follower_is_forecast_by_its_leader(forecaster):
    assert "100% of what the other series foretell" in forecaster.summary
    seen = np.arange(400, 496, 4)
    truth = VALUES["b"][seen[:, None] + np.arange(4)]
    errors = medians(forecaster, shops(a=500, b=500, c=500), [1] * len(seen), seen) - truth
    # Alone, a walk's errors would be 1, 1.4 and 1.7. The fourth step is news to the leader too.
    assert (errors.std(0)[:3] < 0.5).all() and errors.std(0)[3] > 0.6
    low, high = forecaster.forecast().interval(0.9)
    assert (high - low)[1, 2] < 0.4 * (high - low)[0, 2]


def test_nothing_from_the_origin_on_is_read(forecaster):
    batched = medians(forecaster, shops(a=500, b=500, c=500), [1, 1, 1], [400, 402, 480])
    np.testing.assert_allclose(batched[0], forecaster.forecast().median[1])
    np.testing.assert_allclose(batched[1], forecaster.forecast(shops(a=450, b=402, c=402)).median[1])


def test_a_checkpoint_and_a_subset_give_the_same_forecast(forecaster, tmp_path):
    forecaster.save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(
        mordred.load(tmp_path / "model.ckpt").forecast().paths, forecaster.forecast().paths
    )
    np.testing.assert_allclose(medians(forecaster, shops(), [1], [400])[0], forecaster.forecast().median[1])


@pytest.mark.parametrize("end", [0, 380])
def test_an_absent_leader_is_no_news(forecaster, end):
    forecast = forecaster.forecast(shops(a=end))["b"]
    low, high = forecast.interval(0.9)
    np.testing.assert_allclose(forecast.median, VALUES["b"][399], atol=0.7)
    assert (high - low)[2] > 0.7 * 2 * 1.645 * np.sqrt(3)


def test_auto_follows_once_and_plain_models_never():
    auto = mordred.fit(shops(), mordred.models.Auto(candidates=("naive", "smoothing")), 4)
    assert auto.summary.count("foretell") == 1 and auto.predictors[0].adjustment(Leaders)
    np.testing.assert_allclose(auto.forecast().median[1, :3], VALUES["b"][400:403], atol=0.7)
    assert "foretell" not in mordred.fit(shops(), "naive", 4).summary
    assert (
        mordred.models.Mordred().capabilities.follows_leaders and not stepwise().capabilities.follows_leaders
    )


def test_columns_without_dates_are_lined_up_by_row():
    table = pd.DataFrame(VALUES)[:400] + 200  # positive, so shifts are proportions
    forecast = mordred.fit(mordred.read(table, target=list(VALUES)), "smoothing", 4).forecast()
    np.testing.assert_allclose(forecast.median[1, :3], VALUES["b"][400:403] + 200, atol=0.7)


def test_independent_series_are_left_alone():
    walks = np.random.default_rng(1).normal(size=(6, 300)).cumsum(1)
    assert (
        "foretell"
        not in mordred.fit(long_table(dict(zip("abcdef", walks, strict=True)), "D"), "smoothing", 4).summary
    )


def test_a_large_panel_is_read_through_its_common_patterns():
    rng = np.random.default_rng(2)
    common, signs = rng.normal(size=402), rng.choice([-1, 1], (150, 1))
    innovations = np.concatenate([signs * common[2:], signs * common[:-2]]) + rng.normal(size=(300, 400))
    regression = LeadLag.fit(innovations / np.sqrt(2), 340, 3)
    # Half of a follower's variance is foretold, for two steps.
    np.testing.assert_allclose(regression.explained[150:].mean(0), [0.5, 0.5, 0], atol=0.07)
    assert regression.explained[:150].mean() < 0.03 and regression.weights.shape == (300, 3, 20)
