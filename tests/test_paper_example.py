"""`examples/paper_mordred.py` is the paper in plain torch, and so is the preset with torch's LSTM."""

import runpy

import numpy as np
import pytest
import torch
from commands import ROOT
from signals import wave
from torch.nn.functional import one_hot

import mordred
from mordred import configs
from mordred.accel import rollout as fused
from mordred.data.splits import Origins
from mordred.data.windows import cut
from mordred.nn.dropout import DropoutMasks, RecordedMasks
from mordred.rollout import networks
from mordred.rollout.draws import KeyedMasks

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")


@pytest.fixture(scope="module")
def forecaster():
    preset = configs.read(configs.find("experiment", "mordred_paper"))["presets"]["mordred"]
    preset |= {"keras_lstm": False, "redraw_masks": False}
    model = mordred.models.Mordred(**preset | {"hidden_size": 12, "decoder_length": 7, "learning_rate": 0.05})
    options = {"lookback": 10, "transform": "none", "calibrate": False, "refit": False}
    return mordred.fit(np.round(8 * wave()), model, 7, trainer={"max_steps": 20}, **options)


def plain_copy(network, masks):
    """With the preset's weights and these masks. The preset has one more input, which flags a gap."""
    bins = network.head.bins.count
    plain = runpy.run_path(str(ROOT / "examples/paper_mordred.py"))["PaperMordred"](bins, 12)
    for name in ("onward", "backward", "decoder"):
        layer = getattr(network.backbone, name)
        weights = {"weight_ih": layer.input_weight[:, :bins], "weight_hh": layer.state_weight}
        getattr(plain, name).load_state_dict(weights | {"bias_ih": layer.bias, "bias_hh": 0 * layer.bias})
    plain.output.load_state_dict(network.output.state_dict())
    plain.mask = lambda rows, size: masks.pop(0)[:, :size]
    return plain


def test_the_presets_loss_is_the_papers(forecaster):
    module, data = forecaster.module, forecaster.datamodule(np.round(8 * wave())).data
    batch = cut(data, Origins(np.array([0, 0]), np.array([50, 205])), module.windows, 7, data.lengths)
    dropout = RecordedMasks(DropoutMasks())
    loss = module.batch_loss(batch, dropout)[0]
    values = one_hot(module.network.head.index(batch["values"]), module.network.head.bins.count).float()
    torch.testing.assert_close(
        plain_copy(module.network, dropout.drawn).loss(values[:, :10], values[:, 10:]), loss
    )
    assert not dropout.drawn


@pytest.mark.parametrize("engine", ["fused", "plain"])
def test_the_presets_forecast_is_the_papers_rollout(forecaster, engine, monkeypatch):
    drawn, mask = [], KeyedMasks.mask
    monkeypatch.setattr(KeyedMasks, "mask", lambda *arguments: drawn.append(mask(*arguments)) or drawn[-1])
    if engine == "plain":
        monkeypatch.setattr(fused, "roll", networks.step_by_step)
    forecast, module = forecaster.forecast(horizon=30, samples=8), forecaster.module
    data, origins = forecaster.predictors[0].latest(forecaster.history)
    head = module.network.head
    history = one_hot(head.index(torch.tensor(data.history(origins, 10))), head.bins.count).float()
    with torch.no_grad():
        expected = plain_copy(module.network, drawn).forecast(history, 30, samples=8)
    np.testing.assert_allclose(forecast.marginals.base.probabilities[0], expected, atol=1e-5)
    assert expected.max() > 2 / head.bins.count and not drawn
