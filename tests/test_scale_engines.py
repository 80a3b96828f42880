"""Runs in processes of their own, which are killed and started again."""

import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import local_ray, start, succeed, wait_until
from signals import long_table

import mordred
from mordred.forecasting.batches import cluster

# Notes each process that loads it. While the file `stall` exists, a process hangs in the middle of the
# third part.
WITNESS = """
import os, time
from pathlib import Path
from pyarrow import parquet
from mordred.models import Naive

HERE, write = Path(__file__).parent, parquet.ParquetWriter.write_table

def stalling(writer, table):
    write(writer, table)
    while (HERE / "stall").exists() and len(list(HERE.glob("out/part-*"))) >= 2:
        (HERE / "stalled").touch()
        time.sleep(0.1)

class Witness(Naive):
    def set_state(self, state):
        with open(HERE / "loads.txt", "a") as notes:
            print(os.getpid(), file=notes)
        super().set_state(state)

if __name__ == "witness":
    parquet.ParquetWriter.write_table = stalling
"""


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("out/part-*")}


@pytest.mark.parametrize("engine", ["local", "ray"])
@pytest.mark.usefixtures("forgotten_subclasses")
def test_a_killed_run_goes_on_and_has_every_series_once(engine, tmp_path):
    (tmp_path / "witness.py").write_text(WITNESS)
    (tmp_path / "conf/model").mkdir(parents=True)
    (tmp_path / "conf/model/witness.yaml").write_text("_target_: witness.Witness\n")
    rng = np.random.default_rng(0)
    table = long_table({f"{i:03}": 50 + rng.normal(size=40).cumsum() for i in range(60)}, "D")
    table.assign(time=table["time"].dt.date).to_parquet(
        tmp_path / "sales", partition_cols=["time"], index=False
    )
    model = runpy.run_path(str(tmp_path / "witness.py"), run_name="tests.witness")["Witness"]()
    forecaster = mordred.fit(table[:200], model, 4, refit=False)
    forecaster.save(tmp_path / "model.ckpt")

    command = ["forecast", "checkpoint=model.ckpt", "data=sales/", "output=out/", "batch_rows=300"]
    command += [f"engine={engine}", "--config-dir=conf"]
    with local_ray() as (_, environment):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")]))
        (tmp_path / "stall").touch()
        process = start(*command, *["workers=1"] * (engine == "ray"), cwd=tmp_path, **environment)
        try:
            wait_until((tmp_path / "stalled").exists, process)
        finally:
            process.kill()
            process.communicate()
        before = stamps(tmp_path)
        assert (
            len(before) == 2
            and any(tmp_path.glob("out/.part-*"))
            and not (tmp_path / "out/_SUCCESS").exists()
        )
        assert set(pd.read_parquet(tmp_path / "out")["unique_id"].value_counts()) == {4}

        (tmp_path / "stall").unlink(), (tmp_path / "loads.txt").unlink()
        succeed(*command, *["workers=2"] * (engine == "ray"), cwd=tmp_path, **environment)
    assert before.items() < stamps(tmp_path).items() and len(stamps(tmp_path)) == 8
    assert (tmp_path / "out/_SUCCESS").exists() and not any(tmp_path.glob("out/.*"))
    result = pd.read_parquet(tmp_path / "out").sort_values(["unique_id", "ds"], ignore_index=True)
    pd.testing.assert_frame_equal(result, forecaster.forecast(table).to_frame())
    loads = Counter((tmp_path / "loads.txt").read_text().split())
    assert set(loads.values()) == {1} and len(loads) in ((2, 3) if engine == "ray" else (1,))


def test_a_ray_of_our_own_keeps_to_this_machine_and_a_named_one_is_left_alone(monkeypatch):
    import ray
    from ray._private import ray_constants

    calls = []

    def init(**options):
        home = Path.home() / "ray_bootstrap_config.yaml"
        calls.append((options, dict(os.environ), home.exists(), ray_constants.ENABLE_RAY_CLUSTER))

    monkeypatch.setattr(ray, "init", init)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    before = dict(os.environ)
    with cluster.connected(2), local_ray() as (safe_options, safe_environment):
        options, environment, has_cluster_file, networked = calls.pop()
        assert (safe_options | {"_temp_dir": environment["HOME"]}).items() <= options.items()
        assert all(environment[x] == safe_environment[x] for x in safe_environment if "_ENABLE" in x)
        assert has_cluster_file and not networked
    assert dict(os.environ) == before

    monkeypatch.setenv("RAY_ADDRESS", "auto")
    with cluster.connected(2):
        assert calls.pop()[0].keys() == {"address", "logging_level", "log_to_driver"}
