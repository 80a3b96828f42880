"""`format=mlflow`, through MLflow's own loader and server."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import requests
from commands import wait_until
from signals import long_table, quick, table, wave

import mordred
from mordred.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
SERIES = {"007": 20 + 3 * wave(120, 7), "north": 50 + 9 * wave(120, 7, seed=1)}
SALES = long_table(SERIES, "D").assign(price=np.tile(2 + wave(120, 5, seed=2), 2))
SALES.loc[SALES["time"] > "2021-06-20", "load"] = np.nan  # the last 8 days have only a price


@pytest.fixture(autouse=True)
def unchanged_imports(monkeypatch):
    """MLflow puts a model's code on the path."""
    monkeypatch.setattr(sys, "path", [*sys.path])


@pytest.fixture
def serve(tmp_path):
    """Starts `mlflow models serve` on loopback, and returns a function that posts to it."""
    processes, client = [], requests.Session()
    client.trust_env = False  # no proxy

    def start(folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [sys.executable, "-m", "mlflow", "models", "serve", "--model-uri", str(folder)]
        command += ["--host", "127.0.0.1", "--port", str(port), "--env-manager", "local"]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])  # for uvicorn
        environment = os.environ | {"PATH": path, "MLFLOW_DISABLE_TELEMETRY": "true"}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True))

        def answers():
            with suppress(requests.ConnectionError):
                return client.get(f"http://127.0.0.1:{port}/ping", timeout=120).ok

        wait_until(answers, processes[-1])
        return lambda body: client.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=300)

    yield start
    for process in processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def as_json(frame):
    """Blanks are null, and times are ISO text."""
    frame = frame.assign(time=frame["time"].dt.strftime("%Y-%m-%d")).astype(object)
    return {"dataframe_records": frame.where(frame.notna(), None).to_dict("records")}


@pytest.mark.skipif(os.name == "nt", reason="the server is stopped by its process group")
def test_the_server_gives_pythons_quantiles(tmp_path, serve):
    forecaster = quick(mordred.read(SALES, target="load", id="shop", future="price"), "direct", 4)
    forecaster.save(tmp_path / "model.ckpt")
    assert main(["export", f"checkpoint={tmp_path}", "format=mlflow", f"output={tmp_path / 'served'}"]) == 0
    (tmp_path / "model.ckpt").unlink()
    post, history = serve(tmp_path / "served"), SALES.assign(load=1.1 * SALES["load"])

    for params in ({}, {"horizon": 8, "samples": 50, "seed": 3}):
        answer = pd.DataFrame(post(as_json(history) | {"params": params}).json()["predictions"])
        expected = forecaster.forecast(history, **params).to_frame()
        pd.testing.assert_frame_equal(answer.astype({"ds": expected["ds"].dtype}), expected, rtol=1e-6)
    for body, message in (
        (as_json(history.drop(columns="price")), "price"),
        (as_json(history) | {"params": {"horizon": 0}}, "horizon"),
    ):
        refusal = post(body)
        assert refusal.status_code == 400 and message in refusal.json()["message"]


def test_the_folder_has_a_signature_requirements_and_its_own_source(tmp_path):
    import mlflow.pyfunc

    mordred.export(quick(table(wave()), "naive"), tmp_path, "mlflow")
    model = mlflow.pyfunc.load_model(tmp_path).metadata
    assert model.signature.inputs.input_names() == ["time", "load"]
    assert model.signature.outputs.input_names()[:4] == ["unique_id", "ds", "mean", "q0.05"]
    defaults = {param.name: param.default for param in model.signature.params}
    assert defaults == {"horizon": 6, "samples": 20, "seed": 0}
    pins = dict(line.split("==") for line in (tmp_path / "requirements.txt").read_text().split())
    assert pins["pandas"] == pd.__version__ and version("torch").startswith(pins["torch"])
    assert "+" not in pins["torch"] and not {"mordred-forecast", "statsforecast", "pytest"} & set(pins)
    assert not list(tmp_path.rglob("*.pkl")) and "python_model" not in model.flavors["python_function"]
    assert (tmp_path / "code/mordred/conf/model/naive.yaml").is_file()


def test_a_members_library_is_required():
    from mordred.deploy.mlflow_model import _requirements

    forecaster = quick(wave(60), "naive")
    object.__setattr__(forecaster.predictors[0], "model", mordred.models.Chronos2())
    assert f"chronos-forecasting=={version('chronos-forecasting')}" in _requirements(forecaster)


HOURS = table(np.round(9 + 5 * wave(100)).astype(int))
LAYOUTS = {
    "counts in a time zone": (HOURS.assign(time=HOURS["time"].dt.tz_localize("Asia/Tokyo")), {}),
    "wide": (HOURS.assign(other=wave(100)), {"target": "all"}),
    "numbered": (pd.DataFrame({"step": np.arange(100) / 2, "y": wave(100)}), {"time": "step"}),
    "two ids, text and flags": (
        SALES.assign(item="tea", offer=np.tile(["none", "poster", None], 80), empty=SALES["price"] > 2.9),
        {"target": "load", "id": ["shop", "item"], "covariates": ["offer", "price"], "exclude": "empty"},
    ),
}


@pytest.mark.parametrize("layout", [*LAYOUTS, "array", "across"])
def test_a_history_is_read_as_the_training_data_was(layout, tmp_path):
    import mlflow.pyfunc

    if layout == "array":
        source, settings = wave(100), {}
    elif layout == "across":
        source = (
            HOURS.assign(other=wave(100)).astype({"time": str}).set_index("time").T.reset_index(names="shop")
        )
        settings = {"layout": "across"}
    else:
        source, settings = LAYOUTS[layout]
    name = "direct" if "covariates" in settings else "seasonal_naive"
    forecaster = quick(mordred.read(source, **settings), name, calibrate=False)
    mordred.export(forecaster, tmp_path, "mlflow")
    model = mlflow.pyfunc.load_model(tmp_path)
    if layout == "array":
        source = pd.DataFrame({"y": source})
    elif layout == "across":
        source = source.melt("shop", var_name="time")
    pd.testing.assert_frame_equal(model.predict(source), forecaster.forecast().to_frame())


def test_what_cannot_be_exported_is_named_and_nothing_is_lost(tmp_path, forgotten_subclasses):
    class Lazy(mordred.models.Naive):
        pass

    forecaster = quick(wave(), "naive")
    (tmp_path / "notes.txt").write_text("mine")
    for arguments, options, message in (
        ((forecaster, tmp_path, "mlflow"), {}, "exists already"),
        ((forecaster, tmp_path / "notes.txt", "mlflow"), {}, "exists already"),
        ((forecaster, tmp_path / "notes.txt/model", "mlflow"), {}, "Cannot write"),
        ((forecaster, tmp_path / "notes.txt"), {}, "naive cannot be exported"),
        ((forecaster, tmp_path / "new", "mflow"), {}, "Did you mean 'mlflow'"),
        ((forecaster, tmp_path / "new", "mlflow"), {"series": "a"}, "serves every series"),
        ((quick(wave(), Lazy()), tmp_path / "new", "mlflow"), {}, "could not load your Lazy"),
    ):
        with pytest.raises(mordred.ConfigError, match=message):
            mordred.export(*arguments, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
