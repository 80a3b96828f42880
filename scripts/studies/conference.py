"""MOrdReD's conference paper: the NLL of its Table 2, and the timing of its Table 3."""

from dataclasses import replace
from functools import partial

import numpy as np
from defaults import BLEND, long_run
from journal import RECORDS, journal_run
from paper_fits import candidates
from paper_pictures import draw_forecasts
from records import Study, markdown

KERNELS = "model.kernel=matern,rbf,quasiperiodic,periodic_matern"
GRID = "model.hidden_size=32,75,150,256,384 model.dropout=0.2,0.3,0.5 model.l2=1e-5,1e-6,1e-7,1e-8,1e-9,1e-10"
# Table 1. The tide's 384 units are left to the full study.
CHOSEN = {
    "ecg_paper": "model.hidden_size=128 model.dropout=0.5 model.l2=1e-9",
    "mackey_glass": "model.hidden_size=75 model.dropout=0.2 model.l2=1e-8",
}
SERIES = ["ecg_paper", "mackey_glass", "tide"]
NLL = {
    "mordred": [-101.98, 824.34, 1027.18],
    "gp_ar": [1710.37, 715.86, 1531.11],
    "gp_time": [1446.68, 1414.64, 18557.18],
}
EVENTS = {
    "Tide, maxima": ("tide", "max", {"mordred": 35.71, "gp_ar": 35.81}),
    "Tide, minima": ("tide", "min", {"mordred": 34.64, "gp_ar": 38.96}),
    "ECG, QRS peaks": ("ecg_paper", "max", {"mordred": -54.13}),
}


def conference_run(dataset: str, model: str, full: bool) -> str | None:
    task = f"experiment=mordred_conference dataset={dataset} model={model}"
    if model == "gp_time":
        return f"{task} {KERNELS}" + " model.context=10000 model.points=10000" * full
    if model == "gp_ar":
        return (
            f"{journal_run(dataset, model, full)} {KERNELS} model.bias=false,true"
            if full or dataset == "tide"
            else journal_run(dataset, model, False)
        )
    return f"{task} {GRID}" if full else CHOSEN.get(dataset) and f"{task} {CHOSEN[dataset]}"


def with_spread(values: list[float] | None, digits: int = 0) -> str:
    """At the paper's origin, and the least and most at the others."""
    if values is None:
        return "not run"
    first, *others = np.array(values, dtype=float)
    return f"{first:.{digits}f} ({np.nanmin(others):.{digits}f} to {np.nanmax(others):.{digits}f})"


def table(full: bool, found: dict) -> str:
    def record(dataset: str, model: str) -> dict:
        return found.get(
            long_run(dataset, BLEND) if model == "ours" else conference_run(dataset, model, full), {}
        )

    def row(name: str, model: str, metric: str = "nll", part: str = "paper") -> list[str]:
        return [name, *(with_spread(record(d, model).get(part, {}).get(metric)) for d in SERIES)]

    def published(model: str) -> list[str]:
        return ["… in the paper", *(f"{x:.0f}" for x in NLL[model])]

    def epochs(one: dict) -> str:
        return f"{one['best_epoch']} of {one['epochs']}" if one else ""

    def chosen(one: dict) -> str:
        return " ".join(f"`{word.removeprefix('model.')}`" for word in one.get("chosen", []))

    nll = [
        row("`mordred`, the recipe", "mordred", "nll_end_bin"),
        published("mordred"),
        row("… with thin tails in place of the end bins", "mordred"),
        row("… the same weights with `model.feedback=sample`", "mordred", "nll_end_bin", "sampled"),
        ["… the epoch that was kept", *(epochs(record(d, "mordred")) for d in SERIES)],
    ]
    for model in ("gp_ar", "gp_time"):
        nll += [row(f"`{model}`", model), published(model)]
        nll.append(["… validation chose", *(chosen(record(d, model)) for d in SERIES)])
    nll.append(row("The blend", "ours", "nll_binned"))

    timing = []
    for name, (dataset, kind, printed) in EVENTS.items():
        scores = {model: record(dataset, model).get("paper") for model in ("mordred", "gp_ar", "ours")}
        counts = np.array(
            next((one[f"timing_events_{kind}"] for one in scores.values() if one), [np.nan]), dtype=float
        )
        cells = [name, f"{counts[0]:.0f}", f"{counts[0] * np.log(1000):.1f}"]
        for model, one in scores.items():
            # Another origin may hold an event more or fewer.
            cells.append(
                with_spread(one and np.array(one[f"timing_nll_{kind}"], dtype=float) * counts[0] / counts, 1)
            )
            cells += [printed.get(model, "")] if model != "ours" else []
        timing.append(cells)
    header = [
        "Timing NLL",
        "Events",
        "A uniform guess",
        "The recipe",
        "In the paper",
        "`gp_ar`",
        "In the paper",
        "The blend",
    ]
    return f"{markdown(['NLL', *(f'`{d}`' for d in SERIES)], nll)}\n\n{markdown(header, timing)}"


def draw(found: dict) -> None:
    def tested(dataset: str, model: str) -> str:
        run = conference_run(dataset, model, False)
        chosen = set(found[run].get("chosen", []))
        return next(one for one in candidates(run) if chosen <= set(one.split()))

    shown = [
        ("mackey_glass", "mordred"),
        ("mackey_glass", "gp_ar"),
        ("ecg_paper", "mordred"),
        ("tide", "gp_ar"),
    ]
    titles = {"mordred": "the recipe", "gp_ar": "gp_ar"}
    draw_forecasts("conference", {f"{d}, {titles[m]}": tested(d, m) for d, m in shown})


def study(full: bool) -> Study:
    runs = [conference_run(dataset, model, full) for model in reversed(NLL) for dataset in SERIES]
    shared = [long_run(dataset, BLEND) for dataset in SERIES]
    made = Study(RECORDS, [run for run in runs if run], partial(table, full), shared=shared)
    return made if full else replace(made, draw=draw)


STUDIES = {"conference": study(False), "conference_full": study(True)}
