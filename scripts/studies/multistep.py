"""The multi-step comparison: seven networks on seven series, ten steps ahead."""

import numpy as np
from fitted import errors, measured_by
from matplotlib.figure import Figure
from records import ROOT, Records, Study, markdown
from scipy import stats

from mordred.cli.job import Job
from mordred.data.splits import Origins
from mordred.forecasting.forecaster import Forecaster

MODELS = ["fnn", "fnn_sgd", "lstm_point", "bilstm", "ed_lstm", "rnn", "cnn"]
# The paper's RMSE at step 10 and its mean ranks, for MODELS.
PUBLISHED = {
    "mackey_glass": [0.0777, 0.0990, 0.0418, 0.0359, 0.0271, 0.0615, 0.0364],
    "lorenz": [0.0859, 0.1178, 0.0129, 0.0146, 0.0110, 0.0226, 0.0157],
    "rossler": [0.0673, 0.1881, 0.0225, 0.0178, 0.0180, 0.0424, 0.0220],
    "henon": [0.1762, 0.1773, 0.1756, 0.1733, 0.1689, 0.1751, 0.1737],
    "sunspots": [0.0745, 0.1012, 0.0587, 0.0576, 0.0673, 0.0641, 0.0723],
    "laser": [0.0924, 0.0968, 0.0561, 0.0631, 0.0615, 0.0947, 0.0577],
    "finance": [0.0357, 0.0380, 0.0367, 0.0409, 0.0395, 0.0384, 0.0401],
}
PUBLISHED_RANKS = [5.42, 7.00, 2.42, 2.00, 2.14, 4.85, 3.85]
# Its "Train" and "Test" rows for BD-LSTM, which are √10 times the RMSE over all steps.
PUBLISHED_POOLED = {
    "mackey_glass": (0.0750, 0.0765),
    "lorenz": (0.0300, 0.0310),
    "rossler": (0.0281, 0.0349),
    "henon": (0.4014, 0.4127),
    "sunspots": (0.1369, 0.1147),
    "laser": (0.1619, 0.2007),
    "finance": (0.1454, 0.0915),
}
EPOCHS, INPUTS = 200, 5
LEADERS = ["bilstm", "ed_lstm"]
# What the defaults of `bilstm` are worth, on the series where each matters most.
ABLATIONS = [
    ("mackey_glass", "model.anchor=false"),
    ("lorenz", "model.anchor=false"),
    ("lorenz", "transform=window"),
]


def scores(job: Job, forecaster: Forecaster) -> dict:
    """The RMSE at each step, from every origin of each part."""
    split, horizon = job.split, job.horizon
    training = Origins.spread(np.array([INPUTS]), split.train_end - horizon, 1000)
    parts = {"train": training, "validation": split.validation_origins(horizon, 1000), "test": job.origins}
    squares = {name: errors(job, forecaster, origins) ** 2 for name, origins in parts.items()}
    return {name: np.sqrt(part.mean(0)).tolist() for name, part in squares.items()}


def paper_run(series: str, model: str) -> str:
    return f"experiment=multistep dataset=multistep_{series} model={model} trainer.max_epochs={EPOCHS}"


def default_run(series: str, model: str = "bilstm", *more: str) -> str:
    return " ".join([f"dataset=multistep_{series} model={model} lookback={INPUTS}", *more])


def pooled(by_step: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(by_step))))


def defaults_table(found: dict) -> str:
    def last(run: str, part: str = "test") -> str:
        return f"{1000 * found[run][part][-1]:.1f}"

    rows = []
    for series, published in PUBLISHED.items():
        runs = {model: default_run(series, model) for model in LEADERS}
        chosen = LEADERS[np.argmin([found[run]["validation"][-1] for run in runs.values()])]
        ratio = found[runs[chosen]]["test"][-1] / min(published)
        best = f"{1000 * min(published):.1f}"
        rows.append([series, *map(last, runs.values()), best, f"`{chosen}`", f"{ratio:.2f}"])
    names = [f"`{model}`" for model in LEADERS]
    header = ["Test RMSE × 1000 at step 10", *names, "The paper's best", "Better on validation", "Its ratio"]
    ablations = [
        [
            series,
            f"`{change}`",
            *(last(default_run(series, "bilstm", *more), "validation") for more in ([], [change])),
        ]
        for series, change in ABLATIONS
    ]
    columns = ["Validation RMSE × 1000 at step 10", "Change", "`bilstm`", "With the change"]
    return f"{markdown(header, rows)}\n\n{markdown(columns, ablations)}"


def table(found: dict) -> str:
    rows, ranks, parts = [], [], []
    for series, published in PUBLISHED.items():
        own = [found[paper_run(series, model)]["test"] for model in MODELS]
        rows.append(
            [series, *(f"{1000 * a[-1]:.0f} ({1000 * b:.0f})" for a, b in zip(own, published, strict=True))]
        )
        ranks.append(stats.rankdata(list(map(pooled, own))))
        both = zip(("train", "test"), PUBLISHED_POOLED[series], strict=True)
        record = found[paper_run(series, "bilstm")]
        parts.append(
            [series, *(f"{1000 * pooled(record[part]):.0f} ({1000 * x / 10**0.5:.0f})" for part, x in both)]
        )
    pairs = zip(np.mean(ranks, 0), PUBLISHED_RANKS, strict=True)
    rows.append(["Mean rank, over all steps", *(f"{a:.1f} ({b:.1f})" for a, b in pairs)])
    tables = [
        markdown(["Test RMSE × 1000 at step 10 (the paper's)", *(f"`{m}`" for m in MODELS)], rows),
        markdown(["`bilstm`'s RMSE × 1000 over all steps (the paper's)", "Training", "Test"], parts),
    ]
    return "\n\n".join(tables)


def draw(found: dict) -> None:
    """Figures 6 to 12: for each series, the training and test RMSE over all steps, and the test's by step."""
    figure, places = Figure(figsize=(12, 8.5), layout="constrained"), np.arange(len(MODELS))
    panels = figure.subplots(4, 4).reshape(8, 2)
    for (bars, lines), (series, published) in zip(panels, PUBLISHED.items(), strict=False):
        records = [found[paper_run(series, model)] for model in MODELS]
        colours = [f"C{place}" for place in places]
        for part, shift, alpha in (("train", -0.2, 0.4), ("test", 0.2, 1.0)):
            bars.bar(places + shift, [pooled(one[part]) for one in records], 0.4, color=colours, alpha=alpha)
        bars.set(title=f"{series}: training (pale), test", ylabel="RMSE", xticks=[])
        for model, record in zip(MODELS, records, strict=True):
            lines.plot(range(1, 11), record["test"], label=model)
        lines.plot(10, min(published), "k*", label="the paper's best")
        lines.set(title=f"{series}: test, by step", ylim=(0, None), xticks=range(1, 11))
    panels[-1, 0].legend(*panels[0, 1].get_legend_handles_labels(), loc="center", frameon=False)
    for axes in panels[-1]:
        axes.set_axis_off()
    figure.savefig(ROOT / "docs" / "papers" / "multistep.png", dpi=90)


RECORDS = Records("multistep", measure=measured_by(scores))
DEFAULT_RUNS = [default_run(series, model) for series in PUBLISHED for model in LEADERS]
DEFAULT_RUNS += [default_run(series, "bilstm", change) for series, change in ABLATIONS]
STUDIES = {
    "multistep": Study(RECORDS, [paper_run(d, m) for d in PUBLISHED for m in MODELS], table, draw=draw),
    "multistep_defaults": Study(RECORDS, DEFAULT_RUNS, defaults_table),
}
