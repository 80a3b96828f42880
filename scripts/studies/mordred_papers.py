"""The two MOrdReD papers: the conference paper's NLL, and the journal paper's ranks and event timing."""

import numpy as np
from defaults import EXACT, long_run, plain_run
from records import TESTS, Study, markdown
from scipy.stats import rankdata

SHORTER = "model.batch_size=64 trainer.max_steps={}"
# The conference paper's Table 1. It has 384 units for the tide.
CHOSEN = {
    "ecg_paper": "model.hidden_size=128 model.dropout=0.5 model.l2=1e-9",
    "mackey_glass": "model.hidden_size=75 model.l2=1e-8",
    "tide": "model.hidden_size=75 model.l2=1e-10",
}
CONFERENCE_NLL = {
    "mordred": {"ecg_paper": -101.98, "mackey_glass": 824.34, "tide": 1027.18},
    "gp_ar": {"ecg_paper": 1710.37, "mackey_glass": 715.86, "tide": 1531.11},
    "gp_time": {"ecg_paper": 1446.68, "mackey_glass": 1414.64, "tide": 18557.18},
}
MODELS = ["mordred", "gp_ar", "gp_ar_gmm", "ar", "seq2seq"]
GROUPS = {"`mordred`": [0], "Best GP": [1, 2], "`ar`": [3], "`seq2seq`": [4]}
# The journal paper's wins of 45 for MODELS, and mean ranks for GROUPS.
METRICS = {
    "nll": ([22, 3, 9, 9, 2], [0.80, 1.44, 1.44, 2.31]),
    "cnll": ([22, 3, 11, 6, 3], [0.78, 1.20, 1.76, 2.27]),
    "rmse": ([17, 0, 10, 10, 8], [1.20, 1.36, 1.58, 1.87]),
    "rmse_median": ([11, 7, 10, 8, 9], [1.33, 1.36, 1.78, 1.53]),
    "smape_mean": ([15, 0, 15, 7, 8], [1.18, 1.38, 1.73, 1.71]),
    "smape": ([22, 4, 10, 3, 6], [0.84, 1.40, 1.87, 1.89]),
    "qqdist": ([18, 0, 6, 18, 3], [1.13, 1.58, 1.33, 1.96]),
    "qqdist_250": ([18, 5, 2, 15, 5], [1.16, 1.82, 1.20, 1.82]),
}
# Its Table 4, for GROUPS. It gives no counts of events, but its worst models score about log(1000) an event.
TIMING = {
    "ecg_paper": (12, [68.68, 81.61, 82.62, 81.29]),
    "tide": (6, [32.73, 32.37, 41.31, 41.06]),
    "airflow": (2, [12.14, 12.56, 14.61, 13.38]),
    "air_temperature": (3, [19.47, 21.17, 20.38, 22.20]),
    "air_temperature_2": (3, [22.71, 18.32, 20.29, 21.08]),
    "pressure": (2, [14.11, 13.87, 14.07, 14.02]),
    "pressure_2": (2, [12.12, 13.27, 13.72, 13.84]),
}
# Where the recipe's CRPS is furthest above climatology's, and changes to it that look for the cause.
WORST = ["rucklidge", "air_temperature", "air_temperature_2", "pressure"]
CHANGES = {"The recipe": "", "`model.feedback=sample`": " model.feedback=sample"}


def journal_run(dataset: str, model: str) -> str:
    network = f" model.hidden_size=64 {SHORTER.format(1000)}" if model in ("mordred", "seq2seq") else ""
    return f"experiment=mordred_paper {plain_run(dataset, model)} origins=4{network}"


def conference_run(dataset: str, model: str) -> str:
    if model != "mordred":
        return journal_run(dataset, model)
    return (
        f"experiment=mordred_conference {long_run(dataset, model)} {CHOSEN[dataset]} {SHORTER.format(2000)}"
    )


def one_origin_run(dataset: str, settings: str, batches: int) -> str:
    task = f"experiment=mordred_conference {plain_run(dataset, 'mordred')} origins=1"
    return f"{task} {settings} {SHORTER.format(batches)}"


def longer_run(dataset: str) -> str:
    return one_origin_run(dataset, CHOSEN[dataset], 6000)


def less_dropout_run(dataset: str) -> str:
    settings = CHOSEN[dataset].replace(" model.dropout=0.5", "")
    return one_origin_run(dataset, f"{settings} model.dropout=0.05", 2000)


