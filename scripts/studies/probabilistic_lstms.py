"""The probabilistic-LSTM paper: Tables 3 and 4, and its claims about heads and strategies."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from fitted import LAST_STAGE, OUR_MODELS, measured_by, point_forecasts
from intervals import Reduction
from records import Records, Study, markdown, not_run

from mordred.cli.job import Job
from mordred.data.splits import Origins
from mordred.forecasting.forecaster import Forecaster

Column = tuple[str, int]  # a strategy and a horizon
Cell = tuple[str, Column]  # a model in a column

POINT, GAUSSIAN, LAPLACE = LSTMS = ["lstm_point", "lstm_gaussian", "lstm_laplace"]
HORIZONS = [3, 6, 12, 24, 48]
COLUMNS: list[Column] = [("one_step", 1), *product(["autoregressive", "mimo"], HORIZONS)]
LOOKBACK = 168
# The paper's figures: a row for each of LSTMS, with an entry for each of COLUMNS.
TABLE_3 = {
    "mae": [
        [23.680, 28.366, 32.837, 36.174, 33.818, 38.910, 27.715, 31.883, 34.356, 34.228, 36.576],
        [24.599, 27.836, 30.250, 34.956, 35.020, 37.854, 27.859, 33.181, 35.685, 34.703, 37.176],
        [22.234, 27.730, 31.136, 32.110, 34.503, 39.149, 27.245, 29.851, 31.731, 31.645, 35.422],
    ],
    "rmse": [
        [33.311, 39.459, 45.267, 52.337, 48.594, 54.759, 38.460, 44.630, 47.928, 48.834, 51.863],
        [35.055, 39.287, 42.862, 50.212, 50.299, 54.177, 39.426, 45.809, 50.365, 49.108, 52.743],
        [32.955, 39.103, 44.343, 47.438, 50.934, 55.728, 38.974, 42.772, 45.838, 46.232, 51.268],
    ],
}
TABLE_4 = {
    "mae": [
        [3.822, 6.517, 7.513, 11.025, 14.687, 20.835, 5.890, 7.503, 9.294, 12.433, 16.352],
        [3.551, 5.620, 8.073, 11.771, 14.482, 20.281, 5.540, 7.124, 9.013, 11.199, 15.809],
        [3.488, 5.144, 7.302, 10.766, 14.378, 22.928, 5.181, 6.686, 8.806, 11.596, 14.059],
    ],
    "rmse": [
        [5.157, 8.775, 9.930, 14.486, 19.249, 26.419, 7.790, 9.887, 12.182, 16.124, 20.812],
        [4.879, 7.599, 10.693, 15.360, 19.645, 26.357, 7.601, 9.592, 11.814, 14.453, 19.872],
        [4.833, 6.850, 9.688, 14.158, 18.533, 28.853, 6.998, 8.832, 11.396, 14.714, 17.876],
    ],
}
# Each claim pairs the cells that should err less with their rivals.
CLAIMS: dict[str, list[tuple[Cell, Cell]]] = {
    "Laplace beats point": [((LAPLACE, column), (POINT, column)) for column in COLUMNS],
    "Gaussian beats point": [((GAUSSIAN, column), (POINT, column)) for column in COLUMNS],
    "Laplace beats Gaussian": [((LAPLACE, column), (GAUSSIAN, column)) for column in COLUMNS],
    "MIMO beats autoregressive": [
        ((model, ("mimo", horizon)), (model, ("autoregressive", horizon)))
        for model, horizon in product(LSTMS, HORIZONS)
    ],
}


def scores(job: Job, forecaster: Forecaster) -> dict:
    """By series, the mean of the steps' errors. The paper's windows lie wholly in the test part."""
    origins = job.origins[job.origins.seen >= job.split.validation_end[job.origins.series] + LOOKBACK]
    truth = origins.truth(job.panel, job.horizon)
    record = series_errors(point_forecasts(job, forecaster, origins) - truth, origins)
    if job.name not in LSTMS:
        return record
    models = [predictor.model for predictor in forecaster.predictors]
    record["epochs"] = [len(model.learnt["curves"]["step"]) for model in models]
    if job.name != POINT and job.options.strategy == "autoregressive":
        for model in models:  # training feeds back the mean either way, so one fit serves both
            model.settings = replace(model.settings, feedback="sample")
        medians = point_forecasts(job, forecaster, origins, lambda paths: paths.quantiles([0.5])[0])
        record["sampled_mae"] = series_errors(medians - truth, origins)["mae"]
    return record


def series_errors(errors: np.ndarray, origins: Origins) -> dict:
    by_series = [errors[origins.series == index] for index in np.unique(origins.series)]
    return {
        "mae": [float(np.abs(rows).mean()) for rows in by_series],
        "rmse": [float(np.sqrt((rows**2).mean(axis=0)).mean()) for rows in by_series],
    }


def estimate(run: str) -> float:
    """A fit takes about 2000 steps. Feeding a forecast back adds to each, by the horizon."""
    settings = dict(word.split("=") for word in run.split())
    if settings["model"] not in LSTMS:
        return 300 if settings["model"] in OUR_MODELS else 2
    fed_back = int(settings["horizon"]) if settings["strategy"] == "autoregressive" else 0
    return (16 + 1.2 * fed_back) * (2 if settings["dataset"] == "electricity" else 1)


@dataclass(frozen=True)
class PaperTable:
    dataset: str
    series: int
    baseline: str
    published: dict[str, list[list[float]]]
    stand_in: bool  # if so, only its ratios can be set beside the paper's
    unit: int = 1

    def runs(self, model: str, column: Column) -> list[str]:
        strategy, horizon = column
        task = f"dataset={self.dataset} model={model} horizon={horizon}"
        if model in OUR_MODELS:
            # At thousands of origins, Chronos-2 would take longer than the rest of the study.
            return [f"{task} origins=all" + " model.pretrained=false" * (model == "auto")]
        if model not in LSTMS:
            return [f"experiment=probabilistic_lstms {task}"]
        lstm = f"experiment=probabilistic_lstms {task} strategy={strategy}"
        return [f"{lstm} series={index}" for index in range(self.series)]

    def missing(self, records: dict, cells: Iterable[Cell]) -> str:
        return not_run([run for cell in cells for run in self.runs(*cell)], records, estimate)

    def errors(self, records: dict, cell: Cell, metric: str = "mae") -> np.ndarray:
        """By series."""
        return self.unit * np.concatenate([records[run][metric] for run in self.runs(*cell)])

    def paper_error(self, cell: Cell, metric: str = "mae") -> float:
        return self.published[metric][LSTMS.index(cell[0])][COLUMNS.index(cell[1])]

    def title(self, metric: str) -> str:
        return metric.upper() + f" × {self.unit}" * (self.unit != 1)

    def error_table(self, records: dict, metric: str) -> str:
        rows = []
        for column in COLUMNS:
            cells, name = [(model, column) for model in LSTMS], f"{column[0]}, {column[1]}"
            baseline = (self.baseline, column)
            if absent := self.missing(records, [*cells, baseline]):
                rows.append([name, absent, *[""] * 5])
                continue
            ours = [self.errors(records, cell, metric).mean() for cell in cells]
            theirs = [self.paper_error(cell, metric) for cell in cells]
            figures = [
                f"{our:.2f}" + f" ({their:.2f})" * (not self.stand_in)
                for our, their in zip(ours, theirs, strict=True)
            ]
            reductions = [f"{1 - ours[i] / ours[0]:.1%} ({1 - theirs[i] / theirs[0]:.1%})" for i in (1, 2)]
            rows.append([name, *figures, f"{self.errors(records, baseline, metric).mean():.2f}", *reductions])
        models = [f"`{model}`" for model in [*LSTMS, self.baseline]]
        header = [f"{self.title(metric)} (the paper's)", *models, "Gaussian's reduction", "Laplace's"]
        return markdown(header, rows)

    def claims_table(self, records: dict) -> str:
        against_baseline = [((LAPLACE, column), (self.baseline, column)) for column in COLUMNS]
        rows = []
        for claim, pairs in (CLAIMS | {f"Laplace beats `{self.baseline}`": against_baseline}).items():
            if not (done := [pair for pair in pairs if not self.missing(records, pair)]):
                continue
            sides = [[self.errors(records, cell) for cell in side] for side in zip(*done, strict=True)]
            published = ""
            if claim in CLAIMS:
                log_ratios = [
                    np.log(self.paper_error(cell) / self.paper_error(rival)) for cell, rival in done
                ]
                published = f"{-np.expm1(np.mean(log_ratios)):.1%}"
            rows.append([claim, f"{len(done)} of {len(pairs)}", published, *Reduction.of(*sides).cells()])
        sampled = list(product([GAUSSIAN, LAPLACE], product(["autoregressive"], HORIZONS)))
        if cells := [cell for cell in sampled if not self.missing(records, [cell])]:
            sides = [[self.errors(records, cell, key) for cell in cells] for key in ("mae", "sampled_mae")]
            counted = f"{len(cells)} of {len(sampled)}"
            rows.append(
                ["Feeding back the mean beats draws", counted, "slight", *Reduction.of(*sides).cells()]
            )
        header = [
            "Claim",
            "Pairs",
            "The paper's reduction of MAE",
            "Ours (95% interval)",
            "Series won",
            "Verdict",
        ]
        return markdown(header, rows)

    def table(self, records: dict) -> str:
        cells = list(product(LSTMS, COLUMNS))
        if all(self.missing(records, [cell]) for cell in cells):
            return f"All eleven columns: {self.missing(records, cells)}."
        errors = [self.error_table(records, metric) for metric in self.published]
        return "\n\n".join([self.claims_table(records), *errors])

    def study(self, stage: int) -> Study:
        """Short horizons cost least, and both strategies of one are needed to compare them."""
        cells = [
            (model, column) for column in sorted(COLUMNS, key=lambda column: column[1]) for model in LSTMS
        ]
        runs = [run for cell in [*product([self.baseline], COLUMNS), *cells] for run in self.runs(*cell)]
        return Study(RECORDS, list(dict.fromkeys(runs)), self.table, estimate=estimate, stage=lambda _: stage)


def defaults_table(records: dict) -> str:
    rows = []
    for paper_table in (EXCHANGE, ELECTRICITY):
        cells = [(model, COLUMNS[-1]) for model in [*OUR_MODELS, LAPLACE, paper_table.baseline]]
        figures = [
            paper_table.missing(records, [cell]) or f"{paper_table.errors(records, cell).mean():.2f}"
            for cell in cells
        ]
        rows.append([f"`{paper_table.dataset}`, {paper_table.title('mae')}", *figures])
    header = ["Horizon 48", "`mordred`", "`auto`, without pretrained weights", "Laplace, MIMO", "Baseline"]
    return markdown(header, rows)


RECORDS = Records("probabilistic_lstms", measure=measured_by(scores))
EXCHANGE = PaperTable("exchange", 8, "naive", TABLE_4, stand_in=False, unit=1000)
ELECTRICITY = PaperTable("electricity", 10, "seasonal_naive", TABLE_3, stand_in=True)
DEFAULT_RUNS = [
    run
    for table, model in product([EXCHANGE, ELECTRICITY], OUR_MODELS)
    for run in table.runs(model, COLUMNS[-1])
]
STUDIES = {
    "probabilistic_lstms": EXCHANGE.study(stage=0),
    "probabilistic_lstms_electricity": ELECTRICITY.study(stage=3),
    "probabilistic_lstms_defaults": Study(
        RECORDS, DEFAULT_RUNS, defaults_table, estimate=estimate, stage=lambda _: LAST_STAGE
    ),
}
