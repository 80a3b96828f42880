import re
from functools import partial

import pytest
from commands import ROOT
from signals import table, wave

import mordred

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        mordred, "fit", partial(mordred.fit, trainer={"max_steps": 2}, samples=10), raising=False
    )
    table(wave(600)).to_csv("load.csv", index=False)
    exec("\n".join(python_blocks("README.md")), names := {})
    assert (names["low"] < names["high"]).all() and mordred.load("load.ckpt").horizon == 48


def test_the_python_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_blocks("docs/python.md")), names := {})
    assert names["forecast"].mean.shape == (200,) and names["module"].settings.hidden_size == 32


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
