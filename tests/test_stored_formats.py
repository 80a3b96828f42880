"""What a release stored must open in every later one. These files are never written again."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from commands import ROOT, metrics
from lightning.pytorch import Trainer
from signals import wave

import mordred
from mordred.cli.main import main
from mordred.models.analogues import sources
from mordred.models.storage import FORMAT_VERSION

STORED = ROOT / "tests" / "stored"
FOLDERS = [STORED / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]
CHECKPOINTS = [path for folder in FOLDERS for path in sorted(folder.glob("*.ckpt"))]
DISTRIBUTIONS = {
    folder / f"{name}.ckpt": quantiles
    for folder in FOLDERS[:2]
    for name, quantiles in json.loads((folder / "expected.json").read_text()).items()
}
pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")


class Subclass(mordred.models.Mordred):
    """The class of `subclass.ckpt`."""


@pytest.fixture(autouse=True)
def without_bfloat16(monkeypatch):
    """As on the processor that stored the forecasts. Every release multiplies in bfloat16 where it can."""
    monkeypatch.setattr("mordred.nn.network.has_bfloat16", lambda: False)


def departures(path):
    """How far a checkpoint's quantiles and paths lie from the stored ones, in widths of the 90% interval."""
    forecast, stored = (
        mordred.load(path).forecast(samples=50, seed=1),
        np.load(path.with_name("forecasts.npz")),
    )
    quantiles, paths = stored[f"{path.stem}/quantiles"], stored[f"{path.stem}/paths"]
    width = np.ptp(quantiles, axis=0).mean(-1, keepdims=True)
    return (
        np.abs(forecast.quantile([0.05, 0.2, 0.5, 0.8, 0.95]) - quantiles) / width,
        np.abs(forecast.paths - paths) / width[..., None],
    )


@pytest.mark.parametrize("path", CHECKPOINTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_checkpoint_gives_its_quantiles_and_its_paths(path):
    quantiles, paths = departures(path)
    # Another processor's rounding can tip a rare draw into the next bin, and so change the rest of its path.
    assert quantiles.max() < 2e-3 and (paths < 1e-3).mean() > 0.98


@pytest.mark.parametrize("name", ["mordred_blend", "mordred_dynamics", "auto_blend"])
def test_a_blend_that_lost_a_source_would_be_noticed(name, monkeypatch):
    monkeypatch.setattr(sources, "linear_paths", lambda *_: None)
    monkeypatch.setattr(sources, "kernel_paths", lambda *_: None)
    assert departures(FOLDERS[1] / f"{name}.ckpt")[0].max() > 2e-3


@pytest.mark.parametrize("path", DISTRIBUTIONS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_checkpoint_gives_the_distribution_that_it_gave(path):
    """From many paths, since the first release drew other random numbers from a seed."""
    forecast, expected = mordred.load(path).forecast(samples=4000), DISTRIBUTIONS[path]
    assert forecast.ids == ["north", "south"] and forecast.to_frame()["ds"][0] == pd.Timestamp("2024-03-11")
    spread = np.ptp(expected, axis=0).mean(1, keepdims=True)
    assert (np.abs(forecast.quantile([0.2, 0.5, 0.8]) - expected) <= 0.1 * spread + 1e-3).all()


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_run_folder_is_compared_and_resumed(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(folder / "run", "run")
    assert main(["compare", "run"]) == 0 and "naive" in capsys.readouterr().out
    (tmp_path / "run" / "metrics.json").unlink()
    assert main(["train", "resume=run"]) == 0
    assert metrics("run")["scores"]["crps"] == pytest.approx(metrics(folder / "run")["scores"]["crps"])


def test_a_run_that_the_first_release_stopped_goes_on_as_it_would_have(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("load.csv", np.sin(np.arange(200) / 3) + 0.1 * np.random.default_rng(0).normal(size=200))
    command = "train dataset.path=load.csv model=fnn model.hidden_size=4 model.head=gaussian"
    command += " lookback=8 horizon=3 samples=5 origins=3 trainer.max_steps=1 output_dir=run report=false"
    assert main(command.split()) == 0
    (tmp_path / "run" / "metrics.json").unlink()
    shutil.copy(STORED / "stopped-in-format-1.ckpt", "run/model.ckpt")  # after 14 of 30 steps
    assert main(["train", "resume=run", "trainer.max_steps=30"]) == 0
    curves = mordred.load("run").module.learnt["curves"]
    assert curves["train_loss"] == pytest.approx([1.613150, 1.445147, 1.417294], abs=1e-4)
    assert curves["validation_loss"] == pytest.approx([1.421890, 1.367482, 1.353083], abs=2e-3)


@pytest.mark.parametrize("lost", [["metrics.json"], ["metrics.json", "model.ckpt"]], ids=["scores", "model"])
@pytest.mark.parametrize("name", ["run_direct", "run_mordred"])
def test_a_run_of_mordred_goes_on_with_the_network_that_it_began_with(name, lost, tmp_path):
    stored, run = FOLDERS[1] / name, shutil.copytree(FOLDERS[1] / name, tmp_path / "run")
    for file in lost:
        (run / file).unlink()
    assert main(["train", f"resume={run}", "report=false"]) == 0
    assert metrics(run)["scores"]["crps"] == pytest.approx(metrics(stored)["scores"]["crps"], rel=2e-3)


@pytest.mark.parametrize("name", ["direct", "mordred"])
def test_a_stored_network_is_fine_tuned_as_what_it_is(name):
    path = FOLDERS[1] / f"{name}.ckpt"
    start = mordred.load(path)
    tuned = mordred.fit(start.history, "mordred", init_from=path, trainer={"max_steps": 1})
    assert type(mordred.models.Mordred.load_from_checkpoint(path)) is type(tuned.module) is type(start.module)
    assert tuned.module.state_dict().keys() == start.module.state_dict().keys()


def test_a_trainer_goes_on_from_its_checkpoint_of_the_second_release():
    path, module = STORED / "trainer-in-format-2.ckpt", mordred.models.Mordred(hidden_size=4)
    trainer = Trainer(max_steps=4, logger=False, enable_checkpointing=False, enable_progress_bar=False)
    trainer.fit(module, mordred.DataModule(wave(200), horizon=4, lookback=8), ckpt_path=path)
    before = mordred.models.Mordred.load_from_checkpoint(path).state_dict()
    assert trainer.global_step == 4
    torch.testing.assert_close(module.state_dict(), before, atol=0.05, rtol=0)
