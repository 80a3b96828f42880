"""Forecasts on other devices. Without a card, meta tensors and a replay of recorded operations stand in."""

import tracemalloc
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from rollouts import DATA, draws, prepared
from signals import quick, stepwise, wave
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import mordred
from mordred.cli.main import main
from mordred.models import LSTM, chronos
from mordred.models.neural.module import TrainedModel
from mordred.nn.heads import BUILT_IN
from mordred.rollout import devices, engine, loop, resampling
from mordred.rollout.networks import in_one_pass, step_by_step

gpu = [pytest.mark.gpu, pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")]
COUNTS = DATA.assign(load=np.round(20 + 5 * DATA["load"]))
MODELS = {
    "mordred": lambda: stepwise(dropout=0.2),
    "stride": lambda: stepwise(stride=3, feedback="soft"),
    "student_t": lambda: LSTM(hidden_size=8, head="student_t"),
    "counts": lambda: LSTM(hidden_size=8, head="negative_binomial"),
    "sqf": lambda: "sqf",
    "cnn": lambda: "cnn",
}


class OnDevice(TorchDispatchMode):
    """Fails on an operation that touches the host. Meta tensors have no values, so reading one fails too."""

    def __init__(self, host_indices=False):
        super().__init__()
        self.calls, self.allowed = 0, torch.long if host_indices else None

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.calls += 1
        result = operation(*args, **(kwargs or {}))
        tensors = [one for one in tree_leaves((args, kwargs, result)) if isinstance(one, torch.Tensor)]
        assert all(one.is_meta or one.dtype == self.allowed for one in tensors), f"{operation} uses the host"
        return result


@pytest.mark.parametrize("name", [*MODELS, "fnn", "deepnpts"])
def test_a_rollout_never_leaves_the_device_nor_loops_over_samples(name):
    network, batch = prepared(MODELS.get(name, lambda: name)(), 3, COUNTS)
    network, batch, counts = network.to("meta"), {key: one.to("meta") for key, one in batch.items()}, set()
    for samples in (2, 9):
        with torch.no_grad(), OnDevice() as mode:
            if name == "deepnpts":
                made = resampling._roll(network, False, batch, draws(samples, "meta"))
            else:
                roll = in_one_pass if name == "fnn" else step_by_step
                made = roll(network, "sample", True, batch, draws(samples, "meta"))
        assert made.paths.is_meta and made.paths.shape == (2, samples, 3)
        counts.add(mode.calls)
    assert len(counts) == 1


@pytest.mark.parametrize("head", [head.name for head in BUILT_IN])
def test_a_loss_never_waits_for_the_device(head):
    network, _ = prepared(LSTM(hidden_size=8, head=head), 1, COUNTS)
    head = network.head.to("meta")
    raw = torch.zeros(4, 5, head.size + head.reads_scale, device="meta")
    with OnDevice():
        assert head.loss(raw, raw[..., 0]).shape == (4, 5)


@pytest.mark.parametrize("name", ["direct", "nhits", "patchtst"])
def test_a_direct_forecast_computes_on_the_device(name, monkeypatch):
    network, batch = prepared(name, 6, strategy="mimo")
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # it does not know meta tensors
    network, batch = network.to("meta"), {key: one.to("meta") for key, one in batch.items()}
    # CUDA takes an index from the host, which costs little in a single pass.
    with torch.no_grad(), OnDevice(host_indices=True):
        if name == "direct":
            made = network.forecast(batch, False)
        else:
            made = in_one_pass(network, "sample", True, batch, draws(2, "meta")).paths
    assert made.is_meta and len(made) == 2


class Graph(TorchDispatchMode):
    """Like a CUDA graph: it repeats the recorded operations on the same memory, and runs no Python code."""

    def __init__(self):
        super().__init__()
        self.operations, self.written, self.replays = [], [], 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        if operation._schema.is_mutable:
            self.written.append((args[0], args[0].clone()))
        result = operation(*args, **(kwargs or {}))
        if not operation.is_view:
            self.operations.append((operation, args, kwargs or {}, result))
        return result

    def __exit__(self, *error):
        super().__exit__(*error)
        for tensor, before in reversed(self.written):  # a capture does none of the work
            tensor.copy_(before)

    def replay(self):
        self.replays += 1
        for operation, args, kwargs, result in self.operations:
            for old, new in zip(tree_leaves(result), tree_leaves(operation(*args, **kwargs)), strict=True):
                old.copy_(new)


@pytest.mark.parametrize("name", MODELS)
def test_replays_of_one_captured_step_give_the_whole_rollout(name, monkeypatch):
    network, batch = prepared(MODELS[name](), 30, COUNTS)
    graph, stream, repeat = Graph(), SimpleNamespace(wait_stream=id, synchronize=list), loop.repeat
    cuda = SimpleNamespace(
        device=nullcontext,
        stream=nullcontext,
        Stream=lambda: stream,
        current_stream=lambda: stream,
        CUDAGraph=lambda: graph,
        graph=lambda graph, **_: graph,
    )
    with torch.no_grad():
        eager = step_by_step(network, "sample", True, batch, draws(3))
        monkeypatch.setattr(loop, "cuda", cuda)
        monkeypatch.setattr(
            loop, "repeat", lambda work, n, _, can: repeat(work, n, torch.device("cuda"), can)
        )
        replayed = step_by_step(network, "sample", True, batch, draws(3))
    assert graph.replays == 30 // network.shape.stride - 1
    torch.testing.assert_close(replayed, eager)


def test_a_cards_free_memory_sets_the_origins_in_a_chunk_but_not_their_draws(monkeypatch):
    card, found = torch.device("cuda"), []
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 2**30)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 0)
    monkeypatch.setattr(TrainedModel, "device", card)
    for gigabytes in (1, 4):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _, free=gigabytes - 1: (free * 2**30, 0))
        found.append((*engine.chunk_shape(100, 60_000, card), stepwise().origins_at_once(1000 * 300)))
    assert found == [(59, 100, 55), (238, 100, 213)]


