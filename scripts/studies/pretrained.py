"""`direct` beside Chronos-2, on the catalogue's dated tables."""

import time
import warnings

import numpy as np
from records import Records, Study, markdown

import mordred
from mordred import configs
from mordred.scoring import mase_scale

# Each is bundled or has a checksum. The number is that of its test origins, which lie a horizon apart.
DATASETS = {
    "demand": 12,
    "taxi": 12,
    "highway": 20,
    "electricity": 5,
    "page_views": 5,
    "exchange_rate_nips": 5,
    "co2": 3,
    "sunspots": 3,
}
SYSTEMS = {
    "seasonal_naive": "`seasonal_naive`",
    "direct": "`direct`",
    "chronos2": "`chronos2`",
}
LEVELS = np.arange(1, 10) / 10


def run_name(dataset: str, system: str) -> str:
    return f"{dataset} {system}"


def measure(run: str, _validation_only: bool) -> dict:
    """One fit on all that precedes the first origin, then a forecast from each origin."""
    import torch

    torch.set_num_threads(1)
    dataset, system = run.split()
    config, panel = configs.load("dataset", dataset), mordred.load_dataset(dataset)
    horizon, started = config["horizon"], time.process_time()
    ends = [panel.lengths - back * horizon for back in range(DATASETS[dataset], 0, -1)]
    # The peers are taken as they are, without recalibration.
    options = {"calibrate": False} if system in ("chronos2", "seasonal_naive") else {}
    with warnings.catch_warnings(action="ignore"):
        fitted = mordred.fit(panel.head(ends[0]), system, horizon, progress=False, **options)
        made = [fitted.forecast(panel.head(end), seed=0).quantile(list(LEVELS)) for end in ends]
    seconds = time.process_time() - started

    quantiles = np.reshape(made, (len(ends), len(LEVELS), len(panel), horizon)).swapaxes(0, 1)
    truth = np.array(
        [[s.values[n : n + horizon] for s, n in zip(panel.series, end, strict=True)] for end in ends]
    )
    scales = np.array([[mase_scale(s.values, config.get("season") or 1)] for s in panel.head(ends[0]).series])
    errors, levels = truth - quantiles, LEVELS[:, None, None, None]
    inside = (quantiles[0] <= truth) & (truth <= quantiles[-1])
    return {
        "run": run,
        "summary": fitted.summary,
        "loss": float(np.nanmean(2 * np.maximum(levels * errors, (levels - 1) * errors) / scales)),
        "coverage_80": float(inside[np.isfinite(truth)].mean()),
        "seconds": seconds,
    }


def table(found: dict) -> str:
    loss, coverage, seconds = (
        np.array([[found[run_name(dataset, system)][key] for system in SYSTEMS] for dataset in DATASETS])
        for key in ("loss", "coverage_80", "seconds")
    )
    ratios = loss / loss[:, -1:]
    rows = [
        [f"`{dataset}`", *(f"**{x:.3f}**" if x == row.min() else f"{x:.3f}" for x in row)]
        for dataset, row in zip(DATASETS, loss, strict=True)
    ]
    rows += [
        ["Geometric mean over Chronos-2's", *(f"{x:.2f}" for x in np.exp(np.log(ratios).mean(0)))],
        ["Worst over Chronos-2's", *(f"{x:.2f}" for x in ratios.max(0))],
        ["Sets with 80% coverage of 0.7 to 0.9", *(np.abs(coverage - 0.8) <= 0.1).sum(0)],
        ["CPU seconds in all", *(f"{x:.0f}" for x in seconds.sum(0))],
    ]
    return markdown(["Scaled quantile loss", *SYSTEMS.values()], rows)


STUDIES = {
    "pretrained": Study(
        Records("pretrained", measure=measure),
        [run_name(dataset, system) for dataset in DATASETS for system in SYSTEMS],
        table,
    )
}
