"""The linear forecasts that MOrdReD corrects on a signal, and the solver that they use."""

import numpy as np
import pytest
import torch

from mordred.data.ridge import ridge
from mordred.nn import ridge as in_torch
from mordred.nn.linear_base import LinearBase, LinearFit

STEPS = np.arange(460)


def continued(name, values, stride=1):
    base = LinearBase(400, 60, stride, LinearFit({name: 1.0}, np.ones(60)))
    history = torch.tensor(values[None, :400]).float()
    return base(history, torch.ones_like(history).bool(), torch.zeros(1, 460, 0)).base[0].numpy()


@pytest.mark.parametrize("stride", [1, 4])
def test_a_windows_own_autoregression_continues_two_tones(stride):
    values = 3 + np.sin(STEPS / (2 * stride)) + 0.5 * np.sin(STEPS / (3.1 * stride) + 1)
    np.testing.assert_allclose(continued("autoregression", values, stride), values[400:], atol=0.08)


def test_a_period_need_not_be_whole():
    values = np.exp(2 * np.sin(2 * np.pi * STEPS / 37.4))
    np.testing.assert_allclose(continued("period", values), values[400:], atol=0.1)


def test_the_level_ignores_spikes():
    np.testing.assert_allclose(continued("level", 2 + 9.0 * (STEPS % 10 == 0)), 2, atol=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning")
def test_every_ridge_solver_is_least_squares_with_rows_for_the_penalty():
    rng = np.random.default_rng(0)
    inputs, targets, penalty = rng.normal(size=(30, 5)), rng.normal(size=(30, 2)), np.linspace(0.5, 9, 5)
    expected = np.linalg.lstsq(np.r_[inputs, np.diag(penalty**0.5)], np.r_[targets, np.zeros((5, 2))])[0]
    moments = inputs.T @ inputs, inputs.T @ targets, penalty
    tensors = tuple(map(torch.tensor, moments))
    traced = torch.jit.trace(in_torch.ridge, tensors, check_trace=False)
    for solution in (ridge(*moments), in_torch.ridge(*tensors), traced(*tensors)):
        np.testing.assert_allclose(solution, expected)
