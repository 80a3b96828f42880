import os
import re
import shlex
from functools import partial

import pytest
from commands import ROOT
from signals import table, wave

import mordred
from mordred.cli import composing, sweep
from mordred.cli.arguments import CommandLine
from mordred.cli.settings import check_settings
from mordred.cli.trainer import trainer_options
from mordred.models import registry

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def with_load_csv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    brief = partial(mordred.fit, trainer={"max_steps": 2}, samples=10)
    monkeypatch.setattr(mordred, "fit", brief, raising=False)
    table(wave(600)).to_csv("load.csv", index=False)


def test_the_readme_example_runs(with_load_csv, monkeypatch):
    monkeypatch.setattr("mordred.models.auto.find_spec", lambda _: None)  # as without the extra
    exec("\n".join(python_blocks("README.md")), names := {})
    assert (names["low"] < names["high"]).all() and mordred.load("load.ckpt").horizon == 48


def test_the_data_and_events_pages_examples_run(with_load_csv):
    exec(python_blocks("docs/data.md")[0], names := {})
    names["forecast"] = names["forecaster"].forecast()
    exec("\n".join(python_blocks("docs/events.md")), names)
    assert (names["peaks"].kind, names["crossing"].kind) == ("max", "above")


@pytest.mark.skipif("MORDRED_DATA_DIR" not in os.environ, reason="needs the papers' data")
def test_the_datasets_pages_example_runs():
    exec("\n".join(python_blocks("docs/datasets.md")), names := {})
    assert names["panel"].lengths.tolist() == [50_000]


def train_commands():
    for page in PAGES:
        if page.name == "research.md":  # its model exists only while the tutorial is followed
            continue
        blocks = "\n".join(re.findall(r"```\w*\n(.*?)```", page.read_text(), re.DOTALL)).replace("\\\n", "")
        yield from re.findall(r"(?:mordred train|python train\.py) (.*)", blocks)


@pytest.mark.parametrize("command", list(train_commands()))
def test_each_train_command_has_valid_settings(command, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setenv("MORDRED_CONFIG_DIR", "")
    line = CommandLine.parse(shlex.split(command), hydra_flags=True)
    if composing.is_sweep(line):
        sweep.check_sweep(line)
    else:
        config = composing.job_config(line)
        check_settings(config)
        trainer_options(config, ROOT)
        registry.from_config(config["model"])


def test_the_python_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_blocks("docs/python.md")), names := {})
    assert names["forecast"].mean.shape == (200,) and names["module"].settings.hidden_size == 32


def test_the_inside_pages_example_runs(with_load_csv):
    exec(python_blocks("docs/inside.md")[0], names := {})
    assert len(names["variances"]) == 24 and len(names["scores"]) == 299
    assert names["latest"].to_frame()["ds"][0] == 2004


def test_the_own_model_example_is_the_tested_file():
    assert python_blocks("docs/models.md")[0] in (ROOT / "examples/gru_model.py").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
