"""Running the commands, in this process or in a new one."""

import json
import os
import subprocess
import sys
import time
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


def metrics(folder):
    return json.loads((Path(folder) / "metrics.json").read_text())
