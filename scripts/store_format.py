"""Writes tests/stored/format-N: a tiny checkpoint of each family with its forecast, and a run folder.

Run it once, when the format version rises. Files of a released format must never be written again.
"""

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
    "mordred": (models.Mordred(hidden_size=6), {}),
    "mordred_table_rollout": (models.Mordred(hidden_size=6, bins=40), {"strategy": "autoregressive"}),
    "mordred_signal": (models.Mordred(hidden_size=6, bins=60), {"lookback": 64}),
    "mordred_noiseless": (models.Mordred(hidden_size=6, bins=60), {"lookback": 64}),
    "mordred_blend": (models.Mordred(hidden_size=6, bins=40, blend=True), {}),
    "analogues": ("analogues", {}),
    "auto_signal": (models.Auto(candidates=("ar", "analogues")), {}),
    "mordred_stepwise": (
        models.Mordred(**SMALL, patch=0, bins=40, basis=8, stride=2),
        {"transform": "window"},
    ),
    "mordred_one_hot": (
        models.Mordred(**SMALL, patch=0, bins=12, basis=0, anchor=False, feedback="soft"),
        {},
    ),
    "direct": (models.Direct(hidden_size=6), {}),
    "nhits": (models.NHiTS(**SMALL, head="quantile"), {}),
    "patchtst": (models.PatchTST(bfloat16=False), {}),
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
    "naive_many_series": ("naive", {}),
    "quantile_forest": (models.QuantileForest(trees=3), {}),
}


def shops(n: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range(end="2024-03-10", periods=n)
    week = np.sin(2 * np.pi * np.arange(n) / 7)
    sales = {"north": 20 + 3 * week + rng.normal(size=n), "south": 300 + 40 * week + 9 * rng.normal(size=n)}
    return pd.concat(pd.DataFrame({"shop": name, "day": days, "sales": y}) for name, y in sales.items())


def signal(n: int, noise: float) -> np.ndarray:
    steps = np.arange(n)
    return np.sin(steps / 3) + 0.5 * np.sin(steps / 4.7) + noise * np.random.default_rng(0).normal(size=n)


SIGNALS = dict.fromkeys(["mordred_signal", "mordred_blend", "analogues", "auto_signal"], signal(1400, 0.1))
SIGNALS["mordred_noiseless"] = signal(2600, 0.0)
SIGNALS["naive_many_series"] = pd.DataFrame(signal(4000, 0.1).reshape(20, 200)).add_prefix(
    "shop "
)  # stored by column

if __name__ == "__main__":
    if FOLDER.exists():
        sys.exit(f"{FOLDER} exists. A new format needs a new FORMAT_VERSION.")
    FOLDER.mkdir(parents=True)
    os.chdir(FOLDER)
    expected = {}
    for name, (model, options) in FAMILIES.items():
        data, options = SIGNALS.get(name, shops(70)), {"lookback": 8} | options
        forecaster = mordred.fit(data, model, 4, trainer={"max_steps": 60}, **options)
        forecaster.save(f"{name}.ckpt")
        forecast = forecaster.forecast(samples=50, seed=1)
        expected[f"{name}/quantiles"] = forecast.quantile([0.05, 0.2, 0.5, 0.8, 0.95]).astype(np.float32)
        expected[f"{name}/paths"] = forecast.paths.astype(np.float32)
    np.savez_compressed("forecasts.npz", **expected)
    main(["train", "model=naive", "dataset=sunspots", "horizon=4", "origins=3", "output_dir=run"])
    for name in ("report.html", ".lock"):
        Path("run", name).unlink(missing_ok=True)
