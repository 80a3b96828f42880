"""Scoring a backtest and writing it into a folder, for `train` and `backtest` alike."""

from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import torch

from mordred.cli import folders
from mordred.errors import DataWarning
from mordred.evaluation.backtest import Backtest
from mordred.evaluation.comparison.runs import RUN_FORMAT
from mordred.evaluation.scored import Scored
from mordred.evaluation.timing import score_timing
from mordred.files import write_csv
from mordred.forecasting.forecast import Forecast
from mordred.forecasting.revisions import versions
from mordred.report.findings import shortfall
from mordred.report.run import write_report


def write_results(
    folder: Path,
    backtest: Backtest,
    forecast: Forecast | None,
    record: dict[str, Any],
    warnings: list[str],
    report: bool = True,
    title: str | None = None,
    by: list[str] | None = None,
) -> None:
    """`record` has dataset, command, settings and split, and whatever else metrics.json should hold."""
    forecaster, origins, panel = backtest.forecaster, backtest.origins, backtest.panel
    write_csv(folder / "backtest.csv", backtest.to_frame())
    timing, total = score_timing(backtest), backtest.of_total()
    joint = backtest if backtest.common else total
    title = title or f"{forecaster.name} on {record['dataset']}"
    heading = {"title": title, "by": by, "command": record["command"], "warnings": warnings}
    if report:
        write_report(folder / "report.html", backtest, forecast, timing=timing, total=total, **heading)
    if doubt := shortfall(backtest):  # the report has it among its verdicts
        warn(doubt, DataWarning, stacklevel=2)
    starts = np.searchsorted(origins.series, range(1, len(panel)))
    task = {
        "checksum": panel.checksum(),
        "split": record["split"],
        "origins": [seen.tolist() for seen in np.split(origins.seen, starts)],
        "horizon": backtest.horizon,
        "rate": panel.series[0].clock.rate,
        "samples": backtest.samples,
        "seed": backtest.seed,
        "threads": torch.get_num_threads(),
        "versions": versions(),
    }
    scores = _scores(backtest)
    content = {
        "format": RUN_FORMAT,
        "model": forecaster.name,
        "strategy": forecaster.strategy,
        **{key: value for key, value in record.items() if key != "split"},
        "task": task,
        "scores": scores["scores"] | (timing.scores if timing else {}),
        "total": total and total.metrics,
        "energy_score": joint and joint.energy_score,
        "validation": forecaster.validation,
        "choices": forecaster.choices,
        "warnings": warnings,
        "by_step": scores["by_step"],
        "by_origin": backtest.by_origin[["crps", "mae", "nll"]].to_dict("list"),
        "verdict": backtest.verdict,
        "by_series": backtest.by_series.to_dict("list"),
        "baselines": {name: _scores(baseline) for name, baseline in backtest.baselines.items()},
        "summary": backtest.summary,
    }
    (folder / "status.json").unlink(missing_ok=True)
    folders.write_json(folder / "metrics.json", content)


def _scores(backtest: Scored) -> dict[str, Any]:
    return {"scores": backtest.metrics, "by_step": backtest.by_step.to_dict("list")}
