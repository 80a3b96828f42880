"""The hedge, and what makes the network of `patch=0` differ from the paper's recipe."""

import numpy as np
import pytest
import torch
from scipy import ndimage, stats
from signals import quick, stepwise, table, wave

import mordred
from mordred.data.bins import Bins
from mordred.distributions import Binned
from mordred.distributions.reshaping import smoothed
from mordred.models.neural.inputs import noise_level
from mordred.nn.heads.ordinal import OrdinalHead
from mordred.training.optimizers import orthogonalised
from mordred.validation.adjustments.hedge import Hedge, best_hedge

BINS = Bins(-6.0, 6.0, 300)
RNG = np.random.default_rng(0)


def gaussians(means, deviation):
    edges = np.linspace(BINS.low, BINS.high, BINS.count + 1)
    return np.diff(stats.norm.cdf(edges, np.asarray(means)[..., None], deviation)).astype(np.float32)


@pytest.mark.parametrize(("place", "deviation"), [(0.3, 0.8), (-5.2, 0.05)])
def test_a_peak_alone_is_a_gaussian(place, deviation):
    head = OrdinalHead(BINS, 32, 0.5, peak=True)
    raw = torch.zeros(head.size)
    raw[:2] = torch.tensor([place, -np.log(deviation**2 - head.least_variance) / 4])
    expected = stats.norm.pdf(BINS.centres, place, deviation) * BINS.width
    np.testing.assert_allclose(head.logits(raw).softmax(-1).detach(), expected, atol=1e-3)


def test_what_is_fed_back_has_the_variance_that_the_blur_did_not_add():
    head, uniform = OrdinalHead(BINS, 32, 1.0, peak=True), (torch.arange(4000) + 0.5) / 4000
    raw = torch.zeros(4000, head.size)
    raw[:, 1] = -np.log(0.05**2 - head.least_variance) / 4
    fed = head.emit(raw, uniform, "sample").value.detach()
    assert float(fed.std()) == pytest.approx(np.sqrt(0.05**2 - BINS.width**2), rel=0.01)


def test_smoothing_is_a_reflected_geometric_kernel_of_the_stated_width():
    chances = gaussians(-4.5, 0.5)
    chances /= chances.sum()
    variance = np.cov(np.arange(300), aweights=chances, bias=True)
    added = 0.4**2 * variance
    ratio = 1 + (1 - np.sqrt(1 + 2 * added)) / added  # a kernel r^|k| has the variance 2r / (1 - r)^2
    kernel = ratio ** np.abs(np.arange(-149, 150))
    expected = ndimage.convolve1d(chances, kernel / kernel.sum(), mode="reflect")
    np.testing.assert_allclose(smoothed(chances, 0.4), expected, atol=1e-6)


def test_the_hedge_trusts_a_forecast_as_far_as_it_is_right():
    means, climate = RNG.normal(size=(200, 40)), gaussians(0.0, 1.0)
    right = means + 0.2 * RNG.normal(size=means.shape)
    hedge = best_hedge(gaussians(means, 0.2), climate, BINS, right)
    assert hedge.shares(40)[-1] < 0.02 and hedge.smoothing <= 0.2
    lost = np.where(RNG.random(means.shape) < np.exp(-4 * (np.arange(1, 41) / 40) ** 2), right, right[::-1])
    hedge = best_hedge(gaussians(means, 0.2), climate, BINS, lost)
    assert (hedge.fade, hedge.power) == (4.0, 2)
    hedged = hedge.mixed(Binned(BINS.low, BINS.high, gaussians(means, 0.2)), climate)
    np.testing.assert_allclose(hedged.probabilities.sum(-1), 1, atol=1e-3)


def test_a_hedge_stops_growing_where_validation_stopped():
    shares = Hedge(0.0, 0.1, 1, 10).shares(1000)
    assert shares[0] < shares[9] == shares[-1] < 0.1


def test_orthogonalising_keeps_the_singular_vectors():
    matrix = torch.randn(64, 16, generator=torch.Generator().manual_seed(0)) * torch.logspace(0, 1, 16)
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    inner = left.T @ orthogonalised(matrix) @ right.T
    assert (inner - inner.diag().diag()).abs().max() < 1e-3 and ((inner.diag() - 1).abs() < 0.35).all()


def test_noise_is_told_from_chaos():
    logistic = [0.3]
    for _ in range(3000):
        logistic.append(3.9 * logistic[-1] * (1 - logistic[-1]))
    assert noise_level(np.array(logistic)) < 0.02 and noise_level(wave(3000, noise=0.0)) < 1e-6
    assert noise_level(RNG.normal(size=3000)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("values", "horizon", "stride"),
    [
        (wave(9000, 60, 0.0), 200, 14),  # tan(angle / 4) / 2 stays below 0.22 up to a span of 15
        (wave(9000, 60, 0.0), 20, 2),
        (wave(9000, 60, 0.3), 200, 1),
        (RNG.normal(size=9000).cumsum(), 200, 1),
    ],
)
def test_only_a_smooth_signal_gets_a_stride(values, horizon, stride):
    found = quick(values, stepwise(), horizon, steps=1, samples=2, transform="none").module.windows.stride
    assert found == stride


def test_a_stride_keeps_a_smooth_wave_in_phase_with_smooth_paths():
    values = wave(5300, 80, 0.0)
    forecast = quick(values[:5000], stepwise(stride=8, decoder_length=64), 300, 250, lookback=64).forecast()
    assert np.abs(forecast.median - values[5000:]).mean() < 0.15
    assert np.abs(np.diff(forecast.paths, 2)).mean() < 0.03


def test_a_long_strict_cycle_is_found_without_dates_and_a_drifting_one_is_not():
    noise, steps = RNG.normal(size=6000), np.arange(6000)
    strict = quick(2 * np.sin(2 * np.pi * steps / 150.4) + noise, stepwise(), 10, steps=1)
    pipeline = strict.predictors[0].pipeline
    assert pipeline.transforms == ("season",) and pipeline.period == pytest.approx(150.4, abs=0.05)
    known = strict.datamodule(2 * np.sin(2 * np.pi * steps / 150.4) + noise).data.known
    np.testing.assert_allclose(known[:6000, 0], np.sin(2 * np.pi * steps / 150.4), atol=0.1)
    drifting = 2 * np.sin(2 * np.pi * steps / 150.4 + 3 * (steps > 4000)) + noise
    assert "transform none" in mordred.fit(drifting, "parrot", 10).summary
    assert "transform none" in mordred.fit(table(wave(6000, 168, 0.5)), "parrot", 10).summary
