"""The last column of the probabilistic-LSTM paper's Table 4, with the naive forecast added."""

import numpy as np
from fitted import errors, measured_by
from records import Records, Study, markdown

from mordred.cli.job import Job
from mordred.forecasting.forecaster import Forecaster

MODELS = ["lstm_point", "lstm_gaussian", "lstm_laplace"]
# The paper's figures × 1000, for MODELS.
PUBLISHED = {"mae": [16.352, 15.809, 14.059], "rmse": [20.812, 19.872, 17.876]}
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


def paper_run(model: str) -> str:
    return f"experiment=probabilistic_lstms model={model} horizon=48{' strategy=mimo' * (model in MODELS)}"


def table(found: dict) -> str:
    records, rows = [found[run] for run in RUNS], []
    for metric, theirs in PUBLISHED.items():
        *own, naive = (1000 * record[metric] for record in records)
        cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(own, theirs, strict=True)]
        cuts = [f"{1 - own[i] / own[0]:.1%} ({1 - theirs[i] / theirs[0]:.1%})" for i in (1, 2)]
        rows += [[f"{metric.upper()} × 1000", *cells, f"{naive:.2f}"], ["… its reduction", "", *cuts, ""]]
    rows.append(
        ["MAE × 1000, the pound alone", *(f"{1000 * one['mae_by_series'][1]:.1f}" for one in records)]
    )
    every = [f"{1000 * one['mae_every_origin']:.2f}" for one in records]
    rows.append(["MAE × 1000, from every test origin", *every])
    rows.append(["Mean epochs", *(f"{np.mean(one['epochs']):.0f}" for one in records[:-1]), ""])
    return markdown(["Ours (the paper's)", *(f"`{model}`" for model in [*MODELS, "naive"])], rows)


RUNS = [paper_run(model) for model in [*MODELS, "naive"]]
RECORDS = Records("probabilistic_lstms", measure=measured_by(scores))
STUDIES = {"probabilistic_lstms": Study(RECORDS, RUNS, table)}
