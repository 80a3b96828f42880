import gc
import os
import shutil
from pathlib import Path

import pytest

# Workers run side by side, and equal thread counts keep results repeatable.
os.environ["OMP_NUM_THREADS"] = "1"
# The trackers report nothing to their makers, and never use a developer's own server or account.
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", WANDB_ERROR_REPORTING="false", WANDB_MODE="offline")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# The libraries hold a million objects, which the collector would otherwise visit again and again.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def no_tracking_uri():
    """A test that logs to MLflow leaves it set."""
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


@pytest.fixture(scope="module")
def visit():
    """Opens a file in Chromium. In the end no page may have logged anything, or asked for anything else."""
    browsers, chromium = pytest.importorskip("playwright.sync_api"), shutil.which("chromium")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    messages, requests, files = [], [], []

    def open_page(path):
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(120_000)
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        files.append(path.as_uri())
        page.goto(files[-1])
        return page

    with browsers.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield open_page
        browser.close()
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == files
