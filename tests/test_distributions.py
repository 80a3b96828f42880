import numpy as np
import pytest
import scoringrules as sr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from mordred import distributions as d
from mordred.data.warps import WARPS
from mordred.distributions.base import count_up_to
from mordred.distributions.combining import combine

RNG = np.random.default_rng(0)
LOC, SCALE, Y = RNG.normal(size=(2, 3)), RNG.uniform(0.5, 2, (2, 3)), RNG.normal(size=(2, 3)) * 2
WEIGHTS = RNG.dirichlet(np.ones(4), (2, 3))
COMPONENTS = (RNG.normal(size=(2, 3, 4)) * 2, RNG.uniform(0.2, 1, (2, 3, 4)))
LEVELS = np.array([0.001, 0.05, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(
    ("ours", "reference", "crps"),
    [
        (d.Gaussian(LOC, SCALE), stats.norm(LOC, SCALE), lambda: sr.crps_normal(Y, LOC, SCALE)),
        (d.Laplace(LOC, SCALE), stats.laplace(LOC, SCALE), lambda: sr.crps_laplace(Y, LOC, SCALE)),
        (d.StudentT(LOC, SCALE, 3.5), stats.t(3.5, LOC, SCALE), lambda: sr.crps_t(Y, 3.5, LOC, SCALE)),
        (
            d.Gaussian(0 * LOC, 1).affine(LOC, SCALE),
            stats.norm(LOC, SCALE),
            lambda: sr.crps_normal(Y, LOC, SCALE),
        ),
    ],
)
def test_closed_forms_equal_scipy_and_scoringrules(ours, reference, crps):
    np.testing.assert_allclose(ours.cdf(Y), reference.cdf(Y))
    np.testing.assert_allclose(ours.log_prob(Y), reference.logpdf(Y))
    np.testing.assert_allclose(ours.quantiles(LEVELS), reference.ppf(LEVELS[:, None, None]))
    np.testing.assert_allclose(ours.mean(), reference.mean())
    np.testing.assert_allclose(ours.crps(Y), crps())


def test_a_warped_gaussian_is_lognormal():
    ours = d.Warped(d.Gaussian(LOC, SCALE / 3), WARPS["log"], np.full((2, 1), 5.0))
    reference, y = stats.lognorm(SCALE / 3, scale=5 * np.exp(LOC)), np.exp(Y)
    np.testing.assert_allclose(ours.log_prob(y), reference.logpdf(y))
    np.testing.assert_allclose(ours.cdf(y), reference.cdf(y))
    np.testing.assert_allclose(ours.mean(), reference.mean(), rtol=1e-3)
    np.testing.assert_allclose(ours.crps(y), sr.crps_lognormal(y, LOC + np.log(5), SCALE / 3), rtol=1e-3)


def test_a_clipped_gaussian_is_a_censored_one():
    ours, y = d.Clipped(d.Gaussian(LOC, SCALE), np.zeros((2, 1)), np.full((2, 1), 2.0)), np.clip(Y, 0, 2)
    np.testing.assert_allclose(ours.crps(y), sr.crps_cnormal(y, LOC, SCALE, 0.0, 2.0), atol=5e-4)
    assert ours.quantiles(LEVELS).min() == 0 and ours.quantiles(LEVELS).max() == 2


def test_the_mixture_equals_scoringrules():
    ours = d.GaussianMixture(WEIGHTS, *COMPONENTS)
    np.testing.assert_allclose(ours.crps(Y), sr.crps_mixnorm(Y, *COMPONENTS, WEIGHTS))
    np.testing.assert_allclose(-ours.log_prob(Y), sr.logs_mixnorm(Y, *COMPONENTS, WEIGHTS))


def test_the_empirical_distribution_equals_numpy_and_scoringrules():
    paths = RNG.integers(0, 9, (2, 40, 3)).astype(float)
    ours = d.Empirical(paths, 0.25)
    np.testing.assert_allclose(ours.crps(Y), sr.crps_ensemble(Y, paths, 1, estimator="nrg"))
    np.testing.assert_array_equal(
        ours.quantiles(LEVELS), np.quantile(paths, LEVELS, 1, method="inverted_cdf")
    )
    np.testing.assert_array_equal(ours.cdf(np.full((2, 3), 4.0)), (paths <= 4).mean(1))
    grid = np.linspace(-30, 40, 7001)
    np.testing.assert_allclose(np.trapezoid(np.exp(ours.log_prob(grid[:, None, None])), grid, axis=0), 1)


def test_binned_is_scipys_histogram_but_for_its_thin_tails():
    counts, edges = np.array([1.0, 5, 0.5, 3]), np.linspace(-1, 3, 5)
    ours, reference = d.Binned(-1, 3, counts[None, None]), stats.rv_histogram((counts, edges))
    y = np.array([-0.5, 0.2, 1.7, 2.99])[:, None, None]
    np.testing.assert_allclose(ours.cdf(y), reference.cdf(y), atol=1e-4)
    np.testing.assert_allclose(ours.log_prob(y), reference.logpdf(y), atol=1e-3)
    np.testing.assert_allclose(ours.mean(), reference.mean(), atol=1e-4)
    assert np.isfinite(ours.log_prob(np.array([-1e9, 1e9])[:, None, None])).all()


@pytest.mark.parametrize("y", [-5.0, -1.0, 0.3, 1.5, 3.0, 4.0])
def test_binned_crps_and_mean_are_their_integrals(y):
    ours = d.Binned(-1, 3, np.array([[[1.0, 5, 0, 3]]]))

    def area(function):
        return integrate.quad(function, -20, 20, points=[-1, 0, 1, 2, 3, y], epsabs=1e-12)[0]

    crps = area(lambda x: (ours.cdf(np.array(x)).item() - (x >= y)) ** 2)
    assert ours.crps(np.array([[y]])).item() == pytest.approx(crps, abs=1e-9)
    assert ours.mean().item() == pytest.approx(area(lambda x: x * np.exp(ours.log_prob(np.array(x))).item()))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1e-7, 1 - 1e-7), st.integers(0, 4))
