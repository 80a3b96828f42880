"""MOrdReD's journal paper: wins, ranks and event timing, on all of its series that we have."""

from collections.abc import Callable
from functools import partial

import numpy as np
import paper_fits
from defaults import DEVELOPED_ON, EXACT, long_run
from paper_costs import seconds
from paper_scores import METRICS
from records import ROOT, Records, Study, markdown, not_run
from scipy.stats import rankdata

from mordred.plots.canvas import BLUE, GREEN, MUTED, ORANGE, add_legend, new_figure

RECORDS = Records("mordred_papers", measure=paper_fits.measure)
AUTHORS = [*EXACT, "hadley"]
GENERATED = ["henon", "chen", "labyrinth", "nose_hoover", "windmi", "lozi", "freitas", "logistic", "faes"]
STAND_INS = ["rainfall", "sp500_returns", "internet_traffic", "heart_rate", "santa_fe_d", "seismic"]
SERIES = {d: d + mark for names, mark in ((AUTHORS, ""), (GENERATED, "†"), (STAND_INS, "‡")) for d in names}
MODELS = ["mordred", "gp_ar", "gp_ar_gmm", "ar", "seq2seq"]
GROUPS = {"The recipe": [0], "Best GP": [1, 2], "`ar`": [3], "`seq2seq`": [4]}
COLOURS = [BLUE, ORANGE, GREEN, MUTED]
# What may take MOrdReD's place among MODELS. The first is the one that the paper's tables are compared with.
RECIPE, HELD, SMALLEST = "The recipe", "The recipe, masks held", "The recipe at 64 units"
DEFAULTS = {"`mordred`, our default network": "mordred", "`auto`": "auto"}
GRID = "model.hidden_size=64,128,256,320 model.dropout=0.25,0.35,0.5 model.l2=1e-6,1e-7,1e-8"
ORDERS = "model.order=16,32,64"
SHORT = {
    "gp_ar": "",
    "ar": ORDERS,
    "seq2seq": "model.hidden_size=64 model.batch_size=32 trainer.max_steps=600 model.keras_lstm=false",
    "mordred": "model.hidden_size=320",  # the largest of the paper's sizes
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


def journal_run(dataset: str, model: str, full: bool, entrant: str = RECIPE) -> str:
    model = model.removesuffix("_gmm")
    settings = (FULL if full else SHORT)[model]
    if model == "mordred" and entrant == SMALLEST:
        settings = "model.hidden_size=64"
    return f"experiment=mordred_paper dataset={dataset} model={model} {settings}".strip()


def model_scores(records: dict, full: bool, dataset: str, model: str, entrant: str) -> dict[str, list]:
    """Each score at each origin, or nothing where there is no record. `entrant` stands for "mordred"."""
    if model == "mordred" and entrant in DEFAULTS:
        return records.get(long_run(dataset, DEFAULTS[entrant]), {}).get("paper", {})
    record = records.get(journal_run(dataset, model, full, entrant))
    if record is None:
        return {}
    if model == "mordred":
        recipe = record["held" if entrant == HELD else "paper"]
        return recipe | {"nll": recipe["nll_end_bin"], "cnll": recipe["cnll_end_bin"]}
    # The two processes share their paths, and so their timing.
    return record["paper"] | (record["mixture"] if model == "gp_ar_gmm" else {})


def scores(records: dict, full: bool, metric: str, entrant: str = RECIPE) -> np.ndarray:
    """[series, models, origins], with the paper's origin first. NaN where there is no record."""
    values = np.full((len(SERIES), len(MODELS), 1 + paper_fits.ORIGINS), np.nan)
    for row, dataset in enumerate(SERIES):
        for column, model in enumerate(MODELS):
            if by_origin := model_scores(records, full, dataset, model, entrant).get(metric):
                # A short test part has room for one origin only.
                values[row, column] = np.resize(np.array(by_origin, dtype=float), values.shape[2])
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
    return [f"{value:{form}} ({published:{form}})" for value, published in zip(ours, theirs, strict=True)]


def complete(records: dict, full: bool, entrant: str = RECIPE) -> np.ndarray:
    """Which series have the records of every model. Only on those are models compared."""
    return np.array(
        [all(model_scores(records, full, dataset, model, entrant) for model in MODELS) for dataset in SERIES]
    )


def rank_tables(records: dict, full: bool) -> list[str]:
    """The paper's Tables 1 to 3."""
    compared = complete(records, full)
    if not compared.any():
        return []
    won, ranks, worst = [], [], []
    for metric, (their_wins, their_ranks, their_worst) in zip(METRICS, PUBLISHED, strict=True):
        values = scores(records, full, metric)[compared, :, 0]
        won.append([f"`{metric}`", *beside(wins(values), their_wins, "d")])
        ranks.append([f"`{metric}`", *beside(mean_rank(values), their_ranks, ".2f")])
        worst.append([f"`{metric}`", *beside(len(GROUPS) - 1 - mean_rank(values), their_worst, ".2f")])
    models = [RECIPE, *(f"`{model}`" for model in MODELS[1:])]
    return [
        markdown([f"Wins of {compared.sum()} (the paper's, of 45)", *models], won),
        markdown(["Mean rank, 0 is best (the paper's)", *GROUPS], ranks),
        markdown(["Mean rank, 0 is worst (the paper's)", *GROUPS], worst),
    ]


def entrants_table(records: dict, full: bool) -> str:
    """Each of ours meets the four baselines alone."""

    def standing(nll: np.ndarray) -> str:
        return f"{wins(nll)[0]} of {len(nll)}, {mean_rank(nll)[0]:.2f}" if len(nll) else ""

    rows, names = [], list(SERIES)
    for entrant in (RECIPE, HELD, *[SMALLEST] * (not full), *DEFAULTS):
        compared = complete(records, full, entrant)
        nll, binned = (scores(records, full, metric, entrant) for metric in ("nll", "nll_binned"))
        later = nll[..., 1:].mean(2)
        _, process, linear, _ = grouped(later).T
        comparisons = [
            nll[compared, :, 0],
            later[compared],
            binned[compared, :, 1:].mean(2),
            later[compared & ~np.isin(names, list(DEVELOPED_ON))],
            later[compared & (process < linear)],
        ]
        default = DEFAULTS.get(entrant)
        runs = default_runs(default) if default else cheapest_first("mordred", full, entrant)
        missing = not_run(runs, records, seconds)
        others = missing and f"{len(set(runs) - set(records))} series {missing}"
        if entrant != HELD or compared.any():
            rows.append([entrant, *map(standing, comparisons), others * (entrant != HELD)])
    header = [
        "Wins in NLL, and mean rank",
        "At the paper's origin",
        "Mean of the others",
        "… in the paper's bins",
    ]
    header += ["… on series that our defaults were not tuned on", "… where a GP beats `ar`", "Missing"]
    return markdown(header, rows)


def columns(score: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
    """`score(entrant)` is [series, models, ...]. Gives the groups and our defaults that have any record."""
    by_name = dict(zip(GROUPS, grouped(score(RECIPE)).swapaxes(0, 1), strict=True))
    by_name |= {f"`{model}`": score(entrant)[:, 0] for entrant, model in DEFAULTS.items()}
    return {name: values for name, values in by_name.items() if np.isfinite(values).any()}


def shown(value: float, digits: int = 0) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}f}"


