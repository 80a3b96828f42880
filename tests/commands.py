"""Running the commands, in this process or in a new one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[1]
QUICK = ["horizon=6", "lookback=12", "samples=20", "origins=4", "progress=false", "report=false"]


def start(*arguments, cwd, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "mordred", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def succeed(*arguments, cwd, **environment):
    process = start(*arguments, cwd=cwd, **environment)
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def local_ray():
    """The options of `ray.init` and the environment for a Ray that stays on loopback and calls nobody."""
    with tempfile.TemporaryDirectory() as home:  # Ray's socket paths must be short
        # With no cluster file at home, Ray asks the clouds' metadata addresses where it runs, even with
        # usage reporting off.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        options = {"address": "local", "num_cpus": 2, "include_dashboard": False}
        options |= {"_node_ip_address": "127.0.0.1", "_temp_dir": home}
        environment = {"HOME": home, "RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        yield options, environment | {"RAY_ADDRESS": "local", "TMPDIR": home}


def metrics(folder):
    return json.loads((Path(folder) / "metrics.json").read_text())
