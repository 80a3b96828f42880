"""Every example in the README and the manual, run as it stands but with little training."""

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from signals import table, wave

import mordred
from mordred.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
# Their own tests run these pages, and check the results against known answers.
ELSEWHERE = {"planning.md": "test_plans.py", "nightly.md": "test_nightly.py"}
# These install, measure or serve. `.ci/run`, `.ci/check-wheel` and the tests of export do the like.
NOT_RUN = (
    "make ",
    "source ",
    "pip ",
    "git ",
    "peers/",
    "python -m venv",
    "python scripts/",
    "MLFLOW_",
    "curl ",
)
BRIEFLY = {
    "lstm_point,lstm_gaussian,lstm_laplace": "lstm_point",
    "demand,sunspots seed=0,1,2": "sunspots",
    "autoregressive,mimo seed=0,1": "mimo",
    "demand seed=0,1": "sunspots",
    "n_trials=30 dataset=demand": "n_trials=1 dataset=sunspots",
    "trainer.max_steps=300": "",
    "samples=1000": "samples=20",
    "model.budget=60": "model.budget=60 model.candidates=[naive,smoothing]",
    "dataset=ecg": "dataset=ecg horizon=60 lookback=100",
}


def sales(days=120):
    rng, shops = (
        np.random.default_rng(0),
        pd.DataFrame({"store": ["north", "south"] * 2, "item": list("aabb")}),
    )
    rows = shops.merge(pd.DataFrame({"day": pd.date_range("2024-01-01", periods=days)}), how="cross")
    rows = rows.assign(price=rng.uniform(2, 3, len(rows)), promo=rng.random(len(rows)) < 0.2)
    return rows.assign(sold=rng.poisson(60 / rows["price"]))


def hourly_run(model):
    def prepare():
        table(10 + wave(300, 24)).to_csv("load.csv", index=False)
        shutil.copy("load.csv", "recording.csv")
        mordred.fit("load.csv", model, 24, lookback=24).save("RUN/model.ckpt")

    return prepare


def sales_files():
    table(10 + wave(300, 24)).to_csv("load.csv", index=False)
    rows = sales(400)
    rows[rows["day"] < "2024-08-01"].to_csv("sales.csv", index=False)
    rows.to_csv("newer.csv", index=False)
    rows[rows["day"] >= "2024-08-01"].drop(columns="sold").to_csv("plan.csv", index=False)
    panel = mordred.read("sales.csv", id=["store", "item"], target="sold", future=["price", "promo"])
    forecaster = mordred.fit(panel, "smoothing", 28).update("plan.csv")
    forecaster.save("model.ckpt")
    forecaster.save("RUN/model.ckpt")


def sales_folder():
    rows = sales().drop(columns=["price", "promo"]).rename(columns={"sold": "y"})
    rows.to_parquet("sales", partition_cols=["store"], index=False)


def grid():
    assert main(["train", "-m", "model=naive,lstm_point", "dataset=sunspots", "output_dir=grid", *BRIEF]) == 0


BRIEF = ["trainer.max_steps=2", "origins=2", "samples=10", "report=false", "progress=false"]
# What a page supposes that the reader has, and files that its examples must leave.
PAGES = {
    "README.md": (lambda: shutil.copytree(ROOT / "examples", "examples"), ["outputs/grid/compare.html"]),
    "docs/choosing.md": (lambda: table(10 + wave(100)).to_csv("sales.csv", index=False), ["outputs"]),
    "docs/compare.md": (grid, ["comparison/compare.csv"]),
    "docs/config.md": (list, ["run/metrics.json", "two_days.csv"]),
    "docs/data.md": (sales_files, ["outputs"]),
    "docs/events.md": (hourly_run("naive"), ["events.csv", "outputs"]),
    "docs/export.md": (hourly_run("lstm_gaussian"), ["served/MLmodel", "model.onnx"]),
    "docs/inside.md": (hourly_run("mordred"), ["bins.csv", "variances.csv", "surprise.csv"]),
    "docs/models.md": (list, ["outputs"]),
    "docs/python.md": (list, ["sine.ckpt", "module.ckpt"]),
    "docs/report.md": (sales_files, ["week.html"]),
    "docs/scale.md": (sales_folder, ["forecasts/_SUCCESS"]),
    "docs/sweeps.md": (list, ["grid/compare.html", "search", "mlflow.db"]),
    "docs/totals.md": (sales_files, ["forecast.csv"]),
    "docs/reference/extending.md": (lambda: shutil.copytree(ROOT / "examples", "examples"), ["outputs"]),
}


def examples(page):
    """Each Python block and each command, with its language."""
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE):
        assert language, f"{page} has a block without a language"
        if language == "python":
            yield language, code
        elif language == "sh":
            lines = re.sub(r"'\{.*?\}'", "", code.replace("\\\n", ""), flags=re.DOTALL).splitlines()
            yield from ((language, line) for line in lines if not line.startswith(NOT_RUN))


def run(line):
    for usual, brief in BRIEFLY.items():
        line = line.replace(usual, brief)
    program, *arguments = shlex.split(
        line.replace("python train.py", "mordred train").removeprefix("PYTHONPATH=examples ")
    )
    if arguments[0] == "train":
        arguments += BRIEF[1:] if "model=smoothing" in line else BRIEF
    assert program == "mordred" and main(arguments) == 0, line


def test_no_page_of_the_manual_is_left_out():
    manual = [path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/*.md")]
    unrun = {page.removeprefix("docs/") for page in manual if list(examples(page)) and page not in PAGES}
    assert unrun == set(ELSEWHERE)
    assert all(f"docs/{page}" in (ROOT / "tests" / test).read_text() for page, test in ELSEWHERE.items())


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, forgotten_subclasses):
    fit, names = mordred.fit, {"__name__": "example"}
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setenv("MORDRED_CONFIG_DIR", "")  # so that what `--config-dir` sets is undone
    monkeypatch.setattr("mordred.models.auto.find_spec", lambda _: None)  # as without the extra
    monkeypatch.setattr("mordred.report.run._analysis", lambda *_: [])  # slow pictures, tested elsewhere
    monkeypatch.setattr(
        mordred,
        "fit",
        lambda *data, **options: fit(*data, **options | {"trainer": {"max_steps": 2}, "samples": 10}),
    )
    prepare, results = PAGES[page]
    prepare()
    for language, code in examples(page):
        if language == "python":
            exec(code.replace("samples=1000", "samples=20"), names)
        else:
            run(code)
    assert [name for name in results if not (tmp_path / name).exists()] == []
