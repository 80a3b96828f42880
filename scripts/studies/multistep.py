"""The multi-step comparison: seven networks on seven series, ten steps ahead."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from fitted import LAST_STAGE, OUR_MODELS, measured_by, point_forecasts
from intervals import Reduction, half_width, with_interval
from matplotlib.figure import Figure
from records import ROOT, Records, Study, markdown, not_run
from scipy import stats

from mordred.cli.job import Job
from mordred.data.splits import Origins
from mordred.forecasting.forecaster import Forecaster

MODELS = ["fnn", "fnn_sgd", "lstm_point", "bilstm", "ed_lstm", "rnn", "cnn"]
# The paper's test RMSE at step 10 and its mean ranks, for MODELS.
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
# Its "Test" rows, which are √10 times the RMSE over all steps.
PUBLISHED_TEST = {
    "mackey_glass": [0.1822, 0.2599, 0.0897, 0.0765, 0.0602, 0.1321, 0.0868],
    "lorenz": [0.1809, 0.2649, 0.0254, 0.0310, 0.0234, 0.0542, 0.0347],
    "rossler": [0.1473, 0.4314, 0.0488, 0.0349, 0.0427, 0.1030, 0.0454],
    "henon": [0.5378, 0.5578, 0.4516, 0.4127, 0.3294, 0.5162, 0.4779],
    "sunspots": [0.1510, 0.2179, 0.1160, 0.1147, 0.1322, 0.1342, 0.1487],
    "laser": [0.2537, 0.2821, 0.1910, 0.2007, 0.2020, 0.2580, 0.2240],
    "finance": [0.0885, 0.0988, 0.0860, 0.0915, 0.0923, 0.0936, 0.0978],
}
# The first of each pair should err less.
CLAIMS = [
    ("bilstm", "lstm_point"),
    ("ed_lstm", "lstm_point"),
    ("lstm_point", "rnn"),
    ("cnn", "rnn"),
    ("rnn", "fnn"),
    ("fnn", "fnn_sgd"),
]
SECONDS = dict(zip(MODELS, [25, 25, 35, 45, 55, 35, 30], strict=True))  # for 1000 epochs
INPUTS, EPOCHS = 5, 1000
FIGURES = {"finance": 13, "sunspots": 14, "henon": 15, "laser": 16, "mackey_glass": 17}
SHOWN_MODEL, SHOWN_STEPS = "ed_lstm", [1, 5, 10]
LEADERS = ["bilstm", "ed_lstm"]
# What the defaults of `bilstm` are worth, on the series where each matters most.
ABLATIONS = [
    ("mackey_glass", "model.anchor=false"),
    ("lorenz", "model.anchor=false"),
    ("lorenz", "transform=window"),
]


def scores(job: Job, forecaster: Forecaster) -> dict:
    """The RMSE at each step, from every origin of each part, and the forecasts that Figures 13 to 17 show."""
    split, horizon = job.split, job.horizon
    parts = {"validation": split.validation_origins(horizon, 1000), "test": job.origins}
    if job.name in MODELS:
        parts["train"] = Origins.spread(np.array([INPUTS]), split.train_end - horizon, 1000)
    forecasts = {name: point_forecasts(job, forecaster, origins) for name, origins in parts.items()}
    truths = {name: origins.truth(job.panel, horizon) for name, origins in parts.items()}
    record = {name: np.sqrt(((forecasts[name] - truths[name]) ** 2).mean(axis=0)).tolist() for name in parts}
    shown = job.name == SHOWN_MODEL and job.dataset_name.removeprefix("multistep_") in FIGURES
    if shown and job.options.seed == 0 and job.config["trainer"].get("max_epochs") == EPOCHS:
        record["forecasts"] = [forecasts["test"][:, step - 1].round(3).tolist() for step in SHOWN_STEPS]
        record["truth"] = job.panel.series[0].values[job.origins.seen[0] :].round(3).tolist()
    return record


def pooled(by_step: list | np.ndarray) -> np.ndarray:
    """The RMSE over all steps, which are the last axis."""
    return np.sqrt(np.mean(np.square(by_step), axis=-1))


def estimate(run: str) -> float:
    settings = dict(word.split("=") for word in run.split())
    if settings["model"] in OUR_MODELS:
        return 60
    return SECONDS[settings["model"]] * int(settings.get("trainer.max_epochs", 200)) / 1000


def stage(run: str) -> int:
    seed = int(run.partition("seed=")[2] or 0)
    return 3 + seed if seed else 2


@dataclass(frozen=True)
class Protocol:
    seeds: int

    def run(self, series: str, model: str, seed: int = 0) -> str:
        run = f"experiment=multistep dataset=multistep_{series} model={model} trainer.max_epochs={EPOCHS}"
        return f"{run} seed={seed}" if seed else run

    def runs(self) -> list[str]:
        return [
            self.run(series, model, seed)
            for seed, series, model in product(range(self.seeds), PUBLISHED, MODELS)
        ]

    def rmse(self, records: dict, series: str, model: str, part: str = "test") -> np.ndarray:
        """[seeds that have a record, steps]"""
        runs = [self.run(series, model, seed) for seed in range(self.seeds)]
        return np.reshape([records[run][part] for run in runs if run in records], (-1, 10))

    def whole_seeds(self, records: dict) -> int:
        """How many seeds every network has on every series."""
        return min(len(self.rmse(records, series, model)) for series, model in product(PUBLISHED, MODELS))

    def error_table(self, records: dict) -> str:
        def cell(series: str, model: str, figure: float) -> str:
            if not len(rmse := self.rmse(records, series, model)):
                return "not run"
            return f"{with_interval(1000 * rmse[:, -1], '.0f')} ({1000 * figure:.0f})"

        rows = [
            [series, *(cell(series, model, figure) for model, figure in zip(MODELS, figures, strict=True))]
            for series, figures in PUBLISHED.items()
        ]
        return markdown(
            ["Test RMSE × 1000 at step 10 (the paper's)", *(f"`{model}`" for model in MODELS)], rows
        )

    def table(self, records: dict) -> str:
        if not (seeds := self.whole_seeds(records)):
            first_seed = not_run(Protocol(seeds=1).runs(), records, estimate)
            return f"{self.error_table(records)}\n\nRanks and claims need seed 0: {first_seed}."
        # [series, models]
        ours = np.array([[pooled(self.rmse(records, s, m)).mean() for m in MODELS] for s in PUBLISHED])
        theirs = np.array(list(PUBLISHED_TEST.values())) / np.sqrt(10)
        ranks = zip(stats.rankdata(ours, axis=1).mean(axis=0), PUBLISHED_RANKS, strict=True)
        overall = [
            ["Mean rank (the paper's)", *(f"{our:.1f} ({their:.1f})" for our, their in ranks)],
            ["Ours over the paper's", *(f"{ratio:.2f}" for ratio in stats.gmean(ours / theirs))],
        ]
        claims = []
        for model, rival in CLAIMS:
            first, second = [MODELS.index(model)], [MODELS.index(rival)]
            published = Reduction.of(theirs.T[first], theirs.T[second])
            cells = Reduction.of(ours.T[first], ours.T[second]).cells()
            claims.append(
                [f"`{model}` beats `{rival}`", f"{published.mean:.1%}, {published.verdict}", *cells]
            )
        tables = [
            self.error_table(records),
            markdown(["Test RMSE over all steps", *(f"`{model}`" for model in MODELS)], overall),
            markdown(
                ["Claim", "The paper's reduction", "Ours (95% interval)", "Series won", "Verdict"], claims
            ),
        ]
        if seeds < self.seeds:
            tables.append(f"So far every cell has {seeds} of the {self.seeds} seeds, or more.")
        return "\n\n".join(tables)

    def draw_errors(self, records: dict) -> None:
        """Figures 6 to 12: each series' training and test RMSE over all steps, and the test's by step."""
        figure, places = Figure(figsize=(12, 8.5), layout="constrained"), np.arange(len(MODELS))
        panels, colours = figure.subplots(4, 4).reshape(8, 2), [f"C{place}" for place in places]
        for (bars, lines), (series, published) in zip(panels, PUBLISHED.items(), strict=False):
            for part, shift, alpha in (("train", -0.2, 0.4), ("test", 0.2, 1.0)):
                by_model = [pooled(self.rmse(records, series, model, part)) for model in MODELS]
                means, reaches = list(map(np.mean, by_model)), list(map(half_width, by_model))
                bars.bar(places + shift, means, 0.4, yerr=reaches, color=colours, alpha=alpha)
            bars.set(title=f"{series}: training (pale), test", ylabel="RMSE", xticks=[], ylim=(0, None))
            for model in MODELS:
                rmse = self.rmse(records, series, model)
                lines.errorbar(range(1, 11), rmse.mean(axis=0), half_width(rmse), elinewidth=0.8, label=model)
            lines.plot(10, min(published), "k*", label="the paper's best")
            lines.set(title=f"{series}: test, by step", ylim=(0, None), xticks=range(1, 11))
        seeds = self.whole_seeds(records)
        title = f"{EPOCHS} epochs, " + (f"{seeds} seeds, 95% intervals" if seeds > 1 else "one seed")
        panels[-1, 0].legend(
            *panels[0, 1].get_legend_handles_labels(), loc="center", frameon=False, title=title
        )
        for axes in panels[-1]:
            axes.set_axis_off()
        figure.savefig(ROOT / "docs" / "papers" / "multistep.png", dpi=90)


FULL = Protocol(seeds=3)
SHOWN_RUNS = {series: FULL.run(series, SHOWN_MODEL) for series in FIGURES}


def draw_forecasts(records: dict) -> None:
    """Figures 13 to 17: one step of every test forecast, over the truth."""
    figure = Figure(figsize=(13, 10), layout="constrained")
    panels = figure.subplots(len(FIGURES), len(SHOWN_STEPS), sharey="row")
    for row, (series, run) in zip(panels, SHOWN_RUNS.items(), strict=True):
        record = records[run]
        # The two fast series are only legible close up.
        count = 100 if series in ("henon", "laser") else len(record["forecasts"][0])
        for axes, step, forecast in zip(row, SHOWN_STEPS, record["forecasts"], strict=True):
            times = np.arange(count) + step - 1
            axes.plot(times, np.take(record["truth"], times), "k", linewidth=0.9, label="truth")
            axes.plot(times, forecast[:count], "C1", linewidth=0.9, label=f"{SHOWN_MODEL}'s forecast")
            axes.set_title(f"{series}, step {step}: RMSE {record['test'][step - 1]:.3f}", fontsize="medium")
        row[0].set_ylabel(f"Figure {FIGURES[series]}: scaled value")
    figure.supxlabel("steps since the first test origin", fontsize="medium")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(ROOT / "docs" / "papers" / "multistep-forecasts.png", dpi=90)


def draw(records: dict) -> None:
    if FULL.whole_seeds(records):
        FULL.draw_errors(records)
    if set(SHOWN_RUNS.values()) <= set(records):
        draw_forecasts(records)


def default_run(series: str, model: str = "bilstm", *changes: str) -> str:
    lookback = [f"lookback={INPUTS}"] * (model in LEADERS)
    return " ".join([f"dataset=multistep_{series} model={model}", *lookback, *changes])


def defaults_table(records: dict) -> str:
    def last_step(run: str, part: str = "test") -> str:
        return not_run([run], records, estimate) or f"{1000 * records[run][part][-1]:.1f}"

    models = [*LEADERS, *OUR_MODELS]
    rows = [
        [series, f"{1000 * min(published):.1f}", *(last_step(default_run(series, model)) for model in models)]
        for series, published in PUBLISHED.items()
    ]
    header = ["Test RMSE × 1000 at step 10", "The paper's best", *(f"`{model}`" for model in models)]
    ablations = [
        [
            series,
            f"`{change}`",
            *(last_step(default_run(series, "bilstm", *changes), "validation") for changes in ([], [change])),
        ]
        for series, change in ABLATIONS
    ]
    columns = ["Validation RMSE × 1000 at step 10", "Change", "`bilstm`", "With the change"]
    return f"{markdown(header, rows)}\n\n{markdown(columns, ablations)}"


RECORDS = Records("multistep", measure=measured_by(scores))
RUNS = list(dict.fromkeys([*SHOWN_RUNS.values(), *FULL.runs()]))
DEFAULT_RUNS = [default_run(series, model) for series, model in product(PUBLISHED, LEADERS)]
DEFAULT_RUNS += [default_run(series, "bilstm", change) for series, change in ABLATIONS]
DEFAULT_RUNS += [default_run(series, model) for model, series in product(OUR_MODELS, PUBLISHED)]
STUDIES = {
    "multistep": Study(RECORDS, RUNS, FULL.table, draw=draw, estimate=estimate, stage=stage),
    "multistep_defaults": Study(
        RECORDS, DEFAULT_RUNS, defaults_table, estimate=estimate, stage=lambda _: LAST_STAGE
    ),
}
