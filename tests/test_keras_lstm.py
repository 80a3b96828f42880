"""The authors' LSTM and their rollout, against a reference in NumPy that follows Keras's equations."""

import copy
import warnings

import numpy as np
import pytest
import torch
from signals import quick, wave

import mordred
from mordred import configs
from mordred.accel.choosing import CompiledKerasLayer
from mordred.accel.lstm import MaskedLSTM
from mordred.models import Mordred
from mordred.nn.dropout import DropoutMasks
from mordred.nn.recurrent import KerasLayer
from mordred.rollout.draws import KeyedMasks

SIZE, LOOKBACK, SAMPLES, STEPS = 12, 10, 8, 15


def keras_step(layer, inputs, hidden, cell, input_masks, state_masks):
    """One gate after another, each from its own masked copies."""
    kernel, recurrent, bias = (
        np.split(weight.detach().double().numpy(), 4)
        for weight in (layer.input_weight, layer.state_weight, layer.bias)
    )
    input_masks, state_masks = (
        np.split(np.asarray(masks), 4, axis=1) for masks in (input_masks, state_masks)
    )
    totals = [
        (inputs * input_masks[gate]) @ kernel[gate].T
        + (hidden * state_masks[gate]) @ recurrent[gate].T
        + bias[gate]
        for gate in range(4)
    ]
    write, remember, _, show = (np.interp(total, [-2.5, 2.5], [0, 1]) for total in totals)
    cell = remember * cell + write * np.tanh(totals[2])
    return show * np.tanh(cell), cell


def test_the_first_weights_are_those_of_keras():
    layer = KerasLayer(300, 40, 0.0, 0.0)
    torch.testing.assert_close(layer.state_weight.T @ layer.state_weight, torch.eye(40))
    assert layer.input_weight.abs().max().item() == pytest.approx((6 / (300 + 160)) ** 0.5, rel=0.01)
    assert layer.bias.tolist() == [0] * 40 + [1] * 40 + [0] * 80


@pytest.mark.parametrize(
    ("rows", "steps", "inputs", "size", "dropout"),
    [
        (70, 12, 30, 16, DropoutMasks()),
        (5, 7, 2, 75, DropoutMasks()),
        (2, 1, 1, 1, DropoutMasks()),
        (40, 4, 3, 9, DropoutMasks(shared_state=True)),
        (6, 4, 3, 33, DropoutMasks(active=False)),
    ],
)
def test_the_compiled_layer_has_the_plain_values_and_gradients(
    rows, steps, inputs, size, dropout, monkeypatch
):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 1)
    torch.manual_seed(0)
    layer = CompiledKerasLayer(inputs, size, 0.3, 0.4)
    masks, plain = layer.masks(rows, dropout), copy.deepcopy(layer).double()
    tokens = 6 * torch.randn(rows, steps, inputs) * (torch.rand(rows, steps, inputs) < 0.6)  # gates saturate
    first = [torch.randn(rows, size, requires_grad=True) for _ in range(2)]

    outputs, last = layer(tokens, tuple(first), masks)
    assert isinstance(outputs.grad_fn.next_functions[0][0], MaskedLSTM._backward_cls)
    plain_outputs, plain_last = plain(tokens.double(), tuple(state.double() for state in first), masks)
    ours, exact = [outputs, *last], [plain_outputs, *plain_last]
    slopes = [torch.randn_like(tensor) for tensor in ours]
    ours += torch.autograd.grad(ours, [*first, *layer.parameters()], slopes)
    exact += torch.autograd.grad(exact, [*first, *plain.parameters()], slopes)
    for compiled, expected in zip(ours, exact, strict=True):
        tolerance = 2e-5 * expected.abs().max().item() + 1e-7
        torch.testing.assert_close(compiled.double(), expected.double(), rtol=0, atol=tolerance)


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    preset = configs.read(configs.find("experiment", "mordred_paper"))["presets"]["mordred"]
    model = Mordred(**preset | {"hidden_size": SIZE, "decoder_length": 7, "learning_rate": 0.05})
    options = {"lookback": LOOKBACK, "transform": "none", "calibrate": False, "refit": False}
    with warnings.catch_warnings(action="ignore", category=mordred.DataWarning):
        forecaster = mordred.fit(np.round(8 * wave()), model, 7, trainer={"max_steps": 20}, **options)
    forecaster.save(path := tmp_path_factory.mktemp("keras") / "model.ckpt")
    return path


