"""The NPTS paper: Table 5 and its claims, on exchange rates and five stand-ins, and Figures 2 and 3."""

from collections.abc import Callable
from itertools import product

import numpy as np
from fitted import LAST_STAGE, OUR_MODELS, measured_by
from intervals import with_interval
from matplotlib.figure import Figure
from records import ROOT, Records, Study, markdown, not_run
from scipy import stats

from mordred.cli.job import Job
from mordred.evaluation import backtest
from mordred.forecasting.forecaster import Forecaster
from mordred.scoring import LEVELS, Outcomes

Losses = dict[str, np.ndarray]  # by model

# A stand-in has few series, so the hourly ones are tested on four weeks, where the paper takes one.
HOURLY = "horizon=24 origins=28 dataset.split.test=672 dataset.split.validation=168"
# In the order of Table 5's columns. All but the exchange rates are stand-ins.
TASKS = {
    "electricity": HOURLY,
    "exchange_rate_nips": "",
    "solar": HOURLY,
    "taxi": "horizon=24 origins=56 dataset.split.test=1344 dataset.split.validation=168",
    "highway": HOURLY,
    "page_views": "horizon=30 origins=5 dataset.split.test=150 dataset.split.validation=30",
}
EXCHANGE = "exchange_rate_nips"
TABLE_5 = {
    "seasonal_naive": [0.070, 0.011, 0.605, 0.507, 0.251, 0.404],
    "stl_ar": [0.059, 0.008, 0.527, 0.351, 0.225, 0.540],
    "ets": [0.118, 0.007, 1.717, 0.572, 0.359, 0.664],
    "arima": [0.059, 0.008, 1.161, 0.473, 0.268, 0.477],
    "theta": [0.105, 0.007, 1.083, 0.558, 0.331, 0.622],
    "tbats": [0.317, 0.008, 0.653, 0.377, 0.534, 0.495],
    "croston": [None, None, 1.402, 0.673, None, 0.334],
    "deepar": [0.056, 0.009, 0.426, 0.289, 0.117, 0.226],
    "sqf": [0.056, 0.009, 0.390, 0.283, 0.113, 0.235],
    "npts_uniform": [0.230, 0.026, 0.805, 0.473, 0.403, 0.291],
    "npts_seasonal_uniform": [0.061, 0.026, 0.791, 0.474, 0.174, 0.285],
    "npts": [0.230, 0.021, 0.802, 0.473, 0.403, 0.277],
    "npts_seasonal": [0.060, 0.020, 0.790, 0.474, 0.173, 0.269],
    "deepnpts": [0.059, 0.009, 0.447, 0.413, 0.163, 0.232],
}
FIXED_KERNELS = ["npts_uniform", "npts_seasonal_uniform", "npts", "npts_seasonal"]
CLASSICAL = ["ets", "arima"]
SEEDS = range(3)  # of DeepNPTS
DECAYS = "model.decay=[1,0.75,0.5,0.25,0.1]"
SECONDS = {"deepnpts": 900, "deepar": 180, "sqf": 180, "mordred": 90, "auto": 240, "tbats": 40, "arima": 10}
DRAWS = 2000


def scores(job: Job, forecaster: Forecaster) -> dict:
    result = backtest.run(
        forecaster, job.panel, job.origins, job.horizon, job.options.samples, job.options.seed
    )
    outcomes = result.outcomes
    record = {name: result.metrics[name] for name in ("quantile_loss", "coverage_90")}
    record["below"] = [float(outcomes.average(outcomes.y <= outcomes.quantile(level))) for level in LEVELS]
    windows = (job.origins.seen - job.split.validation_end[job.origins.series]) // job.horizon
    record["by_window"] = loss_by_window(outcomes, windows).tolist()
    if job.name == "naive":
        values = np.concatenate([series.values for series in job.panel.head(job.split.train_end).series])
        counts, edges = np.histogram(values[np.isfinite(values)], 40)
        record |= {"counts": counts.tolist(), "range": [float(edges[0]), float(edges[-1])]}
    return record