def timing_table(records: dict, full: bool) -> str:
    def for_each_event(entrant: str) -> np.ndarray:
        nll, events = (
            np.nansum(scores(records, full, f"timing_{name}_max", entrant), axis=2)
            for name in ("nll", "events")
        )
        return nll / np.where(events, events, np.nan)

    models, rows = columns(for_each_event), []
    for dataset, (events, published) in TIMING.items():
        index = list(SERIES).index(dataset)
        notes = {name: f" ({value:.1f})" for name, value in zip(GROUPS, published, strict=True)}
        cells = [shown(events * nll[index], 1) + notes.get(name, "") for name, nll in models.items()]
        rows.append([f"`{dataset}`", events, *cells])
    return markdown(["Timing NLL (the paper's)", "Events", *models], rows)


def series_table(records: dict, full: bool) -> str:
    def first_and_later(entrant: str, metric: str = "nll") -> np.ndarray:
        nll = scores(records, full, metric, entrant)
        return np.stack([nll[..., 0], nll[..., 1:].mean(2)], axis=-1)

    models = columns(first_and_later)
    if RECIPE in models:
        models["A histogram in the recipe's bins"] = first_and_later(RECIPE, "nll_histogram")[:, 0]
    rows = [
        [
            f"`{dataset}`{label.removeprefix(dataset)}",
            *(", ".join(map(shown, nll[index])).replace("-, -", "-") for nll in models.values()),
        ]
        for index, (dataset, label) in enumerate(SERIES.items())
    ]
    return markdown(["NLL at the paper's origin, and the mean of the others", *models], rows)


