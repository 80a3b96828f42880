"""The steps of `forecast_to`."""

import json
import math
import os
import shutil
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.data.durations import Horizon
from mordred.data.panel import Schema
from mordred.data.reading import limits, plans
from mordred.data.reading.folder import Folder, is_hidden
from mordred.data.reading.settings import CARRIED
from mordred.errors import ConfigError, DataWarning, check_choice, check_count, check_names
from mordred.files import write_text
from mordred.forecasting.batches import cluster, staging
from mordred.forecasting.batches.anchors import Anchors
from mordred.forecasting.batches.job import Job, model_digest
from mordred.forecasting.batches.output import Output
from mordred.forecasting.batches.worker import Staged, Worker
from mordred.forecasting.revisions import versions
from mordred.progress import Progress
from mordred.scoring import check_probabilities

Place = str | os.PathLike[str]


def checked_job(
    forecaster: Any,
    horizon: Horizon,
    samples: int | None,
    seed: int | None,
    on_error: str,
    mc_dropout: bool | None,
    quantiles: Sequence[float],
    settings: dict[str, Any],
) -> Job:
    """A mistake fails here, and not after the folder has been read."""
    check_choice("on_error", on_error, ("raise", "skip"))
    check_choice("mc_dropout", mc_dropout, (None, True, False))
    check_names(settings, (*CARRIED, "header", "missing"))
    levels = check_probabilities("A quantile's level", quantiles).ravel().tolist()
    horizon, samples, seed = forecaster.resolve(horizon, samples, seed, 1)
    return Job(horizon, samples, seed, on_error, mc_dropout, levels, settings)


def forecast_to(
    forecaster: Any,
    job: Job,
    path: Place,
    data: Place,
    future: Place | None,
    engine: str,
    workers: int | None,
    batch_rows: int,
    overwrite: bool,
    shown: bool,
) -> Path:
    _check_engine(engine, workers)
    check_count("batch_rows", batch_rows)
    place, schema = _as_path("output", path), job.schema(forecaster)
    folders = {"data": _opened("data", data, place)}
    if future is not None:
        plans.check_takes_plan(schema)
        folders["future"] = _opened("future", future, place)
    description = {"model": model_digest(forecaster), "future": None, **asdict(job), "batch_rows": batch_rows}
    description |= {name: folder.digest for name, folder in folders.items()} | {"versions": versions()}
    output = Output(place, json.dumps(description, indent=1, default=str))
    staged = {
        name: Staged(output.work / name, folder.source, staging.Columns.of(folder, schema, name == "future"))
        for name, folder in folders.items()
    }
    count = _count_batches(folders, staged, batch_rows)
    batching = staging.Batching(count, staging.linked_series(forecaster))
    worker = Worker(job, output, batching, staged["data"], staged.get("future"))

    with output.claimed(overwrite):
        if pending := output.pending(count):
            _sort(folders, staged, worker, schema, shown)
            output.begin()  # only now, so that faulty data costs no earlier forecasts
            with closing(Progress("Forecasting", count, shown, done=count - len(pending))) as bar:
                if engine == "ray":
                    cluster.run(forecaster, worker, pending, workers, bar.advance)
                else:
                    for batch in pending:
                        worker.forecast(forecaster, batch)
                        bar.advance(1)
        doubts = [message for folder in folders.values() for message in folder.warnings]
        for message in output.finish(count, job.on_error == "skip", doubts):
            warnings.warn(message, DataWarning, stacklevel=3)
    return Path(path)


def _check_engine(engine: str, workers: int | None) -> None:
    check_choice("engine", engine, ("local", "ray"))
    if engine == "ray":
        cluster.check_installed()
    if workers is not None:
        check_count("workers", workers)
        if engine != "ray":
            raise ConfigError("workers are Ray's processes. Add engine=ray, or leave workers out.")


def _as_path(name: str, place: object) -> Path:
    if not isinstance(place, str | os.PathLike):
        raise ConfigError(f"{name} must be the path of a folder, not a {type(place).__name__}.")
    if "://" in str(place):
        raise ConfigError(f"{name} must be a path on this machine, not {place}. Mount it, or copy it here.")
    return Path(place).expanduser().resolve()


def _opened(name: str, place: Place, output: Path) -> Folder:
    path = _as_path(name, place)
    inside = output.is_relative_to(path) and not any(map(is_hidden, output.relative_to(path).parts))
    if inside or path.is_relative_to(output):
        raise ConfigError(
            f"The output {output} and the {name} {path} lie one in the other, so forecasts would be read as "
            "data. Name a folder beside it."
        )
    return Folder(path)


def _count_batches(folders: dict[str, Folder], staged: dict[str, Staged], batch_rows: int) -> int:
    if all(rows.columns.ids for rows in staged.values()):
        return math.ceil(sum(folder.rows for folder in folders.values()) / batch_rows)
    for name, folder in folders.items():  # without ids, the rows cannot be parted
        limits.check_shape(folder.name, folder.rows, len(staged[name].columns.wanted))
    return 1


def _sort(
    folders: dict[str, Folder], staged: dict[str, Staged], worker: Worker, schema: Schema, shown: bool
) -> None:
    """Put the rows into batches and find the anchors, unless an earlier try has."""
    mark = worker.output.work / "sorted"
    if mark.exists() and mark.read_text("utf-8") == worker.output.description:
        return
    shutil.rmtree(worker.output.work, ignore_errors=True)
    parted = all(rows.columns.ids for rows in staged.values())
    try:
        with closing(Progress("Sorting rows", sum(x.rows for x in folders.values()), shown)) as bar:
            for name, folder in folders.items():
                staging.stage(folder, staged[name].columns, worker.batching, staged[name].place, bar.advance)
        hashes = _survey(worker, schema, shown) if parted else np.zeros(0, np.uint64)
    except BaseException:  # the copy may be large, and is of no use
        shutil.rmtree(worker.output.work, ignore_errors=True)
        raise
    for rows in staged.values():
        homes = (staging.read_batch(rows.place, x) for x in sorted({0, *worker.batching.of(hashes).tolist()}))
        anchors = [batch.filter(np.isin(rows.columns.hashes(batch), hashes)) for batch in homes]
        staging.write_rows(rows.anchors, pa.concat_tables(anchors))
    for file in worker.output.work.rglob("*.arrow"):  # so that the mark cannot outlive them in a power cut
        with file.open("rb+") as written:
            os.fsync(written.fileno())
    write_text(mark, worker.output.description)


def _survey(worker: Worker, schema: Schema, shown: bool) -> np.ndarray:
    """The anchors' hashes."""
    data, plan, anchors = worker.data, worker.plan, Anchors(schema, worker.data.columns.ids)
    with closing(Progress("Checking", worker.batching.count, shown)) as bar:
        for batch in range(worker.batching.count):
            tables = [
                rows.source.table(table)
                if rows and len(table := staging.read_batch(rows.place, batch))
                else None
                for rows in (data, plan)
            ]
            anchors.survey(*tables)
            bar.advance(1)
    return anchors.hashes
