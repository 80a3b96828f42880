"""MOrdReD's journal paper: wins, ranks and event timing, on all of its series that we have."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import paper_fits
from defaults import BLEND, DEVELOPED_ON, EXACT, long_run
from paper_scores import METRICS
from records import ROOT, Records, Study, markdown
from scipy.stats import rankdata

from mordred.plots.canvas import BLUE, GREEN, MUTED, ORANGE, add_legend, new_figure

RECORDS = Records("mordred_papers", measure=paper_fits.measure)
AUTHORS = [*EXACT, "hadley"]
GENERATED = ["henon", "chen", "labyrinth", "nose_hoover", "windmi", "lozi", "freitas", "logistic", "faes"]
STAND_INS = ["rainfall", "sp500_returns", "internet_traffic", "heart_rate", "santa_fe_d", "seismic"]
SERIES = {d: d + mark for names, mark in ((AUTHORS, ""), (GENERATED, "†"), (STAND_INS, "‡")) for d in names}
MODELS = ["mordred", "gp_ar", "gp_ar_gmm", "ar", "seq2seq"]
GROUPS = {"`mordred`": [0], "Best GP": [1, 2], "`ar`": [3], "`seq2seq`": [4]}
COLOURS = [BLUE, ORANGE, GREEN, MUTED]
GRID = "model.hidden_size=64,128,256,320 model.dropout=0.25,0.35,0.5 model.l2=1e-6,1e-7,1e-8"
ORDERS = "model.order=16,32,64"
SHORT = {
    "gp_ar": "",
    "ar": ORDERS,
    "seq2seq": "model.hidden_size=64 model.batch_size=32 trainer.max_steps=600",
}
FULL = {"gp_ar": "model.points=10000 model.windows=10000", "ar": ORDERS, "seq2seq": GRID, "mordred": GRID}
# For each of METRICS: Table 1's wins of 45 for MODELS, and the mean ranks of Tables 2 and 3 for GROUPS.
PUBLISHED = [
    ([22, 3, 9, 9, 2], [0.80, 1.44, 1.44, 2.31], [2.31, 1.44, 1.44, 0.80]),
    ([22, 3, 11, 6, 3], [0.78, 1.20, 1.76, 2.27], [2.27, 1.76, 1.20, 0.78]),
    ([17, 0, 10, 10, 8], [1.20, 1.36, 1.58, 1.87], [1.87, 1.58, 1.36, 1.20]),
    ([11, 7, 10, 8, 9], [1.33, 1.36, 1.78, 1.53], [1.53, 1.78, 1.36, 1.33]),
    ([15, 0, 15, 7, 8], [1.18, 1.38, 1.73, 1.71], [1.71, 1.73, 1.38, 1.18]),
    ([22, 4, 10, 3, 6], [0.84, 1.40, 1.87, 1.89], [1.89, 1.87, 1.40, 0.84]),
    ([18, 0, 6, 18, 3], [1.13, 1.58, 1.33, 1.96], [1.93, 1.36, 1.58, 1.13]),
    ([18, 5, 2, 15, 5], [1.16, 1.82, 1.20, 1.82], [1.80, 1.22, 1.82, 1.16]),
]
# Table 4, for GROUPS. It gives no counts of events, but its worst models score about log(1000) an event.
TIMING = {
    "ecg_paper": (12, [68.68, 81.61, 82.62, 81.29]),
    "tide": (6, [32.73, 32.37, 41.31, 41.06]),
    "airflow": (2, [12.14, 12.56, 14.61, 13.38]),
    "air_temperature": (3, [19.47, 21.17, 20.38, 22.20]),
    "air_temperature_2": (3, [22.71, 18.32, 20.29, 21.08]),
    "pressure": (2, [14.11, 13.87, 14.07, 14.02]),
    "pressure_2": (2, [12.12, 13.27, 13.72, 13.84]),
}


def journal_run(dataset: str, model: str, full: bool) -> str:
    """The short study has the blend in the place of the recipe."""
    if model == "mordred" and not full:
        return long_run(dataset, BLEND)
    model = model.removesuffix("_gmm")
    return (
        f"experiment=mordred_paper dataset={dataset} model={model} {(FULL if full else SHORT)[model]}".strip()
    )


def scores(found: dict, full: bool, metric: str) -> np.ndarray:
    """[series, models, origins], with the paper's origin first. NaN where there is no record."""
    values = np.full((len(SERIES), len(MODELS), 1 + paper_fits.ORIGINS), np.nan)
    for row, dataset in enumerate(SERIES):
        for column, model in enumerate(MODELS):
            record = found.get(journal_run(dataset, model, full), {})
            # The two processes share their paths, and so their timing.
            own = record.get("paper", {}) | (record.get("mixture", {}) if model == "gp_ar_gmm" else {})
            recipe = full and model == "mordred" and f"{metric}_end_bin" in own
            if given := own.get(f"{metric}_end_bin" if recipe else metric):
                # A short test part has room for one origin only.
                values[row, column] = np.resize(np.array(given, dtype=float), values.shape[2])
    return values


