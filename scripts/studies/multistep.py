"""The multi-step comparison: seven networks on seven series, ten steps ahead."""

import numpy as np
from matplotlib.figure import Figure
from records import ROOT, TESTS, Study, markdown
from scipy import stats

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
SEEDS, EPOCHS = 3, 300
CANDIDATES = "[naive,ar,parrot,gp_ar,fnn,bilstm]"


def paper_run(series: str, model: str, seed: int) -> str:
    task = f"experiment=multistep dataset=multistep_{series}"
    return f"{task} model={model} trainer.max_epochs={EPOCHS} seed={seed}"


def full_run(seed: int) -> str:
    """The largest gap to the paper, again with all of its epochs."""
    return f"experiment=multistep dataset=multistep_rossler model=bilstm seed={seed}"


def best_run(series: str) -> str:
    return f"dataset=multistep_{series} model=auto model.candidates={CANDIDATES}"


def by_step(found: dict, series: str, model: str) -> tuple[np.ndarray, np.ndarray]:
    """The mean RMSE over seeds, and half the width of its 95% interval."""
    errors = [found[paper_run(series, model, seed)]["rmse_by_step"] for seed in range(SEEDS)]
    return np.mean(errors, 0), stats.t.ppf(0.975, SEEDS - 1) * stats.sem(errors, 0)


def table(found: dict) -> str:
    rows, ranks, best = [], [], []
    for series, published in PUBLISHED.items():
        own = [by_step(found, series, model) for model in MODELS]
        cells = zip(own, published, strict=True)
        rows.append(
            [series, *(f"{1000 * m[-1]:.0f} ± {1000 * h[-1]:.0f} ({1000 * x:.0f})" for (m, h), x in cells)]
        )
        ranks.append(stats.rankdata([mean.mean() for mean, _ in own]))
        record = found[best_run(series)]
        chosen = ", ".join(f"`{model}` {share:.0%}" for model, share in record["chosen"].items())
        best.append([series, chosen, f"{record['rmse_by_step'][-1]:.4f}", f"{min(published):.4f}"])
    pairs = zip(np.mean(ranks, 0), PUBLISHED_RANKS, strict=True)
    rows.append(["Mean rank, over all steps", *(f"{a:.1f} ({b:.1f})" for a, b in pairs)])
    full = ", ".join(f"{1000 * found[full_run(seed)]['rmse_by_step'][-1]:.0f}" for seed in range(SEEDS))
    tables = [
        markdown(["RMSE × 1000 at step 10 (the paper's)", *(f"`{m}`" for m in MODELS)], rows),
        f"With all 1000 epochs, the seeds of `bilstm` on rossler score {full}.",
        markdown(["Series", "`model=auto` chose", "Its RMSE at step 10", "The paper's best"], best),
    ]
    return "\n\n".join(tables)


def draw(found: dict) -> None:
    figure, steps = Figure(figsize=(11, 5.5), layout="constrained"), np.arange(1, 11)
    *panels, key = figure.subplots(2, 4).ravel()
    for axes, (series, published) in zip(panels, PUBLISHED.items(), strict=True):
        for model in MODELS:
            mean, half = by_step(found, series, model)
            axes.plot(steps, mean, label=model)
            axes.fill_between(steps, np.maximum(mean - half, 0), mean + half, alpha=0.12)
        axes.plot(steps, found[best_run(series)]["rmse_by_step"], "k--", label="auto")
        axes.plot(10, min(published), "k*", label="the paper's best")
        axes.set(title=series, xlabel="step", ylabel="RMSE", ylim=(0, None), xticks=steps)
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    key.set_axis_off()
    figure.savefig(ROOT / "docs" / "papers" / "multistep.png", dpi=90)


RUNS = [paper_run(d, m, seed) for seed in range(SEEDS) for d in PUBLISHED for m in MODELS]
RUNS += [*map(best_run, PUBLISHED), *map(full_run, range(SEEDS))]
STUDIES = {"multistep": Study(TESTS, RUNS, table, draw=draw)}
