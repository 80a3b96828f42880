import json
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from commands import QUICK, ROOT, local_ray, metrics, start, succeed, wait_until
from signals import table, wave

from mordred.cli.main import main

ONE = ["train", "-m", "dataset.path=load.csv", *QUICK, "output_dir=grid", "threads=1"]
GRID = [*ONE, "model=lstm_point,lstm_laplace", "strategy=autoregressive,mimo", "trainer.max_steps=10"]


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(wave(400, noise=1)).to_csv("load.csv", index=False)


def scores(folder):
    return {path.parent.name: metrics(path.parent)["scores"] for path in Path(folder).glob("*/metrics.json")}


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("grid").glob("*/metrics.json")}


def test_launchers_and_a_killed_sweep_all_end_in_the_same_table(tmp_path):
    assert main([*GRID, "output_dir=serial"]) == 0 and len(scores("serial")) == 4

    process = start(*GRID, cwd=tmp_path)
    wait_until(lambda: len(stamps()) >= 2, process)
    process.kill()
    process.communicate()
    before = stamps()
    assert len(before) < 4
    assert main(GRID) == 0 and before.items() <= stamps().items()
    assert pd.read_csv("grid/compare.csv").equals(pd.read_csv("serial/compare.csv"))

    succeed(*GRID, "output_dir=joblib", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", cwd=tmp_path)
    assert scores("joblib") == scores("serial")
    with local_ray() as (options, environment):
        init = ",".join(f"{name}:{value}" for name, value in options.items())
        ray = ["hydra/launcher=ray", f"++hydra.launcher.ray.init={{{init}}}"]
        succeed(*GRID, "output_dir=ray", *ray, cwd=tmp_path, **environment)
    assert scores("ray") == scores("serial")


def test_bad_jobs_are_recorded_and_changes_are_not_mistaken_for_finished_work(capsys):
    grid = [*ONE, "model=naive,fnn_sgd", "model.learning_rate=1e30", "trainer.max_steps=10"]
    assert main([*grid, "strategy=autoregressive,mimo"]) == 1
    out, err = capsys.readouterr()
    statuses = sorted(json.loads(path.read_text())["status"] for path in Path("grid").glob("*/status.json"))
    assert statuses == ["failed", "failed", "skipped"] and len(stamps()) == 1
    assert "diverged" in out and "naive does not support strategy=mimo" in err
    assert "[done] model=naive strategy=autoregressive" in err.splitlines()  # only what varies

    before = stamps()
    assert main([*ONE, "model=naive"]) == 0 and stamps() == before
    assert main([*ONE, "model=naive", "calibrate=true"]) == 0 and len(stamps()) == 2
    table(wave(400, seed=1)).to_csv("load.csv", index=False)
    assert main([*ONE, "model=naive"]) == 0 and len(stamps()) == 3


def test_jobs_of_a_model_that_extends_auto_differ_by_their_trainers(monkeypatch):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mine.yaml").write_text("defaults: [auto]\ncandidates: [fnn]\n")
    monkeypatch.setenv("MORDRED_CONFIG_DIR", "conf")
    assert main([*ONE, "model=mine", "trainer.max_steps=1,3"]) == 0
    assert len({found["crps"] for found in scores("grid").values()}) == 2


def test_a_search_survives_a_diverged_trial_and_names_the_best_by_validation(capsys):
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=10", "hydra.sweeper.n_jobs=1"]
    rates = "model.learning_rate=choice(1e-5,0.1,1e30)"
    assert main([*ONE, *search, "model=fnn_sgd", rates, "trainer.max_steps=20"]) == 1
    found = {path.parent: metrics(path.parent)["validation"]["crps"] for path in stamps()}
    best = min(found, key=found.get)
    assert len(found) == 2 and f"{best.absolute()}/model.ckpt" in capsys.readouterr().out
    told = next(Path("grid").glob(".sweeps/*/optimization_results.yaml")).read_text()
    assert f"best_value: {found[best]}" in told


@pytest.mark.skipif(not version("sqlalchemy").startswith("1."), reason="needs the optuna extra's SQLAlchemy")
def test_a_stored_study_gains_new_trials_each_time():
    import optuna

    stored = ["hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=decay"]
    search = [
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=1",
        "model=npts",
        "model.decay=interval(0.1,9.0)",
    ]
    assert main([*ONE, *search, *stored]) == main([*ONE, *search, *stored]) == 0
    trials = optuna.load_study("decay", "sqlite:///study.db").trials
    found = sorted(metrics(path.parent)["validation"]["crps"] for path in stamps())
    assert len(found) == 2 and sorted(trial.value for trial in trials) == found


def test_submitit_runs_a_job_and_the_slurm_config_composes(tmp_path):
    import hydra

    succeed(*ONE, "model=naive", "hydra/launcher=submitit_local", cwd=tmp_path)
    assert len(scores("grid")) == 1
    with hydra.initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        launcher = hydra.compose("config", ["hydra/launcher=slurm"], return_hydra_config=True).hydra.launcher
    assert launcher._target_.endswith("SlurmLauncher") and launcher.cpus_per_task == 4


WITNESS = """
from mordred.models import LSTM

class Witness(LSTM):
    def training_step(self, batch, index):
        with open(f"seen{self.global_rank}.txt", "a") as notes:
            print(*batch["values"].sum(1).tolist(), file=notes)
        return super().training_step(batch, index)

    def on_train_end(self):
        with open(f"weights{self.global_rank}.txt", "w") as notes:
            print(self.network.output.weight.tolist(), file=notes)
"""


def test_ddp_trains_one_model_on_different_windows_with_one_writer(tmp_path):
    Path("witness.py").write_text(WITNESS)
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/witness.yaml").write_text("_target_: witness.Witness\nbatch_size: 8\n")
    ddp = ["trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu", "trainer.max_steps=6"]
    ddp.append("refit=false")  # which would see some of the windows again
    command = ["train", "dataset.path=load.csv", *QUICK, "model=witness", *ddp, "--config-dir=conf"]
    out, _ = succeed(*command, cwd=tmp_path, PYTHONPATH=str(tmp_path), GLOO_SOCKET_IFNAME="lo")
    first, second = (set(Path(f"seen{rank}.txt").read_text().split()) for rank in (0, 1))
    assert len(first) == len(second) == 48 and not first & second
    assert Path("weights0.txt").read_text() == Path("weights1.txt").read_text()
    (folder,) = Path("outputs").iterdir()
    assert out.count("Scores over") == 1 and metrics(folder)["scores"]["crps"] > 0
