"""Table 4 of the probabilistic-LSTM paper, with the naive forecast added."""

import numpy as np
from fitted import errors, measured_by
from records import Records, Study, markdown

from mordred.cli.job import Job
from mordred.forecasting.forecaster import Forecaster

MODELS = ["lstm_point", "lstm_gaussian", "lstm_laplace"]
# The paper's figures × 1000, for MODELS.
PUBLISHED = {
    ("one_step", 1): {"mae": [3.822, 3.551, 3.488], "rmse": [5.157, 4.879, 4.833]},
    ("mimo", 48): {"mae": [16.352, 15.809, 14.059], "rmse": [20.812, 19.872, 17.876]},
    ("autoregressive", 3): {"mae": [6.517, 5.620, 5.144], "rmse": [8.775, 7.599, 6.850]},
}
LOOKBACK = 168


def scores(job: Job, forecaster: Forecaster) -> dict:
    """Each series' error at each step, averaged. The paper's windows lie wholly in the test part."""
    origins, found = job.origins, {}
    missed = errors(job, forecaster, origins)
    inside = origins.seen >= job.split.validation_end[origins.series] + LOOKBACK
    for suffix, rows in (("", inside), ("_every_origin", True)):
        parts = [missed[rows & (origins.series == index)] for index in range(len(job.panel))]
        found[f"mae{suffix}"] = float(np.mean([np.abs(part).mean() for part in parts]))
        found[f"rmse{suffix}"] = float(np.mean([np.sqrt((part**2).mean(0)) for part in parts]))
        found[f"mae_by_series{suffix}"] = [float(np.abs(part).mean()) for part in parts]
    curves = [one.model.learnt.get("curves", {}) for one in forecaster.predictors]
    return found | {"origins": int(inside.sum()), "epochs": [len(one.get("step", [])) for one in curves]}


def paper_run(model: str, strategy: str, horizon: int) -> str:
    network = f" strategy={strategy}" if model in MODELS else ""
    return f"experiment=probabilistic_lstms model={model} horizon={horizon}{network}"


def table(found: dict) -> str:
    rows = []
    for metric in ("mae", "rmse"):
        for (strategy, horizon), published in PUBLISHED.items():
            *own, naive = (1000 * found[paper_run(m, strategy, horizon)][metric] for m in [*MODELS, "naive"])
            theirs = published[metric]
            cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(own, theirs, strict=True)]
            cuts = [f"{1 - own[i] / own[0]:.0%} ({1 - theirs[i] / theirs[0]:.0%})" for i in (1, 2)]
            rows.append([f"{metric.upper()}, `{strategy}`, horizon {horizon}", *cells, f"{naive:.2f}", *cuts])
    names = [f"`{model}`" for model in [*MODELS, "naive"]]
    return markdown(["Error × 1000 (the paper's)", *names, "Reduction, Gaussian", "Reduction, Laplace"], rows)


RUNS = [paper_run(model, *task) for task in PUBLISHED for model in ["naive", *MODELS]]
RECORDS = Records("probabilistic_lstms", measure=measured_by(scores))
STUDIES = {"probabilistic_lstms": Study(RECORDS, RUNS, table)}
