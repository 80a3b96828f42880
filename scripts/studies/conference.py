"""MOrdReD's conference paper: the NLL of its Table 2, and the timing of its Table 3."""

from functools import partial

import numpy as np
import paper_fits
from paper_costs import seconds
from paper_pictures import draw_forecasts
from records import Records, Study, markdown, not_run

RECORDS = Records("mordred_conference", measure=paper_fits.measure)
ORIGINS, SEEDS = 30, (0, 1, 2)
KERNELS = "model.kernel=matern,rbf,quasiperiodic,periodic_matern"
GRID = "model.hidden_size=32,75,150,256,384 model.dropout=0.2,0.3,0.5 model.l2=1e-5,1e-6,1e-7,1e-8,1e-9,1e-10"
# Table 1
CHOSEN = {
    "mackey_glass": "model.hidden_size=75 model.dropout=0.2 model.l2=1e-8",
    "ecg_paper": "model.hidden_size=128 model.dropout=0.5 model.l2=1e-9",
    "tide": "model.hidden_size=384 model.dropout=0.2 model.l2=1e-10",
}
# Table 2
PUBLISHED_NLL = {
    "ecg_paper": {"mordred": -101.98, "gp_ar": 1710.37, "gp_time": 1446.68},
    "mackey_glass": {"mordred": 824.34, "gp_ar": 715.86, "gp_time": 1414.64},
    "tide": {"mordred": 1027.18, "gp_ar": 1531.11, "gp_time": 18557.18},
}
# Table 3: the series, the kind of event, and the figures of the recipe and of gp_ar.
EVENTS = {
    "Tide, maxima": ("tide", "max", 35.71, 35.81),
    "Tide, minima": ("tide", "min", 34.64, 38.96),
    "ECG, QRS peaks": ("ecg_paper", "max", -54.13, ""),
}
MASKS = {"held": "held", "redrawn": "paper"}  # where a record has their scores
PROCESSES, DEFAULTS = ("gp_ar", "gp_time"), ("mordred", "auto")


def recipe_runs(dataset: str, full: bool = False) -> list[str]:
    task = f"experiment=mordred_conference dataset={dataset} model=mordred"
    return [f"{task} {GRID if full else CHOSEN[dataset]} origins={ORIGINS} seed={seed}" for seed in SEEDS]


def process_run(dataset: str, model: str, full: bool = False) -> str:
    task = f"experiment=mordred_conference dataset={dataset} model={model} origins={ORIGINS}"
    if model == "gp_time":
        return f"{task} {KERNELS}" + " model.context=10000 model.points=10000" * full
    search = f" {KERNELS} model.bias=false,true" * (full or dataset == "tide")
    return task + search + " model.points=10000 model.windows=10000" * full


def default_run(dataset: str, model: str) -> str:
    return f"dataset={dataset} model={model} origins={ORIGINS}"


def recorded(records: dict, runs: list[str], key: str = "paper") -> list[dict]:
    return [records[run][key] for run in runs if run in records]


def by_seed(scores: list[dict], metric: str) -> np.ndarray:
    """[seeds, origins], with the paper's origin first."""
    return np.array([seed_scores[metric] for seed_scores in scores], dtype=float)


def listed(values: np.ndarray, digits: int = 0) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def nll_cells(scores: list[dict], metric: str, published: float | None) -> list:
    nll, histogram = by_seed(scores, metric), by_seed(scores, "nll_histogram")[0]
    later = nll[:, 1:]
    return [
        scores[0]["bins"][0],
        "" if published is None else f"{published:.0f}",
        f"{listed(nll[:, 0])} ({histogram[0]:.0f})",
        f"{listed(later.mean(1))} ({histogram[1:].mean():.0f})",
        f"{later.min():.0f} to {later.max():.0f}",
        "" if published is None else f"{(later <= published).sum()} of {later.size}",
    ]


def nll_table(records: dict, full: bool) -> str:
    rows = []
    for dataset, published in PUBLISHED_NLL.items():
        recipe = recipe_runs(dataset, full)
        # Each model's name, scores, metric and published figure.
        models = [
            (f"The recipe, masks {name}", recorded(records, recipe, key), "nll_end_bin", published["mordred"])
            for name, key in MASKS.items()
        ]
        for model in PROCESSES:
            scores = recorded(records, [process_run(dataset, model, full)])
            models.append((f"`{model}`", scores, "nll", published[model]))
        for model in DEFAULTS:
            models.append(
                (f"`{model}`", recorded(records, [default_run(dataset, model)]), "nll_binned", None)
            )
        rows += [
            [f"`{dataset}`", name, *nll_cells(scores, *rest)] for name, scores, *rest in models if scores
        ]
    header = ["Series", "Model", "Bins", "The paper's NLL", "At its origin (histogram)"]
    header += [f"Mean of {ORIGINS} origins (histogram)", "Their range", "Origins that reach the paper's"]
    return markdown(header, rows)


