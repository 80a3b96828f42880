import io
import os
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from commands import QUICK, ROOT, metrics, start, succeed, wait_until
from omegaconf import OmegaConf
from signals import long_table, table, wave

import mordred
from mordred import configs
from mordred.cli import folders
from mordred.cli.main import main

TRAIN = ["train", "dataset.path=load.csv", *QUICK]
SMALL = ["model.hidden_size=16", "trainer.max_steps=5"]


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(configs.CONFIG_DIR_VARIABLE, "")
    table(wave(400, 24)).to_csv("load.csv", index=False)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The folder of a command's run that nothing stopped. Cases that stop it at other times share it."""

    @cache
    def folder_of(*command):
        folder = tmp_path_factory.mktemp("whole")
        assert main([*command, f"output_dir={folder}"]) == 0
        return folder

    return folder_of


def test_a_run_from_training_to_use_in_another_process(tmp_path, capsys):
    assert main([*TRAIN, *SMALL, "events.above=0.5", "logger=csv", "report=true"]) == 0
    out, err = capsys.readouterr()
    folder = Path(out.splitlines()[-1])
    assert "climatology" in out and "=" not in folder.name
    assert err.endswith("Wrote report.html, forecast.csv, model.ckpt and more to:\n")
    assert {line.split()[0] for line in err.splitlines()} <= {
        "Read",
        "Model:",
        "Forecast:",
        "Fitting",
        "Lower",
        "Wrote",
        "Warning:",
    }
    assert set(folders.RESULTS) <= {path.name for path in folder.iterdir()}
    assert "val_loss" in next(folder.glob("logs/*/metrics.csv")).read_text()
    future = pd.read_csv(folder / "forecast.csv", parse_dates=["ds"])
    assert list(future["ds"]) == list(table(wave(406))["time"][400:])
    task = metrics(folder)["task"]
    assert task["split"] == {"train_end": [280], "validation_end": [340]} and task["origins"] == [
        [340, 358, 376, 394]
    ]
    assert "above" in set(pd.read_csv(folder / "events.csv")["kind"])

    shutil.move(folder / "model.ckpt", "moved.ckpt")
    Path("load.csv").unlink()
    assert succeed("forecast", "checkpoint=moved.ckpt", cwd=tmp_path) == ("forecast.csv\n", "")
    assert Path("forecast.csv").read_text() == (folder / "forecast.csv").read_text()
    np.testing.assert_allclose(mordred.load("moved.ckpt").forecast().mean, future["mean"])

    table(wave(500, 24)).to_csv("newer.csv", index=False)
    assert main(["forecast", "checkpoint=moved.ckpt", "data=newer.csv", "horizon=9", "output=next.csv"]) == 0
    assert list(pd.read_csv("next.csv", parse_dates=["ds"])["ds"]) == list(table(wave(509))["time"][500:])
    assert main(["backtest", "checkpoint=moved.ckpt", "data=newer.csv", "origins=3", "output_dir=back"]) == 0
    assert "Lower is better" in capsys.readouterr().err
    assert main(["compare", "back"]) == 0
    assert metrics("back")["task"]["origins"] == [[400, 447, 494]]  # after all that the refit saw
    assert (
        main(
            [
                "train",
                "dataset.path=newer.csv",
                "origins=2",
                "init_from=moved.ckpt",
                "trainer.max_steps=2",
                "refit=true",
                "report=false",
                "output_dir=tuned",
            ]
        )
        == 0
    )
    assert mordred.load("tuned").module.settings.hidden_size == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trian"], "Did you mean 'train'"),
        (["train", "horizn=3"], "Did you mean 'horizon'"),
        (["train", "max_steps=3"], "Did you mean 'trainer.max_steps'"),
        (["train", "aggregate=count"], "Did you mean 'dataset.aggregate'"),
        (["train", "device=cuda"], "Did you mean 'trainer.accelerator'"),
        (["train", "model=mordrd"], "Did you mean 'mordred'"),
        (["train", "dataset=zzz"], "Choose from: act, "),
        (["train", "dataset=ecg.csv"], "For a file of your own, set dataset.path"),
        (["train", "model.hiden_size=3"], "Did you mean 'hidden_size'"),
        (["train", "trainer.max_step=3"], "Did you mean 'max_steps'"),
        (["train", "model=naive,ar"], "Add -m"),
        (["train", "seed=1,2"], "add -m"),
        (["train", "horizon=[1"], "cannot be read"),
        (["train", "horizon=soon"], "whole number"),
        (["train", "events=3"], "events.above"),
        (["train", "-m", "model=naive,ar", "--cfg=job"], "one new job"),
        (["train", "load.csv"], "dataset.path=load.csv"),
        (["train", "dataset=file"], "dataset.path"),
        (["train", "dataset.path=absent.csv"], "absent.csv"),
        (["train", "model=deepar", "strategy=mimo"], "deepar does not support strategy=mimo"),
        (["train", "resume=."], "not a run folder"),
        (["train", "-m", "model=naive,fnn", "model.hiden_size=3"], "Did you mean 'hidden_size'"),
        ([*TRAIN, "dataset.target=lod"], "load"),
        ([*TRAIN, "output_dir=load.csv/run"], "Cannot write"),
        ([*TRAIN, "trainer.accelerator=abacus"], "abacus"),
        (["forecast"], "checkpoint is missing"),
        (["forecast", "checkpoint=load.csv"], "not a mordred checkpoint"),
        (["forecast", "checkpoint=a", "data=load.csv", "output=load.csv"], "is an input"),
        (["backtest", "checkpoint=a", "data=b", "horizon=x"], "whole number"),
    ],
)
def test_a_mistake_is_one_message_and_exit_code_2(arguments, message, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("Error: ") == 1 and message in err.splitlines()[-1]


@pytest.mark.parametrize("page", ["cp932", "cp936", "cp1251", "ascii"])
def test_every_command_prints_in_any_code_page(page, monkeypatch):
    table(wave(100)).rename(columns={"load": "débit ø €"}).to_csv("é.csv", index=False)
    out, err = (io.TextIOWrapper(io.BytesIO(), page, write_through=True) for _ in range(2))
    monkeypatch.setattr("sys.stdout", out)
    monkeypatch.setattr("sys.stderr", err)
    commands = [["list"], ["train", "dataset.path=é.csv", "--cfg", "job"], ["--help"]]
    if page == "cp1251":
        commands += [
            ["train", "dataset.path=é.csv", "model=naive", *QUICK, "output_dir=ø"],
            ["forecast", "checkpoint=ø", "output=ø.csv"],
            ["backtest", "checkpoint=ø", "data=é.csv", "origins=2", "output_dir=ø2"],
            ["compare", "ø"],
        ]
    assert [main(command) for command in commands] == [0] * len(commands)
    assert main(["export", "checkpoint=ü"]) == 2
    assert b"sunspots" in out.buffer.getvalue() and b"Error: " in err.buffer.getvalue()


def test_the_command_says_where_the_model_lost_to_a_baseline(capsys):
    rng = np.random.default_rng(0)
    cycle = np.tile(rng.normal(size=12), 25) + 0.01 * rng.normal(size=300)
    long_table({"cycle": 100 * cycle, "ramp": np.arange(300.0) + rng.normal(size=300)}).to_csv("load.csv")
    columns = ["dataset.target=load", "dataset.id=shop", "dataset.covariates=[]", "season=12"]
    command = [*TRAIN, *columns, "calibrate=false"]
    assert main([*command, "model=naive", "transform=trend", "output_dir=run"]) == 0
    record, table = metrics("run"), pd.read_csv("run/backtest.csv")
    assert record["verdict"] == "worse" and "Try model=seasonal_naive" in record["warnings"][-1]
    assert f"Warning: {record['warnings'][-1]}" in capsys.readouterr().err
    each = pd.DataFrame(record["by_series"]).set_index("unique_id")
    assert each["verdict"].to_dict() == {"cycle": "worse", "ramp": "better"}
    assert each["baseline"].to_dict() == {"cycle": "seasonal_naive", "ramp": "naive"}
    # The CRPS is twice the mean pinball loss, which 19 quantiles give nearly.
    levels = np.arange(1, 20) / 20
    errors = table["y"].to_numpy()[:, None] - table.filter(like="q0.").to_numpy()
    pinball = pd.Series(np.maximum(levels * errors, (levels - 1) * errors).mean(1)).groupby(
        table["unique_id"]
    )
    np.testing.assert_allclose(each["crps"], 2 * pinball.mean(), rtol=0.07)

    assert main([*command, "model=seasonal_naive", "output_dir=itself"]) == 0
    assert "did not beat" not in capsys.readouterr().err


def test_a_folder_is_never_overwritten_unasked_nor_shared(capsys):
    command = [*TRAIN, "model=naive", "output_dir=run"]
    with folders.locked(Path("run")):
        assert main(command) == 2 and "Another run" in capsys.readouterr().err
    assert main(command) == 0
    assert main([*command, "seed=1"]) == 2 and metrics("run")["task"]["seed"] == 0
    assert main(["train", "resume=run", "horizon=7"]) == 2
    assert main([*command, "seed=1", "overwrite=true"]) == 0 and metrics("run")["task"]["seed"] == 1
    assert folders.new_folder("same") != folders.new_folder("same")


def test_names_stay_text():
    target, names = r"cost, in \${oc.env:HOME} ${x} ($)", ["=1+1", "<b>$a^$"]
    frame = long_table(dict.fromkeys(names, wave(200))).rename(columns={"load": target}).assign(other=1)
    frame.to_csv("données (1).csv", index=False)
    command = [
        "train",
        "dataset.path=données (1).csv",
        f"dataset.target={target}",
        "dataset.id=shop",
        "model=naive",
    ]
    assert main([*command, *QUICK, "report=true", f"title={target}", "by=shop", "output_dir=run ${y}"]) == 0
    folder = Path("run ${y}")
    assert OmegaConf.load(folder / "config.yaml").dataset.target == target
    assert folders.read_config(folder)["dataset"]["target"] == target
    for name in ("forecast.csv", "backtest.csv"):
        assert set(pd.read_csv(folder / name)["unique_id"]) == {"'=1+1", "<b>$a^$"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>$a" not in page and f"<h1>{target}</h1>" in page and "Totals by shop" in page


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_resumes_and_ends_as_an_unbroken_one(number, tmp_path, unbroken):
    command = [*TRAIN, "model.hidden_size=16", "model.patience=100", "trainer.max_steps=200", "logger=csv"]
    process = start(*command, "output_dir=broken", cwd=tmp_path)
    wait_until(lambda: any(Path("broken").glob("logs/*/metrics.csv")), process)
    os.kill(process.pid, number)
    _, err = process.communicate()
    assert process.returncode == 128 + number and "resume=" in err and "Traceback" not in err
    assert not folders.finished(Path("broken"))
    with pytest.warns(mordred.DataWarning, match="did not finish"):
        assert mordred.load("broken").forecast().mean.shape == (6,)
    assert main(["train", "resume=broken"]) == 0
    assert Path("broken/forecast.csv").read_text() == (unbroken(*command) / "forecast.csv").read_text()


@pytest.mark.parametrize("stop_at", [7, 10, 23])
@pytest.mark.parametrize("extra", [[], ["per_series=true"]])
def test_resuming_is_exact_within_and_between_epochs(stop_at, extra, monkeypatch, unbroken):
    from mordred.cli import job, single
    from mordred.models import Mordred

    monkeypatch.setattr(job, "write_results", lambda *_: None)
    monkeypatch.setattr(single, "print_scores", lambda *_: None)
    long_table({"a": wave(200), "b": wave(180, 5)}).to_csv("load.csv", index=False)
    steps = 15 if extra else 30
    command = [*TRAIN, "model.hidden_size=8", f"trainer.max_steps={steps}", *extra]
    command += ["strategy=autoregressive", "refit=false"]
    whole, original, calls = unbroken(*command), Mordred.training_step, []

    def interrupting(self, *arguments):
        calls.append(1)
        if len(calls) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return original(self, *arguments)

    monkeypatch.setattr(Mordred, "training_step", interrupting)
    assert main([*command, "output_dir=broken"]) == 130 and len(calls) == stop_at
    assert main(["train", "resume=broken"]) == 0 and len(calls) == 30
    weights = [[p.model.state_dict() for p in mordred.load(run).predictors] for run in (whole, "broken")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)


@pytest.mark.parametrize("stop_at", [7, 33], ids=["training", "refit"])
def test_the_default_model_of_a_table_resumes_exactly(stop_at, monkeypatch, unbroken):
    from mordred.cli import job, single
    from mordred.models import Mordred

    monkeypatch.setattr(job, "write_results", lambda *_: None)
    monkeypatch.setattr(single, "print_scores", lambda *_: None)
    command, original, calls = [*TRAIN, "trainer.max_steps=30"], Mordred.training_step, []
    whole = unbroken(*command)

    def interrupting(self, *arguments):
        calls.append(1)
        if len(calls) == stop_at:
            signal.raise_signal(signal.SIGINT)
        return original(self, *arguments)

    monkeypatch.setattr(Mordred, "training_step", interrupting)
    assert main([*command, "output_dir=broken"]) == 130 and main(["train", "resume=broken"]) == 0
    assert Path("broken/forecast.csv").read_text() == (whole / "forecast.csv").read_text()
    stored = folders.read_config(Path("broken"))["model"]
    assert stored.pop("name") == "mordred"
    assert Mordred(**stored).settings == mordred.load("broken").module.settings
    assert stored.keys() == Mordred().resolved_settings().keys()


def test_a_model_from_a_users_package_trains_sweeps_and_reloads(tmp_path):
    environment = {"PYTHONPATH": str(ROOT / "examples"), "MORDRED_CONFIG_DIR": ""}
    folder = ["--config-dir", ROOT / "examples" / "conf"]
    grid = ["-m", "model=gru", "strategy=autoregressive,mimo", "trainer.max_steps=3", "output_dir=grid"]
    succeed(*TRAIN, *grid, *folder, cwd=tmp_path, **environment)
    run = next(Path("grid").glob("gru_mimo_*"))
    succeed("forecast", f"checkpoint={run}", *folder, cwd=tmp_path, **environment)
    assert Path("forecast.csv").read_text() == (run / "forecast.csv").read_text()


@pytest.mark.parametrize(
    "experiment", ["mordred_paper", "probabilistic_lstms", "multistep", "deepnpts_paper"]
)
def test_each_papers_recipe_runs(experiment):
    assert (
        main(
            [
                *TRAIN,
                f"experiment={experiment}",
                "trainer.max_steps=2",
                "model.batch_size=8",
                "output_dir=run",
            ]
        )
        == 0
    )
    assert metrics("run")["settings"]["model.schedule"] == "constant"
    assert metrics("run")["settings"]["model.batch_size"] == 8, "what is typed outranks the preset"


def test_help_and_list_do_not_import_torch():
    calls = "main(['--help']); main(['list']); main(['train', '-h'])"
    code = f"import sys; from mordred.cli.main import main; {calls}"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; sys.exit('torch' in sys.modules)"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert all(
        name in done.stdout for name in ("deepnpts", "exchange", "mordred_paper", "past future static")
    )


def test_newer_data_takes_the_reading_settings_that_its_errors_advise(capsys):
    mordred.fit("load.csv", "naive", 3).save("model.ckpt")
    newer = table(np.arange(50.0))
    pd.concat([newer, newer[-1:]]).to_csv("newer.csv", index=False)
    command = ["forecast", "checkpoint=model.ckpt", "data=newer.csv", "quantiles=0.025,0.5"]
    assert main(command) == 2 and "dataset.aggregate=mean" in capsys.readouterr().err
    assert main([*command, "dataset.aggregate=mean", "output=next.xlsx"]) == 2
    assert main([*command, "dataset.aggregate=mean"]) == 0
    result = pd.read_csv("forecast.csv")
    assert list(result)[3:] == ["q0.025", "q0.5"] and result["q0.5"][0] == pytest.approx(49)
    assert mordred.compare(ROOT / "tests/stored/format-1/run").to_frame()["model"][0] == "naive"
