import os
import re
import shlex

import pytest
from commands import ROOT

from mordred.cli import composing, sweep
from mordred.cli.arguments import CommandLine
from mordred.cli.settings import check_settings
from mordred.cli.trainer import trainer_options
from mordred.models import registry

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.skipif("MORDRED_DATA_DIR" not in os.environ, reason="needs the papers' data")
def test_the_datasets_pages_example_runs():
    exec("\n".join(python_blocks("docs/reference/datasets.md")), names := {})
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


def test_the_own_model_example_is_the_tested_file():
    assert python_blocks("docs/reference/extending.md")[0] in (ROOT / "examples/gru_model.py").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
