"""The exchange-rate column of the NPTS paper's Table 5, and DeepNPTS's two losses."""

from defaults import plain_run
from records import TESTS, Study, markdown

DATASET = "exchange_rate_nips"
PUBLISHED = {"seasonal_naive": 0.011, "stl_ar": 0.008, "ets": 0.007, "arima": 0.008, "theta": 0.007}
PUBLISHED |= {"tbats": 0.008, "deepar": 0.009, "sqf": 0.009, "npts_uniform": 0.026}
PUBLISHED |= {"npts_seasonal_uniform": 0.026, "npts": 0.021, "npts_seasonal": 0.020, "deepnpts": 0.009}
OURS = ["naive", "mordred", "auto"]
SETTINGS = dict.fromkeys(["deepar", "sqf", "deepnpts"], "model.steps=3000")
SETTINGS |= dict.fromkeys(["npts", "npts_seasonal"], "model.decay=[1,0.75,0.5,0.25,0.1]")
LOSS_DATA = {DATASET: "", "electricity": "dataset=electricity horizon=24"}


def paper_run(model: str, *more: str) -> str:
    return " ".join(filter(None, ["experiment=deepnpts_paper", f"model={model}", SETTINGS.get(model), *more]))


def loss_runs(data: str) -> list[str]:
    default = f"{data or f'dataset={DATASET}'} model=deepnpts"
    paper = [paper_run("deepnpts", data), paper_run("deepnpts", data, "model.loss=crps")]
    return [*paper, f"{default} model.loss=rps", default]


def table(found: dict) -> str:
    def loss(run: str) -> str:
        return f"{found[run]['quantile_loss']:.4f}"

    rows = [
        [f"`{model}`", f"{figure:.3f}", loss(paper_run(model)), loss(plain_run(DATASET, model))]
        for model, figure in PUBLISHED.items()
    ]
    rows += [[f"`{model}`", "", "", loss(plain_run(DATASET, model))] for model in OURS]
    losses = [
        [f"`{name}`", *(f"{loss(run)}, {found[run]['coverage_90']:.2f}" for run in loss_runs(data))]
        for name, data in LOSS_DATA.items()
    ]
    columns = [
        f"{network}, `{name}`" for network in ("Paper's network", "Our defaults") for name in ("rps", "crps")
    ]
    tables = [
        markdown(["Mean quantile loss", "Published", "Paper's settings", "Our defaults"], rows),
        markdown(["DeepNPTS: loss, 90% coverage", *columns], losses),
    ]
    return "\n\n".join(tables)


RUNS = [*map(paper_run, PUBLISHED), *(plain_run(DATASET, model) for model in [*PUBLISHED, *OURS])]
RUNS += [run for data in LOSS_DATA.values() for run in loss_runs(data)]
STUDIES = {"npts": Study(TESTS, RUNS, table)}
