"""The kernel regression that the blend rolls out on a nearly noiseless signal."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from signals import quick, stepwise

from mordred.models.analogues import dynamics
from mordred.models.analogues.dynamics import Embedding, kernel_paths
from mordred.validation.adjustments.blend import Blend

pytestmark = pytest.mark.filterwarnings("error", "ignore::mordred.DataWarning")
EMBEDDING = Embedding(2, 12)


@pytest.fixture(scope="module")
def lorenz():
    def slope(_, point):
        x, y, z = point
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3

    times = 10 + 0.02 * np.arange(4200)
    return solve_ivp(slope, (0, times[-1]), (1, 1, 1), "DOP853", times, rtol=1e-10, atol=1e-10).y[0]


def test_it_follows_a_chaotic_flow_and_then_shows_its_doubt(lorenz):
    paths = kernel_paths(lorenz[:3600], EMBEDDING, 600)
    assert np.abs(np.median(paths, 0) - lorenz[3600:])[:50].max() < 0.02 * lorenz.std()
    assert (
        paths[:, :50].std(0).max() < 0.05 * lorenz.std() < 0.5 * lorenz.std() < paths[:, -100:].std(0).mean()
    )
    assert np.abs(paths).max() < 1.2 * np.abs(lorenz).max()


def test_it_learns_a_known_map():
    values = [0.1, 0.2]
    while len(values) < 2010:
        values.append(1 - 1.4 * values[-1] ** 2 + 0.3 * values[-2])
    paths = kernel_paths(np.array(values[:2000]), Embedding(1, 2), 10)
    np.testing.assert_allclose(np.median(paths, 0), values[2000:], atol=0.01)


@pytest.mark.parametrize("cycle", [[0.0, 1.0], [3.0, 1.0, 4.0, 1.0, 5.0], np.sin(np.arange(40) * np.pi / 20)])
def test_a_cycle_with_few_distinct_states_is_repeated(cycle):
    values = 1e6 + np.resize(cycle, 1250)
    np.testing.assert_allclose(kernel_paths(values[:1200], EMBEDDING, 50) - values[1200:], 0, atol=1e-3)


def test_a_constant_or_short_history_gives_no_paths(lorenz):
    assert kernel_paths(np.ones(2000), EMBEDDING, 5) is None
    assert kernel_paths(lorenz[:90], EMBEDDING, 5) is None


def test_neighbouring_origins_share_a_regression_and_get_the_same_paths_without_it(lorenz):
    dynamics._learn.cache_clear()
    made = [kernel_paths(lorenz[:seen], EMBEDDING, 5) for seen in range(1200, 1240)]
    assert dynamics._learn.cache_info().misses <= 3
    dynamics._learn.cache_clear()
    np.testing.assert_array_equal(kernel_paths(lorenz[:1239], EMBEDDING, 5), made[-1])


def test_the_blend_takes_it_for_a_noiseless_signal_alone(lorenz):
    noisy = lorenz + np.random.default_rng(0).normal(size=len(lorenz))
    exact, rough = (
        quick(values[:1500], stepwise(blend=True), 30, steps=2, validation=240, transform="none", refit=False)
        for values in (lorenz, noisy)
    )
    assert not any("dynamics" in name for name in rough.predictors[0].adjustment(Blend).weights)
    weights = exact.predictors[0].adjustment(Blend).weights
    assert sum(one.mean() for name, one in weights.items() if "dynamics" in name) > 0.8
    holed = np.r_[lorenz[:2998], np.nan, np.nan]
    assert np.abs(exact.forecast(holed).median - lorenz[3000:3030]).mean() < 0.03 * lorenz.std()
    holed[500] = 1e9
    assert np.abs(exact.forecast(holed).median - lorenz[3000:3030]).mean() < 0.5 * lorenz.std()