def table(full: bool, records: dict) -> str:
    others = [section(records, full) for section in (entrants_table, timing_table, series_table)]
    return "\n\n".join([*rank_tables(records, full), *others])


def draw(records: dict) -> None:
    """The series that are complete. While there is none, the baselines on every series."""
    compared = complete(records, False)
    first = 0 if compared.any() else 1
    drawn, names = compared | bool(first), [name.strip("`") for name in GROUPS][first:]

    def at_the_origin(metric: str) -> np.ndarray:
        return grouped(scores(records, False, metric)[drawn, :, 0])[:, first:]

    figure, panels = new_figure(10, 5.5, 2, ncols=3)
    for axes, metric in zip(panels, METRICS[2:], strict=True):
        boxes = axes.boxplot(
            [values[np.isfinite(values)] for values in at_the_origin(metric).T],
            tick_labels=[name.removeprefix("The ") for name in names],
            patch_artist=True,
            medianprops={"color": "white"},
            flierprops={"markersize": 3},
            widths=0.55,
        )
        for box, colour in zip(boxes["boxes"], COLOURS[first:], strict=True):
            box.set(facecolor=colour, linewidth=0)
        axes.set_title(metric, loc="left", fontsize=10)
    figure.savefig(ROOT / "docs" / "papers" / "journal-boxes.png", dpi=90)

    places = np.arange(drawn.sum())
    figure, panels = new_figure(10, 2 + 0.2 * len(places), ncols=2, sharey=True)
    for axes, (metric, terms) in zip(panels, {"nll": 1000, "cnll": 1000 * 1001 / 2}.items(), strict=True):
        values = at_the_origin(metric) / terms
        for index, (name, colour) in enumerate(zip(names, COLOURS[first:], strict=True)):
            offset = 0.2 * (index - (len(names) - 1) / 2)
            axes.barh(places + offset, values[:, index], 0.2, color=colour, label=name)
        axes.set(
            xlim=(np.nanmin(values, initial=0) - 0.2, 4),
            ylim=(len(places) - 0.5, -0.5),
            xlabel=f"{metric} for each of its terms, cut off at 4",
        )
        axes.set_yticks(places, np.array(list(SERIES.values()))[drawn])
        axes.grid(False, axis="y")
    add_legend(figure)
    figure.savefig(ROOT / "docs" / "papers" / "journal-bars.png", dpi=90)


def cheapest_first(model: str, full: bool, entrant: str = RECIPE) -> list[str]:
    return sorted((journal_run(dataset, model, full, entrant) for dataset in SERIES), key=seconds)


def default_runs(model: str) -> list[str]:
    return [long_run(dataset, model) for dataset in SERIES]


def study(full: bool) -> Study:
    runs = [run for model in SHORT for run in cheapest_first(model, full)]
    shared = [run for model in DEFAULTS.values() for run in default_runs(model)]
    if full:
        return Study(RECORDS, runs, partial(table, True), shared=shared)
    runs += cheapest_first("mordred", False, SMALLEST)
    return Study(RECORDS, runs, partial(table, False), draw=draw, shared=shared, estimate=seconds)


STUDIES = {"journal": study(False), "journal_full": study(True)}