def grouped(values: np.ndarray) -> np.ndarray:
    """[series, models, ...] to [series, groups, ...]"""
    return np.stack([values[:, members].min(1) for members in GROUPS.values()], axis=1)


def wins(values: np.ndarray) -> np.ndarray:
    """Of [series, models]. A score that is not finite comes last."""
    return np.bincount(np.nan_to_num(values, nan=np.inf).argmin(1), minlength=values.shape[1])


def mean_rank(values: np.ndarray) -> np.ndarray:
    return rankdata(grouped(np.nan_to_num(values, nan=np.inf)), axis=1).mean(0) - 1


def beside(ours: np.ndarray, theirs: list, form: str) -> list[str]:
    return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, theirs, strict=True)]


def complete(found: dict, full: bool) -> np.ndarray:
    """Which series have the records of every model. Only on those are models compared."""
    return np.array([all(journal_run(d, m, full) in found for m in MODELS) for d in SERIES])


def rank_tables(found: dict, full: bool) -> list[str]:
    done = complete(found, full)
    if not done.any():
        return ["No series has the records of all five models yet."]
    won, ranks, worst = [], [], []
    for metric, (their_wins, their_ranks, their_worst) in zip(METRICS, PUBLISHED, strict=True):
        values = scores(found, full, metric)[done, :, 0]
        won.append([f"`{metric}`", *beside(wins(values), their_wins, "d")])
        ranks.append([f"`{metric}`", *beside(mean_rank(values), their_ranks, ".2f")])
        worst.append([f"`{metric}`", *beside(len(GROUPS) - 1 - mean_rank(values), their_worst, ".2f")])
    nll, binned = (scores(found, full, name) for name in ("nll", "nll_binned"))
    by_origin = np.array([wins(nll[done, :, origin]) for origin in range(1, nll.shape[2])])
    checks = [
        [
            "At each of the other origins",
            done.sum(),
            *(f"{a} to {b}" for a, b in zip(by_origin.min(0), by_origin.max(0), strict=True)),
            "",
        ]
    ]
    later, names = nll[..., 1:].mean(2), list(SERIES)
    _, process, linear, _ = grouped(later).T
    for name, values in {
        "The mean of those origins": later[done],
        "… with every model in the paper's bins": binned[done, :, 1:].mean(2),
        "… on the authors' own series": later[done & np.isin(names, AUTHORS)],
        "… on those that the blend was not developed on": later[done & ~np.isin(names, list(DEVELOPED_ON))],
        "… on those where the best GP beats `ar`": later[done & (process < linear)],
    }.items():
        checks.append(
            [name, len(values), *wins(values), f"{mean_rank(values)[0]:.2f}" if len(values) else ""]
        )
    models = [f"`{model}`" for model in MODELS]
    return [
        markdown([f"Wins of {done.sum()} (the paper's, of 45)", *models], won),
        markdown(["Wins in NLL", "Series", *models, "Mean rank of `mordred`"], checks),
        markdown(["Mean rank, 0 is best (the paper's)", *GROUPS], ranks),
        markdown(["Mean rank, 0 is worst (the paper's)", *GROUPS], worst),
    ]


