"""MOrdReD's defaults beside the baselines, and what each of its changes is worth."""

import numpy as np
import pandas as pd
from records import TESTS, TRIALS, Study, markdown
from scipy.stats import rankdata

EXACT = [
    *("ecg_paper", "tide", "mackey_glass", "lorenz", "laser_paper", "air_temperature"),
    *("airflow", "air_temperature_2", "pressure", "pressure_2", "annulus", "rossler", "act"),
    *("double_scroll", "moore_spiegel", "rucklidge", "quadratic_flow", "thomas", "timmer"),
]
# The defaults were chosen on the training and validation parts of these.
DEVELOPED_ON = {*EXACT, "chen", "nose_hoover", "windmi", "internet_traffic"}
DEVELOPED_ON -= {"air_temperature_2", "pressure", "pressure_2", "timmer"}
DEVELOPED_ON |= {"logistic"}  # its test scores showed a fault in the bins, which is mended
RIVALS = ["ar", "gp_ar_gmm", "seq2seq", "deepar", "parrot"]
# Each change is undone on the development series where it acts.
CHANGES = {
    "Ordered bins": ("model.basis=0", ["mackey_glass", "ecg"]),
    "Peak": ("model.peak=false", ["mackey_glass", "lorenz", "ecg"]),
    "Anchor": ("model.anchor=false", ["mackey_glass", "lorenz", "taxi"]),
    "Stride": ("model.stride=1", ["mackey_glass", "lorenz", "tide"]),
    "Wide lags": ("model.seasonal_lags=false", ["taxi"]),
    "Dropout by noise": ("model.dropout=0.1", ["mackey_glass", "lorenz"]),
    "Muon": ("model.optimizer=adam", ["mackey_glass", "lorenz"]),
    "Hedge": ("model.hedge=false", ["mackey_glass", "tide", "ecg"]),
    "Strict season": ("transform=none", ["air_temperature"]),
}
ON_ECG = [
    "mordred",
    "analogues",
    "parrot",
    "quantile_forest",
    "climatology",
    "npts",
    "ar",
    "arima",
    "stl_ar",
    "ets",
]
ON_ECG += ["gp_time", "gp_ar", "gp_ar_gmm"]
WEAKENED = ["trainer.max_steps=1", "model.hidden_size=2"]
PRECISIONS = {"bfloat16": "model.bfloat16=true", "float32": "model.bfloat16=false"}
NOISY = ["ecg", "taxi"]
QUICK, SEEDS = "strategy=autoregressive model.patch=0 model.steps=1000 samples=32", (0, 1)


def long_run(dataset: str, model: str) -> str:
    return f"dataset={dataset} model={model} origins=10"


def plain_run(dataset: str, model: str) -> str:
    return f"dataset={dataset} model={model}"


def trial(dataset: str, change: str, seed: int) -> str:
    return f"dataset={dataset} {QUICK} seed={seed} {change}".strip()


def scores(records: dict, metric: str) -> pd.DataFrame:
    models = ["mordred", *RIVALS]
    return pd.DataFrame({m: {d: records[long_run(d, m)][metric] for d in EXACT} for m in models}, dtype=float)


def series_table(records: dict) -> str:
    network = pd.DataFrame({d: records[long_run(d, "mordred")] for d in EXACT}).T
    ratios = scores(records, "crps").div(network["climatology_crps"].astype(float), axis=0)
    rows = [
        [
            f"`{d}`" + "†" * (d in DEVELOPED_ON),
            *(f"**{x:.3f}**" if x == ratios.loc[d].min() else f"{x:.3f}" for x in ratios.loc[d]),
            f"{network.loc[d, 'coverage_90']:.2f}",
            f"{network.loc[d, 'seconds']:.0f}",
        ]
        for d in EXACT
    ]
    for metric in ("crps", "nll"):
        ranks = rankdata(scores(records, metric).fillna(np.inf), axis=1)
        rows.append([f"Mean rank, {metric.upper()}", *(f"{x:.2f}" for x in ranks.mean(0)), "", ""])
        rows.append([f"First in {metric.upper()}", *(ranks == 1).sum(0), "", ""])
    close, held = ratios.le(1.03 * ratios.min(axis=1), axis=0), network["coverage_90"].astype(float)
    rows.append(
        ["Within 3% of first, CRPS", *close.sum(), f"{held.between(0.85, 0.95).sum()} in 0.85 to 0.95", ""]
    )
    return markdown(["Series", "`mordred`", *(f"`{m}`" for m in RIVALS), "90% coverage", "Seconds"], rows)


def share_table(records: dict) -> str:
    full = records[plain_run("ecg", "mordred")]["crps"]
    losses = {change: records[plain_run("ecg", f"mordred {change}")]["crps"] for change in WEAKENED}
    rows = [[f"`{change}`", f"{crps:.3f}", f"{crps / full - 1:+.0%}"] for change, crps in losses.items()]
    return markdown(["`mordred` with", "CRPS", "Against the default"], rows)


def changes_table(records: dict) -> str:
    def mean(dataset: str, change: str, metric: str) -> float:
        return np.mean([records[trial(dataset, change, seed)][metric] for seed in SEEDS])

    rows = []
    for name, (change, datasets) in CHANGES.items():
        effects = [
            f"`{d}` {mean(d, change, 'crps') / mean(d, '', 'crps') - 1:+.0%}, "
            f"{(mean(d, change, 'nll') - mean(d, '', 'nll')) / records[trial(d, '', 0)]['horizon']:+.2f}"
            for d in datasets
        ]
        rows.append([name, f"`{change}`", "; ".join(effects)])
    return markdown(["Change", "Undone by", "CRPS, and NLL a step, without it"], rows)


def ecg_table(records: dict) -> str:
    forms = {"crps": ".3f", "coverage_90": ".2f", "timing_nll": ".1f", "seconds": ".0f"}
    records = sorted(((records[plain_run("ecg", m)], m) for m in ON_ECG), key=lambda pair: pair[0]["crps"])
    rows = [[f"`{m}`", *(format(record[key], form) for key, form in forms.items())] for record, m in records]
    rows.append(["A uniform guess", "", "", f"{records[0][0]['timing_nll_uniform']:.1f}", ""])
    return markdown(["Model", "CRPS", "90% coverage", "Timing NLL", "Seconds"], rows)


def precision_table(records: dict) -> str:
    def spread(dataset: str, change: str) -> str:
        return ", ".join(f"{records[trial(dataset, change, seed)]['crps']:.4g}" for seed in range(3))

    rows = [[f"`{d}`", *(spread(d, change) for change in PRECISIONS.values())] for d in NOISY]
    return markdown(["Series", *PRECISIONS], rows)


STUDIES = {
    "ecg": Study(TESTS, [plain_run("ecg", model) for model in ON_ECG], ecg_table),
    "precision": Study(
        TRIALS,
        [trial(d, c, s) for d in NOISY for c in PRECISIONS.values() for s in range(3)],
        precision_table,
    ),
    "series": Study(TESTS, [long_run(d, m) for m in ["mordred", *RIVALS] for d in EXACT], series_table),
    "weakened": Study(
        TESTS, [plain_run("ecg", f"mordred {change}".strip()) for change in ("", *WEAKENED)], share_table
    ),
    "changes": Study(
        TRIALS,
        [
            trial(d, c, s)
            for s in SEEDS
            for change, sets in CHANGES.values()
            for d in sets
            for c in ("", change)
        ],
        changes_table,
    ),
}