@pytest.fixture
def checkpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("load.csv", index=False)
    quick(DATA, stepwise()).save("model.ckpt")
    return "model.ckpt"


def test_an_absent_or_unknown_device_is_named(checkpoint, monkeypatch, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    forecaster, simple = mordred.load(checkpoint, device="cpu"), quick(wave(), "naive")
    for device, message in ("cuda", "cuda is not available"), ("mps", "not supported"), ("gpu", "not known"):
        for attempt in (forecaster.to, lambda device: mordred.load(checkpoint, device=device)):
            with pytest.raises(mordred.MordredError, match=message):
                attempt(device)
    assert forecaster.to(torch.device("cpu")) is forecaster and simple.to("cuda") is simple
    for command in (["forecast"], ["backtest", "data=load.csv", "origins=2"]):
        assert main([*command, f"checkpoint={checkpoint}", "device=cuda"]) == 2
        assert "cuda is not available" in capsys.readouterr().err
    assert main(["forecast", f"checkpoint={checkpoint}", "device=cpu"]) == 0
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert devices.find_device("cuda:1") == torch.device("cuda", 1)
    with pytest.raises(mordred.ConfigError, match="last CUDA device here is cuda:1"):
        forecaster.to("cuda:2")


def test_every_network_of_a_checkpoint_is_moved(checkpoint, monkeypatch):
    forecaster, member = mordred.load(checkpoint), mordred.load(checkpoint)
    ensemble = quick(wave(), mordred.models.Auto(candidates=["naive"])).predictors[0]
    forecaster.before_refit = [replace(ensemble, members=(*ensemble.members, member.predictors[0]))]
    monkeypatch.setattr("mordred.models.neural.network_model.find_device", lambda _: torch.device("meta"))
    forecaster.to("cuda")
    for module in (forecaster.module, member.module):
        assert module.device.type == "meta" and all(one.is_meta for one in module.buffers())


def test_a_pretrained_model_is_loaded_onto_the_device(monkeypatch):
    model, pipeline = chronos.Chronos2(), Mock(side_effect=InterruptedError)
    model.learnt = {"source": "folder", "revision": None}
    monkeypatch.setattr(chronos, "find_device", torch.device)
    monkeypatch.setattr(chronos, "_locate", lambda source, *_: source)
    monkeypatch.setattr(chronos, "_pipeline", pipeline)
    model.use_device("cuda:1")
    with pytest.raises(InterruptedError):
        model.predict(None, None, 1, 1, 0)
    pipeline.assert_called_once_with("folder", "cuda:1", model._family)


@pytest.mark.parametrize(
    ("trainer", "device"),
    [({}, "cuda:0"), ({"accelerator": "gpu", "devices": [1]}, "cuda:1"), ({"accelerator": "cpu"}, "cpu")],
)
def test_a_pretrained_model_is_fitted_where_a_network_would_be(trainer, device, monkeypatch):
    pipeline = Mock(side_effect=InterruptedError)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(chronos, "_locate", lambda *_: Path("folder"))
    monkeypatch.setattr(chronos, "_check_family", lambda *_: None)
    monkeypatch.setattr(chronos, "_pipeline", pipeline)
    with pytest.raises(InterruptedError):
        mordred.fit(wave(), "chronos3", 4, trainer=trainer)
    assert pipeline.call_args.args[1] == device


def test_a_torch_that_cannot_load_safely_opens_no_checkpoint(checkpoint, monkeypatch):
    monkeypatch.setattr(torch, "__version__", "2.10.0+cu128")
    assert mordred.load(checkpoint).horizon == 6
    monkeypatch.setattr(torch, "__version__", "2.9.1+cpu")
    monkeypatch.setattr(torch, "load", lambda *_, **__: pytest.fail("it was loaded"))
    with pytest.raises(mordred.CheckpointError, match=r"Upgrade torch to 2\.10"):
        mordred.load(checkpoint)


def test_a_backtests_memory_grows_only_by_its_output():
    forecaster, peaks = quick(wave(), stepwise(hidden_size=4), 24, samples=2), []
    for origins in (100, 1000):
        tracemalloc.start()
        try:
            mordred.backtest(forecaster, wave(1400), origins=origins)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < 25e6


@pytest.mark.parametrize("name", [pytest.param(name, marks=gpu) for name in MODELS])
def test_a_cuda_graph_gives_what_single_steps_do(name, monkeypatch):
    network, batch = prepared(MODELS[name](), 30, COUNTS)
    network, batch = network.cuda(), {key: one.cuda() for key, one in batch.items()}
    with torch.no_grad():
        captured = step_by_step(network, "sample", True, batch, draws(50, "cuda"))
        monkeypatch.setattr(loop, "_WORTH_CAPTURING", np.inf)
        torch.testing.assert_close(captured, step_by_step(network, "sample", True, batch, draws(50, "cuda")))


@pytest.mark.parametrize("name", [pytest.param(name, marks=gpu) for name in ("mordred", "fnn", "deepnpts")])
def test_a_checkpoint_forecasts_on_cuda_as_on_the_cpu(name, tmp_path):
    quick(DATA, name, 12, steps=20).save(tmp_path / "model.ckpt")
    forecaster = mordred.load(tmp_path / "model.ckpt", device="cuda")
    assert forecaster.module.device.type == "cuda"
    on_gpu = forecaster.forecast(samples=4000)
    np.testing.assert_array_equal(forecaster.forecast(samples=4000).paths, on_gpu.paths)
    np.testing.assert_allclose(forecaster.to("cpu").forecast(samples=4000).mean, on_gpu.mean, atol=0.05)
