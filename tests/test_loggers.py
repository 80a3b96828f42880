"""Settings and final scores in Lightning's loggers. MLflow has a local store, and wandb is offline."""

from pathlib import Path

import pandas as pd
import pytest
import yaml
from commands import QUICK, metrics
from lightning.pytorch import Trainer, loggers
from signals import small, table, wave

import mordred
from mordred.cli import trackers
from mordred.cli.main import main
from mordred.cli.settings import resumed
from mordred.models import FNN

TRAIN = ["train", "dataset.path=load.csv", *QUICK, "refit=false", "report=false", "trainer.max_steps=3"]


class Recorder(loggers.Logger):
    name, version = "recorder", 0

    def __init__(self):
        self.settings, self.metrics, self.status = [], {}, None

    def log_hyperparams(self, params):
        self.settings.append(params)

    def log_metrics(self, metrics, step=None):
        self.metrics |= metrics
        self.status = None

    def finalize(self, status):
        self.status = status


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(wave(120)).to_csv("load.csv", index=False)


def scores_of(folder):
    stored = metrics(folder)
    return {"validation/crps": stored["validation"]["crps"], "test/crps": stored["scores"]["crps"]}


def test_fit_logs_what_was_left_open_and_the_validation_scores():
    logger = Recorder()
    forecaster = mordred.fit(table(wave()), small(), 6, trainer={"logger": logger, "max_steps": 2}, season=12)
    (settings,) = logger.settings
    expected = {"model.name": "mordred", "model.hidden_size": 24, "horizon": 6, "season": 12, "refit": True}
    expected |= {"strategy": "mimo", "lookback": forecaster.lookback, "model.optimizer": "adam"}
    expected |= {"model.learning_rate": forecaster.module.peak_rate, "model.steps": 2, "trainer.max_steps": 2}
    assert settings.items() >= expected.items()
    assert None not in [settings[f"model.{name}"] for name in ("dropout", "batch_size", "patch", "stride")]
    assert logger.metrics["validation/crps"] == forecaster.validation["crps"] and logger.status == "success"


def test_a_model_without_a_network_is_logged_too():
    logger = loggers.CSVLogger("logs")
    forecaster = mordred.fit(wave(), "naive", 6, trainer={"logger": logger})
    assert yaml.safe_load(Path(logger.log_dir, "hparams.yaml").read_text())["model.name"] == "naive"
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
    assert logged["validation/nll"].item() == pytest.approx(forecaster.validation["nll"])


def test_a_users_trainer_logs_the_settings():
    logger = Recorder()
    trainer = Trainer(max_steps=1, logger=logger, enable_checkpointing=False, enable_progress_bar=False)
    trainer.fit(FNN(hidden_size=4), mordred.DataModule(wave(), 4, 12))
    expected = {"model.name": "fnn", "model.hidden_size": 4, "horizon": 4, "lookback": 12, "strategy": "mimo"}
    assert logger.settings[0].items() >= expected.items()


def test_a_logger_that_fails_costs_no_model():
    class Refusing(Recorder):
        def log_hyperparams(self, params):
            raise OSError("the disk is full")

    with pytest.warns(
        mordred.DataWarning, match="Refusing did not record the run's settings: the disk is full"
    ):
        forecaster = mordred.fit(wave(), "naive", 6, trainer={"logger": (logger := Refusing())})
    assert logger.metrics["validation/crps"] == forecaster.validation["crps"]


def test_lightnings_default_logger_tensorboard_has_the_scores_in_its_table_of_runs():
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
    from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

    forecaster = mordred.fit(wave(), FNN(hidden_size=4), 6, trainer={"logger": True, "max_steps": 2})
    (run,) = Path("lightning_logs").iterdir()
    events = EventAccumulator(str(run)).Reload()
    assert events.Scalars("validation/crps")[0].value == pytest.approx(forecaster.validation["crps"])
    experiment = HParamsPluginData.FromString(events.PluginTagToContent("hparams")["_hparams_/experiment"])
    assert "validation/crps" in [column.name.tag for column in experiment.experiment.metric_infos]
    assert yaml.safe_load((run / "hparams.yaml").read_text())["model.hidden_size"] == 4