def loss_by_window(outcomes: Outcomes, windows: np.ndarray) -> np.ndarray:
    """Each test window's share of the mean quantile loss, over all series."""
    errors = outcomes.y[..., None] - outcomes.quantiles
    pinball = np.nansum(((np.array(LEVELS) - (errors < 0)) * errors).mean(axis=-1), axis=1)
    return 2 * np.bincount(windows, pinball) / np.nansum(np.abs(outcomes.y))


def task(dataset: str) -> str:
    return f"dataset={dataset} {TASKS[dataset]}".strip()


def paper_runs(dataset: str, model: str) -> list[str]:
    """One for each seed."""
    run = f"experiment=deepnpts_paper {task(dataset)} model={model}"
    if model == "deepnpts":
        context = " model.context_horizons=10" * (dataset == "page_views")
        return [f"{run}{context} seed={seed}" for seed in SEEDS]
    return [f"{run} {DECAYS}" if model in ("npts", "npts_seasonal") else run]


def estimate(run: str) -> float:
    settings = dict(word.split("=") for word in run.split())
    if settings.get("model") == "deepnpts" and "experiment" not in settings:
        return 25
    return SECONDS.get(settings.get("model"), 5) / (4 if "context_horizons=10" in run else 1)


def stage(run: str) -> int:
    seed = int(run.partition("seed=")[2] or 0)
    return 3 + seed if seed else 1


def seeds_done(records: dict, dataset: str, model: str) -> list[dict]:
    return [records[run] for run in paper_runs(dataset, model) if run in records]


def published(dataset: str) -> dict[str, float]:
    column = list(TASKS).index(dataset)
    return {model: row[column] for model, row in TABLE_5.items() if row[column]}


def least(losses: Losses, models: list[str]) -> np.ndarray:
    return np.min([losses[model] for model in models], axis=0)


def ahead_of_deepnpts(losses: Losses) -> np.ndarray:
    return np.sum([loss < losses["deepnpts"] for loss in losses.values()], axis=0)


# The models that a claim needs, and whether their losses bear it out.
CLAIMS: dict[str, tuple[list[str], Callable[[Losses], np.ndarray]]] = {
    "DeepNPTS beats every other NPTS": (
        ["deepnpts", *FIXED_KERNELS],
        lambda losses: losses["deepnpts"] < least(losses, FIXED_KERNELS),
    ),
    "DeepNPTS beats ETS and ARIMA": (
        ["deepnpts", *CLASSICAL],
        lambda losses: losses["deepnpts"] < least(losses, CLASSICAL),
    ),
    "DeepNPTS is among the best three": (list(TABLE_5), lambda losses: ahead_of_deepnpts(losses) < 3),
    "DeepNPTS is not among the worst three": (
        list(TABLE_5),
        lambda losses: ahead_of_deepnpts(losses) < len(losses) - 3,
    ),
    "An NPTS without training beats ETS and ARIMA": (
        [*FIXED_KERNELS, *CLASSICAL],
        lambda losses: least(losses, FIXED_KERNELS) < least(losses, CLASSICAL),
    ),
    "Seasonal NPTS beats NPTS": (
        ["npts", "npts_seasonal"],
        lambda losses: losses["npts_seasonal"] < losses["npts"],
    ),
}


def support(by_window: Losses, holds: Callable[[Losses], np.ndarray]) -> float:
    """The share of bootstrap draws of the test windows, the same for all models, in which a claim holds."""
    count = len(next(iter(by_window.values())))
    draws = np.random.default_rng(0).integers(count, size=(DRAWS, count))
    return float(holds({model: losses[draws].sum(axis=1) for model, losses in by_window.items()}).mean())


def claim_cell(records: dict, dataset: str, models: list[str], holds: Callable) -> str:
    if not all(seeds_done(records, dataset, model) for model in models):
        return "not run"
    by_window = {
        model: np.mean([record["by_window"] for record in seeds_done(records, dataset, model)], axis=0)
        for model in models
    }
    ours, theirs = (
        holds({model: losses.sum() for model, losses in by_window.items()}),
        holds(published(dataset)),
    )
    return f"{'yes' if ours else 'no'}, {support(by_window, holds):.0%} ({'yes' if theirs else 'no'})"