def test_cdf_inverts_the_quantile_and_its_slope_is_the_density(seed, level, kind):
    binned = d.Binned(-2, 5, np.random.default_rng(seed).dirichlet(np.ones(7), (2, 3)))
    ours = [
        binned,
        d.GaussianMixture(WEIGHTS, *COMPONENTS),
        d.Warped(binned, WARPS["asinh"], np.full((2, 1), 3.0)),
        d.Joined([binned.first_step(), d.Laplace(LOC, SCALE).part(slice(None), slice(1, 3))], axis=1),
        d.Joined([binned.row(1), binned.affine(LOC, SCALE).row(0)], axis=0),
    ][kind]
    value = ours.quantiles([level])[0]
    np.testing.assert_allclose(ours.cdf(value), level, atol=1e-8)
    np.testing.assert_allclose(ours.row(1).quantiles([level])[0], value[1:])
    slope = (ours.cdf(value + 1e-7) - ours.cdf(value - 1e-7)) / 2e-7
    np.testing.assert_allclose(slope, np.exp(ours.log_prob(value)), rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("size", [1, 2, 3, 8, 13])
def test_the_batched_bisection_counts_as_numpy_does(size):
    rng = np.random.default_rng(size)
    table, values = np.sort(rng.integers(5, size=(2, 3, size))), rng.integers(-1, 6, size=(20, 2, 3))
    np.testing.assert_array_equal(count_up_to(table, values), (table <= values[..., None]).sum(-1))


@pytest.mark.parametrize("binned", [False, True])
def test_a_mixture_has_the_weighted_cdf_of_its_members_at_each_step(binned):
    weights, edges = np.array([[0.9, 0.2], [0.1, 0.8]]), np.linspace(-8, 8, 161)
    members = [
        d.Binned(-8, 8, np.tile(np.diff(stats.norm.cdf(edges, mean)), (3, 2, 1)))
        if binned
        else d.Gaussian(np.full((3, 2), mean), np.ones((3, 2)))
        for mean in (-2.0, 2.0)
    ]
    for y in (-2.5, 1.5):
        expected = np.tile(stats.norm.cdf(y, [-2, 2]) @ weights, (3, 1))
        np.testing.assert_allclose(combine(members, weights).cdf(np.full((3, 2), y)), expected, atol=0.01)
    averaged = combine(members, weights, average=True).quantiles([0.9])[0]
    np.testing.assert_allclose(averaged[0], [-2, 2] @ weights + stats.norm.ppf(0.9), atol=0.01)


def test_scoring_shares_one_quadrature_between_the_mean_and_the_crps(monkeypatch):
    clipped, y = d.Clipped(d.Gaussian(np.zeros((1, 2)), np.ones((1, 2))), 0.0, np.inf), np.ones((1, 2))
    levels, icdf = [], d.Clipped.icdf
    monkeypatch.setattr(d.Clipped, "icdf", lambda self, level: levels.extend(level) or icdf(self, level))
    mean, crps = clipped.mean_and_crps(y)
    shared = len(levels)
    np.testing.assert_allclose(mean, (2 * np.pi) ** -0.5, rtol=1e-3)
    np.testing.assert_array_equal([mean, crps], [clipped.mean(), clipped.crps(y)])
    assert len(levels) - shared > 1.9 * shared