def conference_table(found: dict) -> str:
    rows = [
        [
            f"`{model}`",
            *(f"{found[conference_run(d, model)]['paper_nll']:.0f} ({x:.0f})" for d, x in nll.items()),
        ]
        for model, nll in CONFERENCE_NLL.items()
    ]
    longer = [found[longer_run(d)] for d in CHOSEN]
    rows += [
        ["`mordred`, at most 6000 batches", *(f"{r['paper_nll']:.0f}" for r in longer)],
        [
            "… from values outside the training range",
            *(f"{r['paper_nll_outside']:.0f}, in {r['paper_steps_outside']} steps" for r in longer),
        ],
        ["`mordred`, dropout 0.05", *(f"{found[less_dropout_run(d)]['paper_nll']:.0f}" for d in CHOSEN)],
        ["`mordred`, our defaults", *(f"{found[long_run(d, 'mordred')]['paper_nll']:.0f}" for d in CHOSEN)],
    ]
    return markdown(["NLL (the paper's)", *(f"`{d}`" for d in CHOSEN)], rows)


def grouped(values: np.ndarray) -> np.ndarray:
    return np.stack([values[..., members].min(-1) for members in GROUPS.values()], axis=-1)


def scores(found: dict, runs: list[list[str]], metric: str) -> np.ndarray:
    """Series by models. A score that was not finite ranks last."""
    values = np.array([[found[run][metric] for run in row] for row in runs], dtype=float)
    return np.nan_to_num(values, nan=np.inf)


def mean_rank(values: np.ndarray) -> np.ndarray:
    return rankdata(grouped(values), axis=1).mean(0) - 1


def journal_table(found: dict) -> str:
    wins, ranks = [], []
    for metric, (paper_wins, paper_ranks) in METRICS.items():
        values = scores(found, [[journal_run(d, m) for m in MODELS] for d in EXACT], metric)
        won = np.bincount(values.argmin(1), minlength=len(MODELS))
        rank = mean_rank(values)
        wins.append([f"`{metric}`", *(f"{a} ({b})" for a, b in zip(won, paper_wins, strict=True))])
        ranks.append([f"`{metric}`", *(f"{a:.2f} ({b:.2f})" for a, b in zip(rank, paper_ranks, strict=True))])
    for name, run in {"the recipe": journal_run, "our defaults": long_run}.items():
        runs = [[run(d, "mordred"), *(journal_run(d, m) for m in MODELS[1:])] for d in EXACT]
        rank = mean_rank(scores(found, runs, "paper_nll"))
        ranks.append([f"NLL at the paper's origin, `mordred` with {name}", *(f"{a:.2f}" for a in rank)])
    tables = [
        markdown([f"Wins of {len(EXACT)} (the paper's, of 45)", *(f"`{m}`" for m in MODELS)], wins),
        markdown(["Mean rank, from 0 (the paper's)", *GROUPS], ranks),
        timing_table(found),
        causes_table(found),
    ]
    return "\n\n".join(tables)


def causes_table(found: dict) -> str:
    def cell(record: dict) -> str:
        return f"{record['crps'] / record['climatology_crps']:.2f}, {record['coverage_90']:.2f}"

    rows = [
        [name, *(cell(found[journal_run(d, "mordred") + change]) for d in WORST)]
        for name, change in CHANGES.items()
    ]
    return markdown(["`mordred`: CRPS / climatology's, 90% coverage", *(f"`{d}`" for d in WORST)], rows)


def timing_table(found: dict) -> str:
    def timing(run: str, events: int) -> float:
        record = found[run]
        return record.get("timing_nll", np.nan) / record.get("timing_nll_uniform", 1) * np.log(1000) * events

    def shown(value: float) -> str:
        return "no period" if np.isnan(value) else f"{value:.1f}"

    rows = []
    for dataset, (events, published) in TIMING.items():
        own = grouped(np.array([timing(journal_run(dataset, model), events) for model in MODELS]))
        cells = [f"{shown(a)} ({b:.1f})" for a, b in zip(own, published, strict=True)]
        rows.append([f"`{dataset}`", events, *cells, shown(timing(long_run(dataset, "mordred"), events))])
    return markdown(["Timing NLL (the paper's)", "Events", *GROUPS, "`mordred`, our defaults"], rows)


STUDIES = {
    "conference": Study(
        TESTS,
        [
            *(conference_run(d, m) for m in CONFERENCE_NLL for d in CHOSEN),
            *(long_run(d, "mordred") for d in CHOSEN),
            *map(longer_run, reversed(CHOSEN)),
            *map(less_dropout_run, CHOSEN),
        ],
        conference_table,
    ),
    "journal": Study(
        TESTS,
        [
            *(journal_run(d, m) for m in MODELS for d in EXACT),
            *(long_run(d, "mordred") for d in EXACT),
            *(journal_run(d, "mordred") + change for change in CHANGES.values() for d in WORST),
        ],
        journal_table,
    ),
}