def timing_table(records: dict, full: bool) -> str:
    rows = []
    for name, (dataset, kind, of_recipe, of_process) in EVENTS.items():
        recipe = recipe_runs(dataset, full)
        models = [
            *((f"The recipe, masks {masks}", recipe, key, of_recipe) for masks, key in MASKS.items()),
            ("`gp_ar`", [process_run(dataset, "gp_ar", full)], "paper", of_process),
            *((f"`{model}`", [default_run(dataset, model)], "paper", "") for model in DEFAULTS),
        ]
        for model, runs, key, published in models:
            if scores := recorded(records, runs, key):
                nll, events = by_seed(scores, f"timing_nll_{kind}"), by_seed(scores, f"timing_events_{kind}")
                # Another origin may hold an event more or fewer.
                later = np.nansum(nll[:, 1:], axis=1) / np.nansum(events[:, 1:], axis=1) * events[0, 0]
                uniform = f"{events[0, 0] * np.log(1000):.1f}"
                rows.append([name, model, uniform, published, listed(nll[:, 0], 1), listed(later, 1)])
    header = ["Events", "Model", "A uniform guess", "The paper's timing NLL", "At its origin"]
    return markdown([*header, f"Mean of {ORIGINS} origins"], rows)


def fits_table(records: dict, full: bool) -> str:
    rows = []
    for dataset in PUBLISHED_NLL:
        runs = recipe_runs(dataset, full)
        epochs = [
            f"{records[run]['best_epoch']} of {records[run]['epochs']}" for run in runs if run in records
        ]
        seeds = [paper_fits.setting(run, "seed") for run in runs if run not in records]
        missing = [f"seed{'s' * (len(seeds) > 1)} {', '.join(seeds)}: {not_run(runs, records, seconds)}"]
        choices = [
            records.get(process_run(dataset, model, full), {}).get("chosen", []) for model in PROCESSES
        ]
        kernels = [" ".join(f"`{word.removeprefix('model.')}`" for word in words) for words in choices]
        rows.append([f"`{dataset}`", "; ".join(epochs + missing * bool(seeds)), *kernels])
    header = ["Series", "The recipe's best epoch, by seed", *(f"Chosen for `{model}`" for model in PROCESSES)]
    return markdown(header, rows)


def default_runs() -> list[str]:
    return [default_run(dataset, model) for model in DEFAULTS for dataset in PUBLISHED_NLL]


def table(full: bool, records: dict) -> str:
    sections = [section(records, full) for section in (nll_table, timing_table, fits_table)]
    if missing := not_run(default_runs(), records, seconds):
        sections.append(f"Rows of our defaults, `mordred` and `auto`, that are missing: {missing}.")
    return "\n\n".join(sections)


def draw(records: dict) -> None:
    """Each series' first seed, and the GP where the paper draws it."""
    panels = {}
    for dataset in CHOSEN:
        if (run := recipe_runs(dataset)[0]) in records:
            for masks in MASKS:
                panels[f"{dataset}, the recipe with masks {masks}"] = (
                    run,
                    {"redraw_masks": masks == "redrawn"},
                )
        if (run := process_run(dataset, "gp_ar")) in records and dataset != "ecg_paper":
            chosen = set(records[run].get("chosen", []))
            tested = next(fit for fit in paper_fits.candidates(run) if chosen <= set(fit.split()))
            panels[f"{dataset}, gp_ar"] = tested, {}
    draw_forecasts("conference", panels)


def runs_in_order(full: bool) -> list[str]:
    """The baselines, then the two cheaper series seed by seed, and last the tide."""
    processes = [process_run(dataset, model, full) for model in PROCESSES for dataset in CHOSEN]
    seeds = zip(recipe_runs("mackey_glass", full), recipe_runs("ecg_paper", full), strict=True)
    return [*processes, *(run for pair in seeds for run in pair), *recipe_runs("tide", full)]


STUDIES = {
    "conference": Study(
        RECORDS,
        runs_in_order(False),
        partial(table, False),
        draw=draw,
        shared=default_runs(),
        estimate=seconds,
    ),
    "conference_full": Study(RECORDS, runs_in_order(True), partial(table, True), shared=default_runs()),
}
