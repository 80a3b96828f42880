"""numba's cache on disk saves time, and no fault in it may cost more than that."""

import os
import runpy
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
import pytest

from mordred.accel.lstm_kernels import cached

NOBODY = 65534


@pytest.fixture
def package(monkeypatch):
    """A folder that anyone may read. It is also the home, so that numba has no other place."""
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    (folder / "kernel.py").write_text("def fill(values):\n    values[0] = 7\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(folder))
    yield folder
    shutil.rmtree(folder)


def kernel_of(package):
    """As a new process would define it."""
    return cached(runpy.run_path(str(package / "kernel.py"), run_name=__name__)["fill"])


def came_from_disk(kernel):
    kernel(values := np.zeros(1))
    assert values[0] == 7
    return bool(kernel.stats.cache_hits)


@contextmanager
def read_only(package):
    folders, root = [package, *package.glob("__pycache__")], os.geteuid() == 0
    for folder in folders:
        folder.chmod(0o555)
    if root:  # whom modes do not bind
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if root:
            os.seteuid(0)
        for folder in folders:
            folder.chmod(0o755)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_made_again(package, suffix, share):
    assert not came_from_disk(kernel_of(package))
    (file,) = package.rglob(f"*.{suffix}")
    os.truncate(file, int(share * file.stat().st_size))
    assert [came_from_disk(kernel_of(package)) for _ in range(2)] == [False, True]


@pytest.mark.skipif(os.name == "nt", reason="a folder's mode does not stop writing")
def test_a_read_only_folder_costs_only_the_cache(package):
    came_from_disk(kernel_of(package))
    intact, damaged = kernel_of(package), kernel_of(package)
    with read_only(package):
        assert came_from_disk(intact)
    os.truncate(next(package.rglob("*.nbi")), 0)
    with read_only(package):
        assert not came_from_disk(damaged)
        late = kernel_of(package)
        assert late.stats.cache_path is None and not came_from_disk(late)