def order_cell(records: dict, dataset: str) -> str:
    pairs = [
        (np.mean([record["quantile_loss"] for record in seeds]), figure)
        for model, figure in published(dataset).items()
        if (seeds := seeds_done(records, dataset, model))
    ]
    if len(pairs) < 3:
        return "not run"
    return f"{stats.spearmanr(*zip(*pairs, strict=True)).statistic:.2f}, of {len(pairs)} models"


def loss_cell(records: dict, dataset: str, model: str) -> str:
    if not (seeds := seeds_done(records, dataset, model)):
        return not_run(paper_runs(dataset, model), records, estimate)
    cell = with_interval([record["quantile_loss"] for record in seeds], loss_format(dataset))
    if len(seeds) < len(paper_runs(dataset, model)):
        cell += f", {len(seeds)} of {len(SEEDS)} seeds"
    figure = published(dataset).get(model)
    return f"{cell} ({figure:.3f})" if figure and dataset == EXCHANGE else cell


def loss_format(dataset: str) -> str:
    return ".4f" if dataset == EXCHANGE else ".3f"


def calibration_error(record: dict) -> np.ndarray:
    return np.abs(np.subtract(record["below"], LEVELS))


def calibration_cell(records: dict, dataset: str, model: str) -> str:
    seeds = seeds_done(records, dataset, model)
    return f"{np.mean([calibration_error(record) for record in seeds]):.3f}" if seeds else "not run"


# The exact data set goes first.
COLUMNS = {EXCHANGE: "Exchange rates"} | {name: f"`{name}`, stand-in" for name in TASKS if name != EXCHANGE}
CALIBRATED = ["deepnpts", "npts_seasonal", "npts_seasonal_uniform", "deepar", "sqf"]  # as in Figure 2


def table(records: dict) -> str:
    losses = [
        [f"`{model}`", *(loss_cell(records, name, model) for name in COLUMNS)]
        for model in [*TABLE_5, "naive"]
    ]
    claims = [
        [claim, *(claim_cell(records, name, *test) for name in COLUMNS)] for claim, test in CLAIMS.items()
    ]
    claims.append(
        ["Rank correlation with the paper's order", *(order_cell(records, name) for name in COLUMNS)]
    )
    calibration = [
        [f"`{model}`", *(calibration_cell(records, name, model) for name in COLUMNS)] for model in CALIBRATED
    ]
    tables = {
        "Mean quantile loss (the paper's)": losses,
        "Claim: ours, its support (the paper's)": claims,
        "Mean calibration error": calibration,
    }
    return "\n\n".join(markdown([title, *COLUMNS.values()], rows) for title, rows in tables.items())


def draw_calibration(curves: dict[str, dict], title: str, file_name: str) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    below, error = figure.subplots(1, 2)
    below.plot([0, 1], [0, 1], "k--", linewidth=0.8)
    for name, record in curves.items():
        below.plot(LEVELS, record["below"], label=name)
        error.plot(LEVELS, calibration_error(record))
    below.set(xlabel="quantile level", ylabel="share of values at or below it", xlim=(0, 1), ylim=(0, 1))
    error.set(xlabel="quantile level", ylabel="calibration error", xlim=(0, 1), ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False, title=title)
    figure.savefig(ROOT / "docs" / "papers" / file_name, dpi=90)


def draw(records: dict) -> None:
    """Figures 2 and 3, of the runs that have records."""
    curves = {model: seeds[0] for model in CALIBRATED if (seeds := seeds_done(records, "highway", model))}
    if curves:
        draw_calibration(curves, "highway (stand-in)", "npts-traffic.png")
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (dataset, title) in zip(figure.subplots(2, 3).flat, COLUMNS.items(), strict=True):
        for record in seeds_done(records, dataset, "naive"):
            axes.stairs(record["counts"], np.linspace(*record["range"], len(record["counts"]) + 1), fill=True)
        axes.set(title=title.replace("`", ""), xlabel="value", yscale="log")
    figure.supylabel("count", fontsize="medium")
    figure.savefig(ROOT / "docs" / "papers" / "npts-histograms.png", dpi=90)


