"""Runs `mordred train` settings in this process, and keeps one small record of each in results/."""

import hashlib
import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from mordred.cli.job import Job, settle
from mordred.cli.overrides import CommandLine
from mordred.cli.train import compose
from mordred.data.splits import Origins
from mordred.evaluation import backtest
from mordred.evaluation.timing import score_timing

ROOT = Path(__file__).parents[2]
PAPER_ORIGIN = 121  # of the test split, in the MOrdReD papers' code
TIMED = ("ecg", "ecg_paper", "tide", "airflow")


class Records:
    """A run is a string of overrides. Several processes may work through the same runs."""

    def __init__(self, name: str, validation_only: bool = False) -> None:
        self.path, self.validation_only = ROOT / "results" / f"{name}.jsonl", validation_only

    def read(self) -> dict[str, dict]:
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        return {record["run"]: record for record in map(json.loads, lines)}

    def complete(self, runs: list[str]) -> None:
        """Do the runs that have no record. To repeat one, delete its line."""
        for run in runs:
            try:
                with self._lock(run).acquire(blocking=False):
                    if run not in self.read():
                        self._keep(measure(run, self.validation_only))
            except Timeout:
                continue

    def _lock(self, name: str) -> FileLock:
        digest = hashlib.sha256(f"{self.path.name} {name}".encode()).hexdigest()[:16]
        return FileLock(ROOT / "outputs" / "locks" / digest)

    def _keep(self, record: dict) -> None:
        print(record["run"], f"{record['seconds']:.0f} s", file=sys.stderr)
        with self._lock(""), self.path.open("a") as file:
            print(json.dumps(_rounded(record)), file=file)


@dataclass(frozen=True)
class Study:
    records: Records
    runs: list[str]
    table: Callable[[dict[str, dict]], str]
    prepare: Callable[[], None] = lambda: None


def markdown(header: list[str], rows: list[list]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def measure(run: str, validation_only: bool) -> dict:
    """`seconds` is the processor time of the fit and the scoring, on one thread."""
    line, started = CommandLine.parse([*run.split(), "threads=1"]), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        job = Job(settle(compose(line.overrides()), set(line.values)))
        forecaster = job.fitter(None, None).run()
        panel, origins = job.panel, job.origins
        if validation_only:
            panel = panel.head(job.split.validation_end)
            origins = job.split.validation_origins(job.horizon, max(24, 6000 // job.horizon))
        result = backtest.run(forecaster, panel, origins, job.horizon, job.options.samples, job.options.seed)
        record = {"run": run, "summary": forecaster.summary, "origins": len(origins), "horizon": job.horizon}
        record |= result.metrics
        record |= {"climatology_crps": result.baselines["climatology"].metrics["crps"]}
        record |= {
            "last_step_rmse": result.by_step["rmse"].iloc[-1],
            "seconds": time.process_time() - started,
        }
        learnt = forecaster._predictors[0].model.learnt
        record |= {key: learnt[key] for key in ("best_step", "steady", "hedge") if key in learnt}
        record |= {"chosen": forecaster.choices[0]["weights"]} if forecaster.choices else {}
        if not validation_only and job.horizon == 1000:
            record |= _at_the_papers_origin(job, forecaster)
        if not validation_only and job.dataset_name in TIMED and (timing := score_timing(result)):
            record |= timing.scores
    return record


def _at_the_papers_origin(job: Job, forecaster) -> dict:
    """The NLL of the standardised series, with the forecast's mass gathered into the paper's bins."""
    values, seen = job.panel.series[0].values, int(job.split.validation_end[0]) + PAPER_ORIGIN
    truth, training = values[seen : seen + 1000], values[: job.split.train_end[0]]
    if len(truth) < 1000:
        return {}
    levels = len(np.unique(training))
    width = np.ptp(training) / (levels if 10 <= levels <= 300 else 300)
    left = training.min() + np.floor((truth - training.min()) / width) * width
    origin = Origins(np.array([0]), np.array([seen]))
    made = next(forecaster._predict(job.panel, origin, 1000, job.options.samples, job.options.seed))
    mass = np.maximum(made.distribution.cdf(left + width) - made.distribution.cdf(left), 1e-300)
    own = -made.distribution.log_prob(truth).sum() - 1000 * np.log(training.std())
    return {"paper_nll": -np.log(mass / width * training.std()).sum(), "paper_nll_own_bins": own}


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, float):
        return float(f"{value:.5g}") if np.isfinite(value) else None
    return value
