import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import mordred
from mordred.models.gp import kernels
from mordred.models.gp.autoregressive import AutoregressiveGP, MixtureGP
from mordred.models.gp.mixtures import fit_mixtures
from mordred.models.gp.posterior import condition, predictive
from mordred.models.gp.temporal import KERNELS, TemporalGP

pytestmark = pytest.mark.filterwarnings("error", "ignore::mordred.errors.DataWarning")


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def matern(left, right, lengthscales, signal):
    distance = np.sqrt(5 * (((left[:, None] - right) / lengthscales) ** 2).sum(-1))
    return signal * (1 + distance + distance**2 / 3) * np.exp(-distance)


def moments(forecast):
    low, high = forecast.interval(0.9)
    return forecast.mean, ((high - low) / (2 * stats.norm.ppf(0.95))) ** 2


def fit_plainly(values, model, horizon, **options):
    """On every value, which are standardised already, so that the model sees them as they are."""
    forecaster = mordred.fit(values, model, horizon, refit=True, calibrate=False, transform="none", **options)
    return forecaster, forecaster.predictors[0].model.learnt


@pytest.mark.parametrize(
    ("name", "bias"), [("matern", True), ("rbf", False), ("quasiperiodic", True), ("periodic_matern", False)]
)
def test_each_kernel_over_lags_matches_its_formula(name, bias):
    values = stats.zscore(np.sin(np.arange(40) / 2) + 0.2 * noise(40))
    forecaster, learnt = fit_plainly(
        values, AutoregressiveGP(kernel=name, bias=bias, steps=10), 1, lookback=3
    )
    windows, period = np.lib.stride_tricks.sliding_window_view(values, 3), learnt.get("period", 1)
    gaps, power = windows[:, None] - windows, learnt.get("power", 1)
    plain, wound = (
        ((one / learnt["lengthscales"]) ** 2).sum(-1)
        for one in (gaps, period / np.pi * np.sin(np.pi * gaps / period))
    )
    distance = np.sqrt(5 * (plain if name == "matern" else wound))
    shape = {
        "rbf": np.exp(-plain / 2),
        "quasiperiodic": (1 + plain / (2 * power)) ** -power * np.exp(-wound / 2),
    }.get(name, (1 + distance + distance**2 / 3) * np.exp(-distance))
    joint = learnt["signal"] * shape + (learnt["bias"] if bias else 0) + learnt["noise"] * np.eye(38)
    weights = np.linalg.solve(joint[:-1, :-1], joint[-1, :-1])
    expected = weights @ values[3:], joint[-1, -1] - weights @ joint[-1, :-1]
    np.testing.assert_allclose(np.ravel(moments(forecaster.forecast())), expected, rtol=1e-6)
    sparse, _ = fit_plainly(
        values, AutoregressiveGP(kernel=name, bias=bias, steps=10, points=20), 1, lookback=3
    )
    assert sparse.forecast().mean[0] == pytest.approx(expected[0], abs=0.2)


def test_gp_ar_matches_a_solution_by_hand():
    values = stats.zscore(np.sin(np.arange(40) / 2) + 0.2 * noise(40))
    forecaster, learnt = fit_plainly(values, "gp_ar", 2, lookback=3)
    windows = np.lib.stride_tricks.sliding_window_view(values, 3)
    kernel = learnt["lengthscales"], learnt["signal"]
    inverse = np.linalg.inv(matern(windows[:-1], windows[:-1], *kernel) + learnt["noise"] * np.eye(37))

    def solved(inputs):
        cross = matern(inputs, windows[:-1], *kernel)
        explained = np.diag(cross @ inverse @ cross.T)
        return cross @ inverse @ values[3:], learnt["signal"] + learnt["noise"] - explained

    mean, variance = moments(forecaster.forecast(samples=20_000))
    (first_mean,), (first_variance,) = solved(windows[-1:])
    np.testing.assert_allclose([mean[0], variance[0]], [first_mean, first_variance], rtol=1e-8)

    # The second step's moments, by quadrature over the first.
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    weights /= weights.sum()
    means, variances = solved(
        np.c_[np.tile(values[-2:], (30, 1)), first_mean + np.sqrt(first_variance) * nodes]
    )
    assert mean[1] == pytest.approx(weights @ means, abs=0.01)
    assert variance[1] == pytest.approx(weights @ (variances + (means - weights @ means) ** 2), rel=0.03)


def test_the_posterior_uses_the_kernel_that_gpytorch_fitted():
    kernel, points = kernels.over_lags(3, 0.7), noise(6, 3)
    expected = matern(
        points, points, kernel.base_kernel.lengthscale.detach().numpy(), kernel.outputscale.item()
    )
    np.testing.assert_allclose(kernel(torch.tensor(points)).to_dense().detach(), expected, rtol=1e-6)


