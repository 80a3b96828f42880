import gc
import itertools
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest
import torch
from commands import QUICK, metrics, start
from signals import quick, small, table, wave

import mordred
from mordred.cli import folders
from mordred.cli.main import main

TRAIN = ["train", "dataset.path=load.csv", "model=naive", *QUICK]
# Dies with no clean-up, as under kill -9, just before it would rename a chosen file into place.
KILLED = """
import os, pathlib, sys
from mordred.cli.main import main
rename = pathlib.Path.replace
pathlib.Path.replace = lambda a, b: os.kill(os.getpid(), 9) if b.name == sys.argv[1] else rename(a, b)
main(sys.argv[2:])
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(wave(200)).to_csv("load.csv", index=False)


def is_whole(folder):
    """Every result that is there opens."""
    readers = {".ckpt": mordred.load, ".csv": pd.read_csv, ".yaml": lambda _: folders.read_config(folder)}
    for path in Path(folder).glob("[!.]*"):
        readers.get(path.suffix, Path.read_text)(path)
    return not (folder / "report.html").exists() or (folder / "report.html").read_text().strip().endswith(
        "</html>"
    )


def test_a_disk_that_fills_at_any_write_leaves_nothing_that_looks_finished(monkeypatch, capsys):
    monkeypatch.setattr("mordred.report.run._analysis", lambda *_: [])  # its pictures write no file
    for allowed in itertools.count():
        writes, folder = itertools.count(), Path(f"run{allowed}")

        def sync(_, writes=writes, allowed=allowed):
            if next(writes) >= allowed:
                raise OSError(28, "No space left on device")

        monkeypatch.setattr(os, "fsync", sync)
        code = main([*TRAIN, "report=true", f"output_dir={folder}"])
        if not code:
            break
        assert code == 2 and "No space left" in capsys.readouterr().err
        assert not folders.finished(folder) and is_whole(folder) and not list(folder.glob(".*.tmp"))
    assert allowed >= len(folders.RESULTS)


def test_a_killed_run_is_unfinished_and_resumes():
    arguments = [*TRAIN, "output_dir=killed"]
    died = subprocess.run([sys.executable, "-c", KILLED, "metrics.json", *arguments], capture_output=True)
    assert died.returncode == -9 and not folders.finished(Path("killed")) and is_whole(Path("killed"))
    assert main(["train", "resume=killed"]) == main([*TRAIN, "output_dir=whole"]) == 0
    assert metrics("killed")["scores"] == metrics("whole")["scores"]
    assert not list(Path("killed").glob(".*.tmp"))


def test_an_unwritable_folder_is_caught_before_training(monkeypatch, capsys):
    monkeypatch.setattr("mordred.forecasting.fitting.Fitter.run", lambda _: pytest.fail("training began"))
    assert main([*TRAIN, "output_dir=load.csv/run"]) == 2
    assert "Cannot write to load.csv/run" in capsys.readouterr().err


def test_two_runs_at_once_do_not_collide(tmp_path):
    runs = [start(*TRAIN, f"seed={seed}", cwd=tmp_path) for seed in (1, 2)]
    places = [run.communicate()[0].splitlines()[-1] for run in runs]
    assert [metrics(place)["task"]["seed"] for place in places] == [1, 2]


def test_a_stored_config_cannot_name_code_to_run(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Planted: pass")
    monkeypatch.syspath_prepend(tmp_path)
    assert main([*TRAIN, "output_dir=first"]) == 0
    Path("first/metrics.json").unlink()
    shutil.copytree("first", "second")
    config = folders.read_config(Path("first"))
    folders.write_config(Path("first"), config | {"model": config["model"] | {"_target_": "planted.Planted"}})
    content = torch.load("second/model.ckpt", weights_only=True)
    content["predictors"][0]["model"]["kind"] = "planted.Planted"
    torch.save(content, "second/model.ckpt")
    assert [main(["train", f"resume={name}"]) for name in ("first", "second")] == [0, 2]
    assert "planted" not in sys.modules


def test_a_diverging_loss_stops_with_advice():
    model = mordred.models.LSTM(head="point", optimizer="sgd", learning_rate=1e20, clip_norm=None)
    with pytest.raises(mordred.ConfigError, match=r"diverged.*model\.learning_rate"):
        quick(wave(), model, steps=30)


def test_fifty_forecasts_print_nothing_and_hold_no_more_memory(capfd):
    forecaster = quick(wave(), small())

    def held_after(count):
        for seed in range(count):
            forecaster.forecast(wave(seed=seed), seed=seed).interval(0.9)
        gc.collect()
        return tracemalloc.get_traced_memory()[0], sum(type(one) is torch.Tensor for one in gc.get_objects())

    tracemalloc.start()
    try:
        (before, tensors), (after, later_tensors) = held_after(5), held_after(50)
    finally:
        tracemalloc.stop()
    assert (
        after - before < 200_000 and later_tensors == tensors
    )  # one forecast's table is 7 kB, and its CDF 14
    assert capfd.readouterr() == ("", "")
