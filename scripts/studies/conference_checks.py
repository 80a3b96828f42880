"""Why the recipe can score worse than a histogram on Mackey-Glass. Every score is of the validation part."""

import time
import warnings

import numpy as np
import paper_fits
from conference import CHOSEN, recipe_runs
from paper_costs import seconds
from paper_scores import Scorer, binned_nll, histogram_nll
from records import Records, Study, markdown, not_run

HORIZON, ORIGINS, EARLY = 1000, 5, 300
SHORT = (
    f"experiment=mordred_conference dataset=mackey_glass model=mordred {CHOSEN['mackey_glass']} "
    "model.batch_size=32 model.patience=null trainer.max_steps=2000"
)
FITS = {
    "Short, 85 bins, torch's LSTM": f"{SHORT} model.bins=85 model.keras_lstm=false",
    "Short, 85 bins": f"{SHORT} model.bins=85",
    "Short, 300 bins": SHORT,
    "The study's seed 0, 300 bins": recipe_runs("mackey_glass")[0],
}
# Whether the masks are redrawn, and the number of samples.
ROLLOUTS = {"Held, 100 samples": (False, 100), "Held, 500": (False, 500), "Redrawn, 100": (True, 100)}


def over_histogram(scorer: Scorer, samples: int) -> list[float]:
    """The NLL less the histogram's in each hundred steps, as a mean over the origins."""
    excess = []
    for seen in paper_fits.validation_origins(scorer, HORIZON, ORIGINS):
        distribution, truth, training = scorer.standardised(scorer.forecast(seen, HORIZON, samples), seen)
        bins = scorer.bins(training)
        excess.append(binned_nll(distribution, truth, bins, True) - histogram_nll(training, truth, bins))
    return np.mean(excess, axis=0).reshape(-1, 100).sum(1).tolist()


def measure(run: str, _: bool = False) -> dict:
    with warnings.catch_warnings(action="ignore"):
        scorer, fit_seconds = paper_fits.fitted(run)
        record, started = {"run": run} | paper_fits.training_record(scorer), time.process_time()
        for name, (redraw, samples) in ROLLOUTS.items():
            record[name] = over_histogram(scorer.with_settings(redraw_masks=redraw), samples)
    return record | {"seconds": fit_seconds + time.process_time() - started}


def table(records: dict) -> str:
    def cell(excess: list[float]) -> str:
        early, late = sum(excess[: EARLY // 100]), sum(excess[EARLY // 100 :])
        return f"{early:+.0f}, {late:+.0f}"

    rows = [
        [name, f"{records[run]['validation_loss']:.2f}", *(cell(records[run][key]) for key in ROLLOUTS)]
        if run in records
        else [name, not_run([run], records, seconds), *[""] * len(ROLLOUTS)]
        for name, run in FITS.items()
    ]
    return markdown(["Fit", "One-step loss", *ROLLOUTS], rows)


RECORDS = Records("mordred_conference_checks", measure=measure)
STUDIES = {"conference_checks": Study(RECORDS, list(FITS.values()), table, estimate=seconds)}
