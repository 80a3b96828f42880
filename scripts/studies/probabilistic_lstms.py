"""Tables 3 and 4 of the probabilistic-LSTM paper, with the naive forecast added."""

from records import TESTS, Study, markdown

MODELS = ["lstm_point", "lstm_gaussian", "lstm_laplace"]
# The paper's MAE, and then its RMSE, for MODELS.
PUBLISHED = {
    "exchange": {
        ("one_step", 1): ([3.822, 3.551, 3.488], [5.157, 4.879, 4.833]),
        ("autoregressive", 48): ([20.835, 20.281, 22.928], [26.419, 26.357, 28.853]),
        ("mimo", 48): ([16.352, 15.809, 14.059], [20.812, 19.872, 17.876]),
    },
    "electricity": {
        ("one_step", 1): ([23.680, 24.599, 22.234], [33.311, 35.055, 32.955]),
        ("autoregressive", 12): ([36.174, 34.956, 32.110], [52.337, 50.212, 47.438]),
        ("mimo", 12): ([34.356, 35.685, 31.731], [47.928, 50.365, 45.838]),
    },
}
UNITS = {"exchange": 1000, "electricity": 1}
NAIVE = {"exchange": ["naive"], "electricity": ["naive", "seasonal_naive"]}
SHORTER = {"exchange": "", "electricity": " trainer.max_epochs=5"}
# The largest gaps to the paper, again with a later stop.
PATIENT = {("one_step", 1): MODELS, ("mimo", 48): ["lstm_laplace"]}


def paper_run(dataset: str, model: str, strategy: str, horizon: int) -> str:
    network = f" strategy={strategy}{SHORTER[dataset]}" if model in MODELS else ""
    return f"experiment=probabilistic_lstms dataset={dataset} model={model} horizon={horizon}{network}"


def patient_run(model: str, strategy: str, horizon: int) -> str:
    return f"{paper_run('exchange', model, strategy, horizon)} model.patience=8"


def table(found: dict) -> str:
    tables = []
    for dataset, tasks in PUBLISHED.items():
        rows, models, unit = [], [*MODELS, *NAIVE[dataset]], UNITS[dataset]
        for index, (name, key) in enumerate({"MAE": "mae", "RMSE": "rmse_of_a_series"}.items()):
            for (strategy, horizon), published in tasks.items():
                cells = [f"{unit * found[paper_run(dataset, m, strategy, horizon)][key]:.2f}" for m in models]
                for place, figure in enumerate(published[index]):
                    cells[place] += f" ({figure:.2f})"
                rows.append([f"{name}, `{strategy}`, horizon {horizon}", *cells])
        if dataset == "exchange":
            for task, chosen in PATIENT.items():
                cells = [
                    f"{unit * found[patient_run(m, *task)]['mae']:.2f}" if m in chosen else "" for m in models
                ]
                rows.append([f"MAE, `{task[0]}`, with `model.patience=8`", *cells])
        title = f"`{dataset}`" + f" × {unit}" * (unit != 1) + " (the paper's)"
        tables.append(markdown([title, *(f"`{m}`" for m in models)], rows))
    return "\n\n".join(tables)


RUNS = [
    paper_run(d, m, *task) for d, tasks in PUBLISHED.items() for task in tasks for m in [*MODELS, *NAIVE[d]]
]
RUNS += [patient_run(m, *task) for task, chosen in PATIENT.items() for m in chosen]
STUDIES = {"probabilistic_lstms": Study(TESTS, RUNS, table)}
