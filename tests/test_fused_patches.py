"""The twins of MOrdReD's default network against its plain torch, from the same random numbers."""

import copy
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from rollouts import draws
from signals import quick, small, table, wave

from mordred.accel import patch_kernels, patches
from mordred.accel.choosing import patch_drawing, repeated_decoder
from mordred.data.splits import Origins
from mordred.data.windows import cut
from mordred.nn.patches import PatchInputs
from mordred.rollout.patched import eager_scan, in_blocks

CASES = {
    "signal": lambda: (small(), wave(1300, 17, 0.3)),
    "stride and odd sizes": lambda: (small(stride=3, hidden_size=7, basis=9, patch=6), wave(1300, 60)),
    "table": lambda: (small(patch=4), table(20 + wave(300, 24, 0.3))),
}


@cache
def fitted(name):
    """With outputs that are not 0, as they are before training, so that every layer counts."""
    model, data = CASES[name]()
    forecaster = quick(data, model, 60, 1, strategy="autoregressive", calibrate=False, refit=False, samples=2)
    generator = torch.Generator().manual_seed(0)
    for weight in forecaster.module.network.parameters():
        weight.data += 0.05 * torch.randn(weight.shape, generator=generator)
    return forecaster, forecaster.datamodule(data).data


def prepared(name, steps, windows=2):
    forecaster, encoded = fitted(name)
    origins = Origins(np.zeros(windows, int), 200 + np.arange(windows))
    return forecaster.module.network.eval(), cut(encoded, origins, forecaster.module.windows, steps, None)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_compiled_draws_are_torchs_within_the_horizon_and_past_it(name, mean):
    network, batch = prepared(name, 150)
    with torch.inference_mode():
        plain = in_blocks(network, mean, True, batch, draws(45)).paths
        compiled = in_blocks(network, mean, True, batch, draws(45), patch_drawing(network, batch)).paths
    assert plain.std(1).min() > 0.01 and not plain.equal(compiled)
    # A draw in a bin of little mass is sensitive to rounding.
    assert (compiled - plain).abs().median() < 1e-5 and (
        (compiled - plain).abs() > 1e-3
    ).float().mean() < 0.01


def test_threads_share_out_the_paths_and_change_none(monkeypatch):
    network, batch = prepared("signal", 60)
    with torch.inference_mode():
        alone = in_blocks(network, False, True, batch, draws(200), patches.twin_of(network)).paths
        monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
        assert in_blocks(network, False, True, batch, draws(200), patches.twin_of(network)).paths.equal(alone)


def test_a_long_forecast_runs_the_kernel_and_a_short_one_does_not(monkeypatch):
    forecaster, kernel = fitted("signal")[0], Mock(wraps=patch_kernels.draw_patch)
    monkeypatch.setattr(patch_kernels, "draw_patch", kernel)
    forecaster.forecast(horizon=10)
    assert not kernel.called
    forecaster.forecast()
    assert kernel.called


def test_numbers_that_are_not_finite_go_to_torch_which_keeps_them():
    network, batch = prepared("signal", 60)
    strides, units = network.stride_bias.shape
    recent = torch.zeros(1, network.patching.recent).fill_(torch.nan)
    others = torch.zeros(strides, 1, units), torch.zeros(strides, 1, 1, network.corrections)
    inputs = PatchInputs(torch.zeros(1, 24), recent, *others, torch.full((strides, 1, 1), 0.5))
    with torch.inference_mode():
        assert patches.twin_of(network)(inputs, False, eager_scan)[0].isnan().all()
    broken = copy.deepcopy(network)
    broken.step_layer.weight.data[0, 0] = torch.inf
    assert patch_drawing(broken, batch) is None


@pytest.mark.parametrize("name", CASES)
def test_passes_that_share_their_inputs_give_the_direct_forecast(name):
    network, batch = prepared(name, 60, windows=40)
    with torch.inference_mode():
        reading = network.read(batch)
        plain = network.direct(reading, True)
        shared = network.direct(reading, True, twin=repeated_decoder(network, 40, True))
    assert not plain.equal(shared)
    torch.testing.assert_close(shared[..., :2], plain[..., :2], atol=1e-5, rtol=1e-5)
    torch.testing.assert_close(*map(network.head.probabilities, (shared, plain)), atol=1e-5, rtol=0)