def shown(value: float, digits: int = 0) -> str:
    return "none" if np.isnan(value) else f"{value:.{digits}f}"


def timing_table(found: dict, full: bool) -> str:
    nll, counts = (np.nansum(scores(found, full, f"timing_{name}_max"), axis=2) for name in ("nll", "events"))
    each, rows = dict(zip(SERIES, grouped(nll / np.where(counts, counts, np.nan)), strict=True)), []
    for dataset, (events, published) in TIMING.items():
        pairs = zip(events * each[dataset], published, strict=True)
        rows.append([f"`{dataset}`", events, *(f"{shown(a, 1)} ({b:.1f})" for a, b in pairs)])
    return markdown(["Timing NLL (the paper's)", "Events", *GROUPS], rows)


def series_table(found: dict, full: bool) -> str:
    nll, rows = scores(found, full, "nll"), []
    for (dataset, label), first, later in zip(
        SERIES.items(), grouped(nll[..., 0]), grouped(nll[..., 1:].mean(2)), strict=True
    ):
        cells = [f"{shown(a)}, {shown(b)}".replace("none, ", "") for a, b in zip(first, later, strict=True)]
        rows.append([f"`{dataset}`{label.removeprefix(dataset)}", *cells])
    return markdown(["NLL at the paper's origin, and the mean of the others", *GROUPS], rows)


def table(full: bool, found: dict) -> str:
    return "\n\n".join([*rank_tables(found, full), timing_table(found, full), series_table(found, full)])


def draw(found: dict) -> None:
    names = [name.strip("`") for name in GROUPS]
    figure, panels = new_figure(10, 5.5, 2, ncols=3)
    for axes, metric in zip(panels, METRICS[2:], strict=True):
        values = grouped(scores(found, False, metric)[complete(found, False), :, 0])
        columns = [one[np.isfinite(one)] for one in values.T]
        boxes = axes.boxplot(
            columns,
            tick_labels=names,
            patch_artist=True,
            medianprops={"color": "white"},
            flierprops={"markersize": 3},
            widths=0.55,
        )
        for box, colour in zip(boxes["boxes"], COLOURS, strict=True):
            box.set(facecolor=colour, linewidth=0)
        axes.set_title(metric, loc="left", fontsize=10)
    figure.savefig(ROOT / "docs" / "papers" / "journal-boxes.png", dpi=90)

    figure, panels = new_figure(10, 9, ncols=2, sharey=True)
    places = np.arange(len(SERIES))
    for axes, (metric, terms) in zip(panels, {"nll": 1000, "cnll": 1000 * 1001 / 2}.items(), strict=True):
        values = grouped(scores(found, False, metric)[..., 0]) / terms
        for index, (name, colour) in enumerate(zip(names, COLOURS, strict=True)):
            axes.barh(places + 0.2 * index - 0.3, values[:, index], 0.2, color=colour, label=name)
        axes.set(
            xlim=(min(np.nanmin(values), 0) - 0.2, 4),
            ylim=(len(SERIES) - 0.5, -0.5),
            xlabel=f"{metric} for each of its terms, cut off at 4",
        )
        axes.set_yticks(places, SERIES.values())
        axes.grid(False, axis="y")
    add_legend(figure)
    figure.savefig(ROOT / "docs" / "papers" / "journal-bars.png", dpi=90)


def runs(models: Iterable[str], full: bool) -> list[str]:
    return [journal_run(dataset, model, full) for model in models for dataset in SERIES]


STUDIES = {
    "journal": Study(
        RECORDS, runs(SHORT, False), partial(table, False), draw=draw, shared=runs(["mordred"], False)
    ),
    "journal_full": Study(RECORDS, runs(FULL, True), partial(table, True)),
}
