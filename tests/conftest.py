import os
from pathlib import Path

import pytest

# Workers run side by side, and equal thread counts keep results repeatable.
os.environ["OMP_NUM_THREADS"] = "1"
# The trackers report nothing to their makers, and never use a developer's own server or account.
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", WANDB_ERROR_REPORTING="false", WANDB_MODE="offline")
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("MORDRED_DATA_DIR")
    if not folder:
        pytest.skip("MORDRED_DATA_DIR is not set")
    return Path(folder).resolve()


def pytest_make_parametrize_id(val, argname):
    """An archive's bytes hold the time, which would give each worker another name for the test."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def forgotten_subclasses():
    """The classes that a test defines do not reach the others."""
    from mordred import subclasses

    before = dict(subclasses._IMPORTED)
    yield
    for key, subclass in list(subclasses._IMPORTED.items()):
        if key not in before and not subclasses.is_built_in(subclass):
            del subclasses._IMPORTED[key]
