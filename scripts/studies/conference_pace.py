"""How much of the recipe's NLL comes from a rhythm that it plays too fast or too slowly."""

import time
import warnings

import numpy as np
import paper_fits
from conference import CHOSEN, PUBLISHED_NLL, recipe_runs
from paper_costs import seconds
from paper_scores import Scorer
from records import Records, Study, markdown, not_run

HORIZON, VALIDATION_ORIGINS, TEST_ORIGINS = 1000, 4, 6
PACES = np.linspace(0.9, 1.12, 45)  # the forecast's speed over the truth's
AS_IT_IS = int(np.abs(PACES - 1).argmin())
REACH = int(np.ceil(HORIZON / PACES[0]))


def paced_nll(densities: np.ndarray, true_bins: np.ndarray, pace: float) -> float:
    """The NLL once a forecast, [steps, bins], that runs `pace` times too fast has been slowed down."""
    steps = np.round(np.arange(1, len(true_bins) + 1) / pace).astype(int) - 1
    return float(-np.log(densities[steps, true_bins] + 1e-13).sum())


def nll_by_pace(scorer: Scorer, seen: int) -> list[float]:
    forecast = scorer.forecast(seen, REACH, scorer.job.options.samples)
    distribution, truth, training = scorer.standardised(forecast, seen)
    bins = scorer.bins(training)
    inner = [distribution.cdf(np.array([[bins.low + edge * bins.width]]))[0] for edge in range(1, bins.count)]
    densities = np.diff(np.transpose(inner), prepend=0, append=1).clip(0) / bins.width
    return [paced_nll(densities, bins.encode(truth[0, :HORIZON]), pace) for pace in PACES]


def measure(run: str, _: bool = False) -> dict:
    """The pace is chosen on the validation part. The test scores have the paper's origin first."""
    with warnings.catch_warnings(action="ignore"):
        scorer = paper_fits.fitted(run)[0].with_settings(redraw_masks=True)
        started = time.process_time()
        origins = paper_fits.validation_origins(scorer, HORIZON, VALIDATION_ORIGINS)
        best = np.mean([nll_by_pace(scorer, seen) for seen in origins], axis=0).argmin()
        first, *others = scorer.origins
        spread = [others[index] for index in np.linspace(0, len(others) - 1, TEST_ORIGINS).astype(int)]
        test = np.array([nll_by_pace(scorer, seen) for seen in (first, *spread)])
    scores = {"as_it_is": test[:, AS_IT_IS].tolist(), "corrected": test[:, best].tolist()}
    return {"run": run, "pace": float(PACES[best]), "seconds": time.process_time() - started} | scores


def table(records: dict) -> str:
    rows = []
    for dataset, published in PUBLISHED_NLL.items():
        for seed, run in enumerate(recipe_runs(dataset)):
            cells = [not_run([run], records, seconds), "", ""]
            if record := records.get(run):
                pairs = [record["as_it_is"], record["corrected"]]
                cells = [
                    f"{record['pace'] - 1:+.1%}",
                    " to ".join(f"{nll[0]:.0f}" for nll in pairs),
                    " to ".join(f"{np.mean(nll[1:]):.0f}" for nll in pairs),
                ]
            rows.append([f"`{dataset}`", seed, *cells, f"{published['mordred']:.0f}"])
    header = ["Series", "Seed", "Too fast by", "NLL at the paper's origin, before and after"]
    return markdown([*header, f"Mean of {TEST_ORIGINS} others", "The paper's"], rows)


RECORDS = Records("mordred_conference_pace", measure=measure)
RUNS = [run for dataset in CHOSEN for run in recipe_runs(dataset)]
STUDIES = {"conference_pace": Study(RECORDS, RUNS, table, estimate=seconds)}