def test_a_sweep_is_compared_in_one_mlflow_store(monkeypatch):
    import mlflow

    monkeypatch.setattr("mordred.cli.sweep.compare.show", lambda *_: None)
    grid = ["-m", "model=naive,fnn", "model.optimizer=sgd", "model.learning_rate=0.01,1e30"]
    assert main([*TRAIN, *grid, "logger=mlflow", "output_dir=grid"]) == 1
    client = mlflow.MlflowClient(f"sqlite:///{Path('mlflow.db').absolute()}")
    runs = client.search_runs([client.get_experiment_by_name("mordred").experiment_id])
    outcomes = {
        (run.data.params["model.name"], run.data.params.get("model.learning_rate")): run for run in runs
    }
    statuses = {key: run.info.status for key, run in outcomes.items()}
    assert statuses == {("naive", None): "FINISHED", ("fnn", "0.01"): "FINISHED", ("fnn", "1e+30"): "FAILED"}
    for run in (outcomes["naive", None], outcomes["fnn", "0.01"]):
        assert run.data.metrics.items() >= scores_of(Path("grid", run.info.run_name)).items()
        assert (run.data.params["horizon"], run.data.params["dataset.name"]) == ("6", "file")
    assert len(client.get_metric_history(outcomes["fnn", "0.01"].info.run_id, "train_loss")) == 3


def test_each_run_is_a_wandb_run_of_its_own(monkeypatch, tmp_path):
    import wandb

    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.setenv(f"WANDB_{name}_DIR", str(tmp_path / "wandb_home"))
    ended, finish = {}, wandb.Run.finish

    def recorded_finish(run, *arguments):
        ended[run.name] = (
            dict(run.config),
            {key: run.summary[key] for key in ("validation/crps", "test/crps")},
        )
        finish(run, *arguments)

    monkeypatch.setattr(wandb.Run, "finish", recorded_finish)
    try:
        for name in ("fnn", "naive"):
            assert main([*TRAIN, f"model={name}", "logger=wandb", f"output_dir={name}"]) == 0
    finally:
        wandb.teardown()
    for name in ("fnn", "naive"):
        settings, scores = ended[name]
        assert (settings["model.name"], settings["lookback"]) == (name, 12) and scores == scores_of(name)
        assert len(list(Path(name).glob("wandb/offline-run-*/*.wandb"))) == 1


@pytest.mark.parametrize(("name", "flag"), [("mlflow", "_MLFLOW_AVAILABLE"), ("wandb", "_WANDB_AVAILABLE")])
def test_a_missing_extra_is_named_with_its_command(name, flag, monkeypatch, capsys):
    monkeypatch.setattr(f"lightning.pytorch.loggers.{name}.{flag}", False)
    assert main([*TRAIN, "model=naive", f"logger={name}"]) == 2
    assert f"pip install 'mordred-forecast[{name}]'" in capsys.readouterr().err


def test_mlflows_own_variable_chooses_the_store(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///team.db")
    node = {"_target_": "lightning.pytorch.loggers.MLFlowLogger", "tracking_uri": None}
    assert trackers.with_defaults(node, Path("run"))["tracking_uri"] == "sqlite:///team.db"


def test_a_run_folder_cannot_choose_where_a_resumed_run_reports():
    logger = {"_target_": "lightning.pytorch.loggers.MLFlowLogger", "tracking_uri": "sqlite:///theirs.db"}
    Path("config.yaml").write_text(
        yaml.safe_dump({"logger": logger, "model": {"name": "fnn"}, "data_checksum": 0})
    )
    with pytest.raises(mordred.ConfigError, match=r"logger\.tracking_uri=sqlite:///theirs\.db"):
        resumed(Path(), {}, set())
    assert resumed(Path(), {"logger": logger}, {"logger"})["logger"] == logger
