"""Each part owns its settings, and the flat keys lead to them."""

import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import torch
from commands import ROOT
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from scipy import stats
from signals import quick, wave

import mordred
from mordred import configs
from mordred.models import FNN, LSTM, Mordred, NeuralModel, registry
from mordred.nn.heads import by_name


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (FNN, {"bins": 7}),
        (FNN, {"warm_noise": 0.1}),
        (FNN, {"stride": 4}),
        (FNN, {"mc_dropout": True}),
        (Mordred, {"pieces": 3}),
        (Mordred, {"validation_intervals": False}),
        (Mordred, {"blur": 2.0, "basis": 0, "patch": 0}),
        (Mordred, {"blur": 2.0}),
        (Mordred, {"augment": False, "patch": 0}),
        (Mordred, {"shared_masks": False, "dropout": 0.0}),
        (LSTM, {"momentum": 0.5}),
        (LSTM, {"min_delta": 0.1, "patience": None}),
    ],
)
def test_a_setting_without_effect_is_named(model, settings):
    with pytest.warns(mordred.DataWarning) as caught:
        model(**settings)
    assert [str(one.message).split("=")[0] for one in caught] == [f"model.{next(iter(settings))}"]


def test_a_checkpoint_does_not_repeat_the_warnings_of_its_fit(tmp_path):
    with pytest.warns(mordred.DataWarning, match="bins"), pytest.warns(match="anchor=True .* strategy=mimo"):
        quick(wave(), mordred.models.RNN(bins=7, anchor=True), steps=1).save(tmp_path / "model.ckpt")
    with warnings.catch_warnings(action="error"):
        assert mordred.load(tmp_path / "model.ckpt").module.settings.bins == 7


def job_presets(experiment):
    with initialize_config_dir(str(configs.BUILT_IN), version_base="1.3"):
        config = compose("config", [f"experiment={experiment}", "dataset=tide"])
    presets = OmegaConf.to_container(config.presets, resolve=True)
    presets.pop("the_papers_series", None)  # the table that mordred_chosen's presets look up
    return presets


@pytest.mark.filterwarnings("error::mordred.DataWarning")
@pytest.mark.parametrize("experiment", configs.options("experiment"))
def test_the_papers_presets_warn_of_nothing(experiment):
    for name, preset in job_presets(experiment).items():
        settings = registry.from_config(configs.load("model", name) | preset).resolved_settings()
        assert all(settings[key] == value for key, value in preset.items() if key != "dropout_sites")


def test_a_subclass_changes_the_default_of_a_heads_setting():
    class Coarse(LSTM):
        @dataclass(frozen=True)
        class Settings(LSTM.Settings):
            head: str = "ordinal"
            bins: int = 9

    assert quick(wave(), Coarse(), steps=1).module.head_fit.bins.count == 9
    assert pickle.loads(pickle.dumps(NeuralModel.Settings(pieces=4))).pieces == 4


@pytest.mark.parametrize("name", ["pieces", "hidden_size", "layers", "steps", "stride", "dropout", "blur"])
def test_every_parts_settings_are_checked(name):
    with pytest.raises(mordred.ConfigError, match=f"model.{name}"):
        LSTM(**{name: -1})


def test_the_manuals_head_works_by_its_name_alone(forgotten_subclasses):
    page = (ROOT / "docs/reference/extending.md").read_text()
    exec(page.split("## A new head")[1].split("```python")[1].split("```")[0], {"__name__": "logistic"})
    raw, values = torch.tensor([0.5, 0.3]), torch.tensor([-1.0, 2.0])
    law = stats.logistic(0.5, np.log1p(np.exp(0.3)))
    np.testing.assert_allclose(by_name()["logistic"]().loss(raw, values), -law.logpdf(values), rtol=1e-3)
    forecaster = mordred.fit(wave(), mordred.models.CNN(head="logistic", steps=2), 4, samples=5)
    assert np.isfinite(forecaster.forecast().mean).all()
