import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from mordred.data.bins import fit_bins
from mordred.distributions import Binned
from mordred.nn.heads.ordinal import OrdinalHead

VALUES = np.random.default_rng(0).normal(size=5000)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 300))
def test_a_value_decodes_to_the_centre_of_its_own_bin(seed, count):
    values = np.random.default_rng(seed).uniform(-3, 2, 500)
    bins = fit_bins(values, count)
    index = bins.encode(values)
    assert np.abs(bins.centres[index] - values).max() <= bins.width / 2 + 1e-12
    np.testing.assert_array_equal(np.bincount(index, minlength=count), np.histogram(values, count)[0])
    certain = Binned(bins.low, bins.high, np.eye(count)[None])
    np.testing.assert_allclose(certain.quantiles([0.5])[0, 0], bins.centres, atol=bins.width * 1e-3)


def test_the_head_encodes_and_draws_in_the_same_bins():
    bins = fit_bins(VALUES, 50)
    head = OrdinalHead(bins, basis=0, blur=0)
    one_hot = head.embed(torch.tensor(bins.centres, dtype=torch.float32))
    assert torch.equal(one_hot, torch.eye(50))
    uniforms = torch.rand(4000, 50, generator=torch.Generator().manual_seed(0))
    offsets = (head.draw(100 * one_hot.expand(4000, -1, -1), uniforms).numpy() - bins.centres) / bins.width
    assert np.abs(offsets).max() < 0.5001 and np.abs(offsets.mean(0)).max() < 0.02
    assert offsets.std() == pytest.approx(12**-0.5, rel=0.01)


def test_few_levels_get_one_bin_each():
    levels = np.arange(7) * 0.3 - 1
    np.testing.assert_allclose(fit_bins(np.tile(levels, 20)).centres, levels, atol=1e-12)
    assert fit_bins(VALUES).count == 300


def test_the_papers_rules():
    assert fit_bins(np.repeat(VALUES[:134], 3), "journal").count == 134
    assert fit_bins(np.tile([0.0, 1, 2], 9), "journal").count == 300
    # Every move is 1/64 of the range.
    assert fit_bins(np.tile(np.r_[0:64, 64:0:-1], 5) / 64, "conference").count == 64
    assert fit_bins(np.linspace(0, 1, 2000), "conference").count == 300


def test_one_outlier_does_not_swallow_the_bins():
    assert fit_bins(np.append(VALUES, 1e9)).high == pytest.approx(VALUES.max())