# Cheaper trainings, which set the paper's loss against the exact CRPS. Their context is one week.
ELECTRICITY = "dataset=electricity horizon=24 origins=28"
WEEK = f"experiment=deepnpts_paper {ELECTRICITY} model.context_horizons=7"
SOFTMAX = f"{WEEK} model.normalisation=softmax model.learning_rate=0.001 model.steps=2000"
SEASONAL = f"experiment=deepnpts_paper model=npts_seasonal {DECAYS} {ELECTRICITY}"
SHORT_ELECTRICITY = {
    "DeepNPTS, the authors' settings": WEEK,
    "DeepNPTS, softmax at 0.001": SOFTMAX,
    "DeepNPTS, softmax at 0.001, exact CRPS": f"{SOFTMAX} model.loss=crps",
    "Seasonal NPTS": SEASONAL,
    "Seasonal NPTS, feature weight 30": f"{SEASONAL} model.feature_weight=30",
    "Seasonal NPTS, uniform": f"experiment=deepnpts_paper model=npts_seasonal_uniform {ELECTRICITY}",
    "DeepAR": f"experiment=deepnpts_paper model=deepar model.steps=1000 {ELECTRICITY}",
    "SQF": f"experiment=deepnpts_paper model=sqf model.steps=1000 {ELECTRICITY}",
}
SHORT_EXCHANGE = {
    f"{name} ({published(EXCHANGE)[model]})": f"experiment=deepnpts_paper model={model} model.steps={steps}"
    for name, model, steps in [
        ("DeepNPTS", "deepnpts", 3000),
        ("DeepAR", "deepar", 1000),
        ("SQF", "sqf", 1000),
    ]
}


def short_table(records: dict) -> str:
    def cells(record: dict) -> list[str]:
        error = calibration_error(record).mean()
        return [f"{record['quantile_loss']:.4f}", f"{record['coverage_90']:.2f}", f"{error:.3f}"]

    columns = ["Mean quantile loss", "90% coverage", "Mean calibration error"]
    tables = {
        "Exchange rates (the paper's loss)": SHORT_EXCHANGE,
        "`electricity`, stand-in": SHORT_ELECTRICITY,
    }
    return "\n\n".join(
        markdown([title, *columns], [[name, *cells(records[run])] for name, run in runs.items()])
        for title, runs in tables.items()
    )


def draw_short(records: dict) -> None:
    curves = {name: records[run] for name, run in SHORT_ELECTRICITY.items()}
    draw_calibration(curves, "electricity (stand-in)", "npts-calibration.png")


DEFAULT_MODELS = ["deepnpts", *OUR_MODELS]


def default_run(dataset: str, model: str) -> str:
    return f"{task(dataset)} model={model}"


def defaults_table(records: dict) -> str:
    def cell(dataset: str, model: str) -> str:
        if (run := default_run(dataset, model)) not in records:
            return not_run([run], records, estimate)
        return f"{records[run]['quantile_loss']:{loss_format(dataset)}}, {records[run]['coverage_90']:.2f}"

    rows = [[f"`{model}`", *(cell(name, model) for name in COLUMNS)] for model in DEFAULT_MODELS]
    return markdown(["Mean quantile loss, 90% coverage", *COLUMNS.values()], rows)


RECORDS = Records("npts", measure=measured_by(scores))
CHEAPEST_FIRST = sorted(["naive", *TABLE_5], key=lambda model: SECONDS.get(model, 0))
RUNS = [run for model, dataset in product(CHEAPEST_FIRST, COLUMNS) for run in paper_runs(dataset, model)]
DEFAULT_RUNS = [default_run(dataset, model) for model, dataset in product(DEFAULT_MODELS, COLUMNS)]
STUDIES = {
    "npts": Study(RECORDS, RUNS, table, draw=draw, estimate=estimate, stage=stage),
    "npts_short": Study(
        RECORDS, [*SHORT_EXCHANGE.values(), *SHORT_ELECTRICITY.values()], short_table, draw=draw_short
    ),
    "npts_defaults": Study(
        RECORDS, DEFAULT_RUNS, defaults_table, estimate=estimate, stage=lambda _: LAST_STAGE
    ),
}
