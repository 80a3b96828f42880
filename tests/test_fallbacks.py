"""A forecast goes on when a GPU fails it. The failures are planted in code that runs on the CPU."""

from contextlib import contextmanager, nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from signals import long_table, quick, small, wave

import mordred
from mordred.forecasting.ensemble import Ensemble
from mordred.nn.patched import PatchedNetwork
from mordred.rollout import loop, patched

DATA = long_table({f"shop {number}": 20 + wave(120, 24, seed=number) for number in range(6)})


@pytest.fixture(scope="module")
def forecaster():
    return quick(DATA, small(), 12, strategy="autoregressive", calibrate=False, refit=False)


def short_of_memory(monkeypatch, method, most_rows, error=torch.OutOfMemoryError):
    """`method` fails on more rows than this."""
    original, rows = getattr(PatchedNetwork, method), {"roll": 1, "direct": 0}[method]

    def limited(network, *arguments, **options):
        if len(arguments[rows][1]) > most_rows:
            raise error("CUDA error: CUBLAS_STATUS_ALLOC_FAILED")
        return original(network, *arguments, **options)

    monkeypatch.setattr(PatchedNetwork, method, limited)


@pytest.mark.parametrize(
    ("method", "most_rows", "error"),
    [("roll", 45, torch.OutOfMemoryError), ("roll", 20, RuntimeError), ("direct", 2, torch.OutOfMemoryError)],
)
def test_fewer_series_at_once_give_the_same_forecast(forecaster, monkeypatch, method, most_rows, error):
    expected = forecaster.forecast().paths
    short_of_memory(monkeypatch, method, most_rows, error)
    with pytest.warns(mordred.DataWarning, match="smaller chunks") as caught:
        np.testing.assert_allclose(forecaster.forecast().paths, expected, atol=1e-3)
    assert len(caught) == 1


def test_an_ensembles_members_fall_back_together(forecaster, monkeypatch):
    (member,) = forecaster.predictors
    pair = Ensemble(**vars(member), members=(member, member), weights=np.full(2, 0.5), mixture=True)
    short_of_memory(monkeypatch, "roll", 45)
    with pytest.warns(mordred.DataWarning, match="smaller chunks") as caught:
        replace(forecaster, predictors=[replace(pair, adjustments=())]).forecast()
    assert len(caught) == 1


def test_fewer_samples_at_once_give_the_same_distribution(forecaster, monkeypatch):
    expected = forecaster.forecast(samples=800)
    short_of_memory(monkeypatch, "roll", 300)
    short_of_memory(monkeypatch, "direct", 3)
    with pytest.warns(mordred.DataWarning, match="smaller chunks") as caught:
        forecast = forecaster.forecast(samples=800)
    assert len(caught) == 1 and forecast.paths.shape == (6, 800, 12)
    assert (np.abs(forecast.median - expected.median) < 0.25 * expected.paths.std(1)).all()


@pytest.mark.parametrize("method", ["roll", "direct"])
def test_no_memory_at_all_is_a_clear_error(forecaster, monkeypatch, method):
    short_of_memory(monkeypatch, method, 0)
    with pytest.warns(mordred.DataWarning), pytest.raises(mordred.MordredError, match="use device=cpu"):
        forecaster.forecast()


def test_another_error_is_not_taken_for_a_lack_of_memory(forecaster, monkeypatch):
    monkeypatch.setattr(PatchedNetwork, "roll", lambda *_: torch.ones(2) @ torch.ones(3))
    with pytest.raises(RuntimeError, match="size"):
        forecaster.forecast()


def test_a_failed_capture_gives_way_to_plain_steps_for_the_whole_forecast(forecaster, monkeypatch):
    expected, attempts, repeat = forecaster.forecast().paths, [], loop.repeat

    @contextmanager
    def refused(*_, **__):
        attempts.append(1)
        raise RuntimeError("operation not permitted when stream is capturing\nand more")
        yield

    stream = SimpleNamespace(wait_stream=id, synchronize=list)
    streams = {"stream": nullcontext, "Stream": lambda: stream, "current_stream": lambda: stream}
    monkeypatch.setattr(
        loop, "cuda", SimpleNamespace(device=nullcontext, CUDAGraph=list, graph=refused, **streams)
    )
    monkeypatch.setattr(loop, "repeat", lambda work, n, _, can: repeat(work, n, torch.device("cuda"), can))
    roll, on_a_card = PatchedNetwork.roll, patched._captured_scan
    monkeypatch.setattr(PatchedNetwork, "roll", lambda *arguments: roll(*arguments[:6], on_a_card))
    monkeypatch.setattr(forecaster.module, "origins_at_once", lambda _: 2, raising=False)
    with pytest.warns(mordred.DataWarning, match="step by step, more slowly: .* is capturing$") as caught:
        np.testing.assert_allclose(forecaster.forecast().paths, expected, atol=1e-3)
    assert len(caught) == len(attempts) == 1
