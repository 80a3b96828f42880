"""The compiled rollout against `Network.step`, from the same random numbers."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from rollouts import DATA, EVERYWHERE, draws, prepared
from signals import quick, stepwise, table, wave
from torch.utils._python_dispatch import TorchDispatchMode

import mordred
from mordred.accel import lstm_kernels as compiled
from mordred.accel import rollout as fused
from mordred.accel import rollout_kernels as kernels
from mordred.accel.choosing import stepping
from mordred.models import LSTM, Seq2Seq
from mordred.rollout.engine import FEEDBACKS
from mordred.rollout.networks import roll_out, step_by_step

GAPPY = np.where(np.arange(1, 401) % 7, wave(400, period=24), np.nan)
CASES = {
    "default": lambda: (mordred.models.Mordred(patch=0), wave(400)),
    "lags and gaps": lambda: (stepwise(dropout=0.3, dropout_sites=EVERYWHERE), table(GAPPY)),
    "stride": lambda: (stepwise(stride=4, bins=90), DATA),
    "one-hot": lambda: (stepwise(basis=0, bins=37, anchor=False), wave(400)),
    "no peak": lambda: (stepwise(peak=False, hidden_size=5), wave(400)),
    "lattice": lambda: (stepwise(), np.round(30 * wave(400))),
    "layers": lambda: (LSTM(layers=3, hidden_size=10, dropout=0.2, head="student_t"), DATA),
    "gaussian": lambda: (LSTM(hidden_size=40), DATA),
    "laplace": lambda: (stepwise(head="laplace", stride=3), wave(400)),
    "spline": lambda: (LSTM(hidden_size=8, head="spline"), DATA),
    "counts": lambda: (LSTM(hidden_size=8, head="negative_binomial", anchor=True), np.round(3 + wave(400))),
    "point": lambda: (Seq2Seq(hidden_size=8, head="point"), DATA),
}


def assert_same(ours, reference):
    assert all(tensor is None or tensor.isfinite().all() for tensor in (*ours, *reference))
    # Rounding can tip a draw into the next bin, and that path then goes its own way.
    apart = (ours.paths - reference.paths).abs().amax(-1) > 1e-3
    assert ours.paths.shape == reference.paths.shape and apart.float().mean() < 0.15
    together = ~apart[:, 0]
    torch.testing.assert_close(ours.raw[together], reference.raw[together], atol=1e-3, rtol=1e-4)
    if reference.summary is not None:
        torch.testing.assert_close(
            ours.summary, reference.summary, atol=5e-3 if apart.any() else 1e-4, rtol=0
        )


@pytest.mark.filterwarnings("ignore::mordred.DataWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_fused_rollout_equals_the_networks_own_steps(name):
    model, data = CASES[name]()
    network, batch = prepared(model, 30, data)
    assert fused.suits(network, batch)
    with torch.no_grad():
        for feedback in FEEDBACKS:
            assert_same(
                *(roll(network, feedback, True, batch, draws(7)) for roll in (fused.roll, step_by_step))
            )


def test_a_twin_that_gives_nan_does_not_pass():
    network, batch = prepared(CASES["gaussian"]()[0], 3)
    with torch.no_grad():
        reference = step_by_step(network, "sample", False, batch, draws(7))
    broken = reference._replace(paths=reference.paths * torch.nan)
    for pair in ((broken, reference), (broken, broken)):
        with pytest.raises(AssertionError):
            assert_same(*pair)


@pytest.mark.parametrize("scale", [1.0, 400.0, 1e5])
def test_counts_agree_at_any_size_and_dispersion(scale):
    network, batch = prepared(CASES["counts"]()[0], 1, CASES["counts"]()[1])
    batch["scale"][:] = scale
    with torch.no_grad():
        for dispersion in (-12.0, -3.0, 2.0, 30.0):
            network.output.bias[1] = dispersion
            ours, reference = (
                roll(network, "sample", False, batch, draws(2000)) for roll in (fused.roll, step_by_step)
            )
            assert ours.paths.isfinite().all()
            torch.testing.assert_close(ours.paths, reference.paths, atol=1.01 / scale, rtol=1e-3)
            assert (~torch.isclose(ours.paths, reference.paths, rtol=2e-3)).float().mean() < 0.002


def test_threads_share_the_rows_and_change_no_path(monkeypatch):
    network, batch = prepared(stepwise(), 10)
    with torch.no_grad():
        one = fused.roll(network, "sample", True, batch, draws(150))
        assert_same(one, step_by_step(network, "sample", True, batch, draws(150)))
        monkeypatch.setattr(torch, "get_num_threads", lambda: 5)
        five = fused.roll(network, "sample", True, batch, draws(150))
    assert torch.equal(one.paths, five.paths)
    torch.testing.assert_close(one.summary, five.summary)


def test_saturated_gates_and_huge_logits_agree_too():
    network, batch = prepared(stepwise(), 3)
    with torch.no_grad():
        network.backbone.decoder.bias.copy_(torch.linspace(-1e4, 1e4, 96).roll(30))
        network.output.bias[1:4] = torch.tensor([-500.0, 300.0, -1e6])
        assert_same(*(roll(network, "sample", False, batch, draws(7)) for roll in (fused.roll, step_by_step)))


@pytest.mark.parametrize("where", ["weights", "features"])
def test_a_nan_is_passed_on_and_not_turned_into_a_forecast(where):
    network, batch = prepared(stepwise(), 3)
    with torch.no_grad():
        (network.backbone.decoder.state_weight if where == "weights" else batch["known"])[:, -1] = torch.nan
        made = roll_out(
            network, batch, 4, np.random.default_rng(0).spawn(2), "sample", False, stepping(network, batch, 4)
        )
    assert made.summary[:, -1].isnan().all()


def test_forecasts_are_fused_unless_that_would_compile_in_each_process_for_little_gain(monkeypatch):
    forecaster, calls = quick(wave(), stepwise()), []
    for folder, horizon, expected in [("cache", 6, True), (None, 6, False), (None, 1000, True)]:
        monkeypatch.setattr(kernels.roll._cache, "_cache_path", folder and kernels.roll.stats.cache_path)
        with monkeypatch.context() as patch:
            patch.setattr(fused, "roll", lambda *given, roll=fused.roll: calls.append(1) or roll(*given))
            forecaster.forecast(horizon=horizon, samples=100)
        assert bool(calls) == expected
        calls.clear()


@pytest.mark.parametrize("model", [stepwise(), "lstm_gaussian"])
def test_a_longer_forecast_takes_no_more_calls_of_torch(model):
    class Counting(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            calls[-1] += 1
            return operation(*args, **(kwargs or {}))

    forecaster, calls = quick(wave(), model), []
    for horizon in (10, 110):
        calls.append(0)
        with Counting():
            forecaster.forecast(horizon=horizon)
    assert calls[0] == calls[1] > 0


def test_a_full_disk_costs_only_the_cache():
    @compiled.cached
    def fill(values):
        values[0] = 7

    fill._cache._save_overload = full = Mock(side_effect=OSError(28, "No space left on device"))
    fill(values := np.zeros(1))
    assert values[0] == 7 and full.called


def test_compiled_code_is_cached_where_a_folder_can_be_written(tmp_path):
    """A file in the place of each folder stops even root from writing."""
    for name in ("kernels.py", "__pycache__", "home"):
        (tmp_path / name).write_bytes(Path(kernels.__file__).read_bytes())
    command = [sys.executable, "-c", "import kernels; print(kernels.roll.stats.cache_path)"]
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def cache_path(home):
        homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / home))
        return subprocess.check_output(command, cwd=tmp_path, env=environment | homes, text=True).strip()

    assert cache_path("home") == "None"
    assert cache_path("writable").startswith(str(tmp_path / "writable"))