def test_the_sparse_posterior_matches_its_closed_form():
    inputs, new = np.split(noise(70, 2), [60])
    targets, inducing, kernel = np.sin(inputs[:, 0]), inputs[:8], (np.array([1.0, 2.0]), 1.5)
    posterior = condition({"lengthscales": kernel[0], "signal": 1.5, "noise": 0.1}, inputs, targets, inducing)
    own, train, cross = (matern(points, inducing, *kernel) for points in (inducing, inputs, new))
    sigma = np.linalg.inv(own + train.T @ train / 0.1)
    variance = 1.6 - np.diag(cross @ (np.linalg.inv(own) - sigma) @ cross.T)
    expected = cross @ sigma @ train.T @ targets / 0.1, variance
    np.testing.assert_allclose(predictive(posterior, new), expected, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [AutoregressiveGP(), AutoregressiveGP(points=40), MixtureGP(), TemporalGP()],
    ids=["exact", "sparse", "mixture", "time"],
)
def test_a_large_noiseless_wave_on_epoch_seconds(model):
    clean = 1e4 * np.sin(2 * np.pi * np.arange(220) / 17.3)
    table = pd.DataFrame({"ds": 1_700_000_000 + 60 * np.arange(200), "y": clean[:200]})
    state = torch.get_rng_state()
    np.testing.assert_allclose(
        mordred.fit(table, model, 20, season=17).forecast().mean, clean[200:], atol=200
    )
    assert torch.equal(state, torch.get_rng_state())


def test_gp_ar_does_not_learn_noise_by_heart():
    mean, variance = moments(mordred.fit(noise(300), "gp_ar", 5, calibrate=False).forecast())
    assert np.abs(mean).max() < 0.7
    assert variance.min() > 0.6


def test_mixtures_match_scikit_learn():
    from sklearn.mixture import BayesianGaussianMixture

    draws = np.r_[noise(70) - 6, 0.5 * noise(30) + 5]
    found = fit_mixtures(draws[None, :, None], 5, np.array([1e-9]), iterations=500)
    expected = BayesianGaussianMixture(
        n_components=5,
        weight_concentration_prior_type="dirichlet_distribution",
        tol=1e-10,
        max_iter=2000,
        random_state=0,
    ).fit(draws[:, None])
    ours, theirs = np.argsort(found.weights[0, 0]), np.argsort(expected.weights_)
    np.testing.assert_allclose(found.weights[0, 0, ours], expected.weights_[theirs], atol=1e-4)
    np.testing.assert_allclose(found.loc[0, 0, ours], expected.means_[theirs, 0], atol=1e-3)
    np.testing.assert_allclose(found.scale[0, 0, ours] ** 2, expected.covariances_[theirs, 0, 0], rtol=1e-3)


def test_each_row_and_step_gets_its_own_mixture():
    centres = np.arange(6.0).reshape(2, 1, 3) * 100
    sides = np.where(np.arange(100) % 2, 5, -5)[:, None]
    mixture = fit_mixtures(centres + sides + 0.3 * noise(2, 100, 3), 5, np.full(2, 1e-9))
    assert (mixture.log_prob(centres[:, 0] + 5) > mixture.log_prob(centres[:, 0]) + 3).all()


@pytest.mark.parametrize("kernel", KERNELS)
def test_gp_time_matches_gpytorch_conditioned_by_hand(kernel):
    values = np.sin(np.arange(60) * np.pi / 4) + 0.3 * noise(60)
    values[[7, 58]] = np.nan
    values = stats.zscore(values, nan_policy="omit")
    forecaster, learnt = fit_plainly(values, TemporalGP(kernel=kernel, steps=5), 4, season=8)
    rebuilt = kernels.over_time(kernel, 1.0, 1.0)
    rebuilt.load_state_dict({k: torch.tensor(v) for k, v in learnt["parameters"].items()}, strict=False)
    full = rebuilt(torch.arange(64.0).double()[:, None]).to_dense().detach().numpy()
    full += learnt["noise"] * np.eye(64)
    seen = np.flatnonzero(~np.isnan(values))
    gain = full[60:, seen] @ np.linalg.inv(full[np.ix_(seen, seen)])
    covariance = full[60:, 60:] - gain @ full[seen, 60:]
    forecast = forecaster.forecast(samples=20_000)
    np.testing.assert_allclose(moments(forecast), [gain @ values[seen], np.diag(covariance)], atol=1e-6)
    np.testing.assert_allclose(np.cov(forecast.paths.T), covariance, atol=0.05 * covariance.max())


def test_a_periodic_kernel_needs_a_season():
    with pytest.raises(mordred.ConfigError, match="Set season"):
        mordred.fit(noise(100), TemporalGP(kernel="quasiperiodic"), 5)
