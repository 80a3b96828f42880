"""The NPTS paper: the exchange-rate column of Table 5, and Figures 2 and 3 on the data at hand."""

import numpy as np
from fitted import measured_by
from matplotlib.figure import Figure
from records import ROOT, Records, Study, markdown

from mordred.cli.job import Job
from mordred.evaluation import backtest
from mordred.forecasting.forecaster import Forecaster
from mordred.scoring import LEVELS

PUBLISHED = {"seasonal_naive": 0.011, "stl_ar": 0.008, "ets": 0.007, "arima": 0.008, "theta": 0.007}
PUBLISHED |= {"tbats": 0.008, "deepar": 0.009, "sqf": 0.009, "npts_uniform": 0.026}
PUBLISHED |= {"npts_seasonal_uniform": 0.026, "npts": 0.021, "npts_seasonal": 0.020, "deepnpts": 0.009}
DECAYS = "model.decay=[1,0.75,0.5,0.25,0.1]"
SETTINGS = dict.fromkeys(["deepar", "sqf"], "model.steps=1000") | {"npts": DECAYS, "npts_seasonal": DECAYS}
SETTINGS |= {"deepnpts": "model.steps=3000"}
HOURLY = "dataset=electricity horizon=24 origins=28"
HISTOGRAMS = {
    "exchange_rate_nips": "exchange rates",
    "electricity": "electricity (stand-in)",
    "highway": "traffic (stand-in)",
    "taxi": "taxi (stand-in)",
    "page_views": "Wikipedia (stand-in)",
}


def scores(job: Job, forecaster: Forecaster) -> dict:
    result = backtest.run(
        forecaster, job.panel, job.origins, job.horizon, job.options.samples, job.options.seed
    )
    outcomes = result.outcomes
    found = {name: result.metrics[name] for name in ("quantile_loss", "coverage_90")}
    found["below"] = [float(outcomes.average(outcomes.y <= outcomes.quantile(level))) for level in LEVELS]
    if job.name == "naive":
        values = np.concatenate([series.values for series in job.panel.head(job.split.train_end).series])
        counts, edges = np.histogram(values[np.isfinite(values)], 40)
        found |= {"counts": counts.tolist(), "range": [float(edges[0]), float(edges[-1])]}
    return found


def paper_run(model: str, *more: str) -> str:
    return " ".join(filter(None, ["experiment=deepnpts_paper", f"model={model}", SETTINGS.get(model), *more]))


def naive_run(dataset: str) -> str:
    return f"dataset={dataset} model=naive"


# A context of one week makes the authors' whole training affordable.
WEEK = f"experiment=deepnpts_paper {HOURLY} model.context_horizons=7"
SOFTMAX = "model.normalisation=softmax model.learning_rate=0.001"
HOURLY_RUNS = {
    "DeepNPTS, the authors' settings": WEEK,
    "DeepNPTS, softmax at 0.001": f"{WEEK} {SOFTMAX} model.steps=2000",
    "DeepNPTS, softmax at 0.001, exact CRPS": f"{WEEK} {SOFTMAX} model.steps=2000 model.loss=crps",
    "DeepNPTS, our defaults": f"{HOURLY} model=deepnpts",
    "Seasonal NPTS": paper_run("npts_seasonal", HOURLY),
    "Seasonal NPTS, feature weight 30": paper_run("npts_seasonal", HOURLY, "model.feature_weight=30"),
    "Seasonal NPTS, uniform": paper_run("npts_seasonal_uniform", HOURLY),
    "DeepAR": paper_run("deepar", HOURLY),
    "SQF": paper_run("sqf", HOURLY),
}
OURS = {"`deepnpts`, our defaults": "dataset=exchange_rate_nips model=deepnpts"}
OURS |= {"`naive`": naive_run("exchange_rate_nips")}


def calibration_error(record: dict) -> np.ndarray:
    return np.abs(np.subtract(record["below"], LEVELS))


def table(found: dict) -> str:
    def cells(run: str) -> list[str]:
        return [f"{found[run]['quantile_loss']:.4f}", f"{found[run]['coverage_90']:.2f}"]

    rows = [[f"`{model}`", f"{figure:.3f}", *cells(paper_run(model))] for model, figure in PUBLISHED.items()]
    rows += [[name, "", *cells(run)] for name, run in OURS.items()]
    hourly = [
        [name, *cells(run), f"{calibration_error(found[run]).mean():.3f}"]
        for name, run in HOURLY_RUNS.items()
    ]
    columns = ["Mean quantile loss", "90% coverage"]
    tables = [
        markdown(["Exchange rates", "Published loss", *columns], rows),
        markdown(["`electricity`", *columns, "Mean calibration error"], hourly),
    ]
    return "\n\n".join(tables)


def draw(found: dict) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    below, error = figure.subplots(1, 2)
    below.plot([0, 1], [0, 1], "k--", linewidth=0.8)
    for name, run in HOURLY_RUNS.items():
        below.plot(LEVELS, found[run]["below"], label=name)
        error.plot(LEVELS, calibration_error(found[run]))
    below.set(xlabel="quantile level", ylabel="share of values at or below it", xlim=(0, 1), ylim=(0, 1))
    error.set(xlabel="quantile level", ylabel="calibration error", xlim=(0, 1), ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs" / "papers" / "npts-calibration.png", dpi=90)

    figure = Figure(figsize=(12, 2.4), layout="constrained")
    for axes, (dataset, title) in zip(figure.subplots(1, len(HISTOGRAMS)), HISTOGRAMS.items(), strict=True):
        record = found[naive_run(dataset)]
        axes.stairs(record["counts"], np.linspace(*record["range"], len(record["counts"]) + 1), fill=True)
        axes.set(title=title, xlabel="value", yscale="log")
    figure.supylabel("count", fontsize="medium")
    figure.savefig(ROOT / "docs" / "papers" / "npts-histograms.png", dpi=90)


RUNS = [*map(naive_run, HISTOGRAMS), *HOURLY_RUNS.values(), *map(paper_run, PUBLISHED), *OURS.values()]
STUDIES = {"npts": Study(Records("npts", measure=measured_by(scores)), RUNS, table, draw=draw)}