def reopened(checkpoint, redraw):
    forecaster = mordred.load(checkpoint)
    forecaster.module.settings = Mordred.load_from_checkpoint(checkpoint, redraw_masks=redraw).settings
    return forecaster


@pytest.mark.parametrize("redraw", [False, True], ids=["held", "redrawn"])
def test_one_fit_gives_both_rollouts(checkpoint, redraw, monkeypatch):
    drawn, draw = [], KeyedMasks.mask
    monkeypatch.setattr(KeyedMasks, "mask", lambda *arguments: drawn.append(draw(*arguments)) or drawn[-1])
    forecaster = reopened(checkpoint, redraw)
    forecast, network = forecaster.forecast(horizon=STEPS, samples=SAMPLES), forecaster.module.network
    data, origins = forecaster.predictors[0].latest(forecaster.history)
    bins, backbone = network.head.bins, network.backbone
    history = np.eye(bins.count + 1)[bins.encode(data.history(origins, LOOKBACK)[0])]  # the last flags a gap

    finals = []
    for layer, tokens in ((backbone.onward, history[:-1]), (backbone.backward, history[-2::-1])):
        state, masks = np.zeros((2, SAMPLES, SIZE)), (drawn.pop(0), drawn.pop(0))
        for token in tokens:
            state = keras_step(layer, token, *state, *masks)
        finals.append(state)
    state, fed, expected = np.mean(finals, axis=0), history[-1], []
    masks, on_output = (drawn.pop(0), drawn.pop(0)), drawn.pop(0).numpy()
    weight, bias = (tensor.detach().numpy() for tensor in network.output.parameters())
    for _ in range(STEPS):
        if redraw:
            masks, on_output = (drawn.pop(0), drawn.pop(0)), 1
        state = keras_step(backbone.decoder, fed, *state, *masks)
        odds = np.exp((state[0] * on_output) @ weight.T + bias)
        chances = odds / odds.sum(1, keepdims=True)
        fed = np.pad(chances, ((0, 0), (0, 1)))
        expected.append(chances.mean(0))
    np.testing.assert_allclose(forecast.marginals.base.probabilities[0], expected, atol=1e-5)
    assert np.max(expected) > 2 / bins.count and not drawn


def test_redrawn_masks_follow_the_seed_and_reach_the_uncertainty(checkpoint):
    held, redrawn = reopened(checkpoint, False), reopened(checkpoint, True)
    np.testing.assert_array_equal(redrawn.forecast(seed=3).paths, redrawn.forecast(seed=3).paths)
    np.testing.assert_array_equal(*(each.forecast(mc_dropout=False).paths for each in (held, redrawn)))
    assert not np.allclose(held.uncertainty()["epistemic"], redrawn.uncertainty()["epistemic"])


def test_an_export_says_that_it_holds_the_masks(checkpoint):
    export = pytest.importorskip("mordred.deploy.export")
    with pytest.warns(mordred.DataWarning, match="forecasts as with model.redraw_masks=false"):
        export.to_onnx(reopened(checkpoint, True))


@pytest.mark.parametrize("name", ["keras_lstm", "redraw_masks"])
def test_the_default_network_gives_way_to_the_papers(name):
    with pytest.warns(mordred.DataWarning, match=f"model.{name}=True needs .* so model.patch is 0"):
        Mordred(**{name: True})


def test_fine_tuning_keeps_the_lstm_that_was_trained(tmp_path):
    quick(wave(), Mordred(patch=0, hidden_size=4), steps=1).save(tmp_path / "model.ckpt")
    model = Mordred(patch=0, hidden_size=4, keras_lstm=True)
    with pytest.warns(mordred.DataWarning, match="model.keras_lstm=True has no effect on a checkpoint"):
        tuned = quick(wave(), model, steps=1, init_from=tmp_path / "model.ckpt")
    assert tuned.module.network.backbone.decoder.standard and not tuned.module.settings.keras_lstm


def test_redrawing_without_a_rollout_is_named():
    with pytest.warns(mordred.DataWarning, match="model.redraw_masks=True has no effect"):
        quick(wave(), Mordred(patch=0, hidden_size=4, redraw_masks=True), steps=1, strategy="mimo")
