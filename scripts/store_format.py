"""Writes tests/stored/format-N: a tiny checkpoint of each family with its forecast, and a run folder.

Run it once, when the format version rises. Files of a released format must never be written again.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import mordred
from mordred import models
from mordred.cli.main import main
from mordred.models.storage import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "tests" / "stored" / f"format-{FORMAT_VERSION}"
SMALL = {"hidden_size": 6, "bfloat16": False}
FAMILIES = {
    "mordred": (models.Mordred(**SMALL, bins=40, basis=8, stride=2), {"transform": "window"}),
    "mordred_one_hot": (models.Mordred(**SMALL, bins=12, basis=0, anchor=False, feedback="soft"), {}),
    "mordred_blend": (models.Mordred(**SMALL, bins=40, basis=8), {}),
    "direct": ("mordred", {}),
    "nhits": (models.NHiTS(**SMALL, head="quantile"), {}),
    "patchtst": (models.PatchTST(), {}),
    "smoothing": ("smoothing", {}),
    "boosted_trees": ("boosted_trees", {"holidays": "DE"}),
    "seq2seq": (models.Seq2Seq(**SMALL), {"transform": ["trend", "season"]}),
    "lstm_laplace": (models.LSTM(**SMALL, head="laplace"), {"transform": ["log", "difference"]}),
    "deepar": (models.DeepAR(**SMALL), {"calibrate": True}),
    "sqf": (models.DeepAR(**SMALL, head="spline"), {"lower": 0}),
    "cnn": (models.CNN(**SMALL, filters=4), {"per_series": True}),
    "fnn": (models.FNN(**SMALL), {}),
    "bilstm": (models.BiLSTM(**SMALL), {}),
    "ed_lstm": (models.EDLSTM(**SMALL), {}),
    "deepnpts": (models.DeepNPTS(**SMALL), {}),
    "gp_ar_gmm": (models.MixtureGP(points=20, steps=5), {}),
    "auto": (models.Auto(candidates=("naive", "seasonal_naive", "ar")), {}),
    **{name: (name, {}) for name in ("npts_seasonal", "gp_time", "ar", "stl_ar", "ets", "arima", "theta")},
    **{name: (name, {}) for name in ("tbats", "croston", "parrot", "climatology", "seasonal_naive")},
    "quantile_forest": (models.QuantileForest(trees=3), {}),
}
# A shorter history gets no blend.
LENGTHS = {"mordred_blend": 1400}


def shops(n: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range(end="2024-03-10", periods=n)
    week = np.sin(2 * np.pi * np.arange(n) / 7)
    sales = {"north": 20 + 3 * week + rng.normal(size=n), "south": 300 + 40 * week + 9 * rng.normal(size=n)}
    return pd.concat(pd.DataFrame({"shop": name, "day": days, "sales": y}) for name, y in sales.items())


if __name__ == "__main__":
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists. A new format needs a new FORMAT_VERSION.")
    FOLDER.mkdir(parents=True)
    os.chdir(FOLDER)
    expected = {}
    for name, (model, options) in FAMILIES.items():
        table = shops(LENGTHS.get(name, 70))
        forecaster = mordred.fit(table, model, 4, lookback=8, trainer={"max_steps": 60}, **options)
        forecaster.save(f"{name}.ckpt")
        forecast = forecaster.forecast(samples=4000)
        expected[name] = forecast.quantile([0.2, 0.5, 0.8]).round(4).tolist()
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(values)}" for name, values in expected.items())
    Path("expected.json").write_text(f"{{\n{lines}\n}}\n")
    main(["train", "model=naive", "dataset=sunspots", "horizon=4", "origins=3", "output_dir=run"])
    for name in ("report.html", ".lock"):
        Path("run", name).unlink(missing_ok=True)
