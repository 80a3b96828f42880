import re
import runpy

import numpy as np
import pandas as pd
import pytest
from commands import ROOT

import mordred

SCRIPT = runpy.run_path(str(ROOT / "scripts/tutorials.py"))
pytestmark = pytest.mark.filterwarnings("error:auto went on without")
BRIEFLY = {
    "samples=1000": "samples=50",
    "(between(0, 130))": "(between(0, 130), masks=2)",
    "origins=20": "origins=3",
    "max_steps=300": "max_steps=3",
    "gaussian,quantile seed=0,1,2": "quantile origins=4",
}


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """With few training steps, samples and runs."""
    monkeypatch.chdir(tmp_path)
    fit = mordred.fit
    monkeypatch.setattr(
        mordred, "fit", lambda *given, **named: fit(*given, **named | {"trainer": {"max_steps": 3}})
    )

    def follow(name):
        page = (SCRIPT["FOLDER"] / f"{name}.md").read_text(encoding="utf-8")
        for usual, brief in BRIEFLY.items():
            page = page.replace(usual, brief)
        names = SCRIPT["follow"](page)[1]
        assert {path.name for path in tmp_path.glob("*.png")} == set(re.findall(r"\]\((.*\.png)\)", page))
        return names

    return follow


def test_the_signal_tutorial(follow, data_dir, monkeypatch):
    monkeypatch.setenv("MORDRED_DATA_DIR", str(data_dir))
    names = follow("signal")
    assert names["forecast"].paths.shape == (50, 720) and names["chances"].sum() == pytest.approx(1)
    # The picture's time axis: the ventricular beat is the lead's deepest value.
    assert names["seconds"][names["scores"]["y"].argmin()] == pytest.approx(names["values"].argmin() / 360)
    assert "above" in set(pd.read_csv("heart-events.csv")["kind"])


def test_the_sales_tutorial(follow):
    names = follow("sales")
    bread = names["forecast"]["north/bread"].median
    assert bread.argmin() == 7  # the holiday
    stock = pd.read_csv("stock.csv")
    assert stock["unique_id"].tolist() == ["north", "south"] and set(stock["ds"]) == {"2025-05-21"}
    np.testing.assert_allclose(stock["mean"], names["coming"].groupby("store")["sold"].sum(), rtol=0.25)


def test_the_research_tutorial(follow):
    table = follow("research")["comparison"].to_frame()
    assert table.query("status == 'finished'")["model"].value_counts().to_dict() == {"dilated": 1, "cnn": 1}
