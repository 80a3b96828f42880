"""Finding run folders and reading what each one says about itself."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mordred.errors import DataError

RUN_FORMAT = 1
_MARKERS = {"metrics.json", "status.json", "config.yaml"}


@dataclass(frozen=True)
class Task:
    """What two runs must share for their scores to be comparable."""

    checksum: str
    horizon: int
    origins: tuple[tuple[int, ...], ...]
    rate: float | None = field(default=None, compare=False)  # samples a second; older runs lack it


@dataclass(frozen=True, eq=False)
class Scores:
    """NaN marks a score that the run does not have."""

    overall: dict[str, float]
    by_step: dict[str, np.ndarray]
    by_origin: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    model: str
    strategy: str
    dataset: str
    settings: dict[str, str]
    task: Task
    seed: int
    scores: Scores
    baselines: dict[str, Scores]


@dataclass(frozen=True)
class Problem:
    """A run folder that gives no scores."""

    folder: Path
    status: str
    reason: str
    job: str = ""


def read_runs(folders: Iterable[str | os.PathLike[str]]) -> tuple[list[Run], list[Problem]]:
    """Every run at or below the folders, each once, in the order of their paths."""
    roots = [Path(folder).expanduser() for folder in folders]
    for root in roots:
        if not root.is_dir():
            raise DataError(f"{root} is not a folder. Name run folders, or folders that hold them.")
    visited: set[Path] = set()
    marked = {folder for root in roots for folder in _marked_folders(root, visited)}
    parents = {parent for folder in marked for parent in folder.parents}
    runs, problems = [], []
    for folder in sorted(marked):
        try:
            if (folder / "metrics.json").exists():
                runs.append(_run(folder))
            elif (folder / "status.json").exists():
                problems.append(_problem(folder))
            elif folder not in parents:
                problems.append(Problem(folder, "unfinished", "It is still running, or it was stopped."))
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            problems.append(Problem(folder, "unreadable", f"Its record cannot be used: {cause}."))
    return runs, problems


def _marked_folders(root: Path, visited: set[Path]) -> Iterator[Path]:
    for name, children, files in os.walk(root, followlinks=True):
        folder = Path(name).resolve()
        if folder in visited:
            children.clear()
            continue
        visited.add(folder)
        # Hydra keeps a second config.yaml in `.hydra`.
        children[:] = [child for child in children if not child.startswith(".")]
        if _MARKERS.intersection(files):
            yield folder


def _run(folder: Path) -> Run:
    record = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
    if record["format"] != RUN_FORMAT:
        raise ValueError(f"it has format {record['format']!r}, and this version reads format {RUN_FORMAT}")
    about = record["task"]
    origins = tuple(tuple(int(position) for position in series) for series in about["origins"])
    task = Task(str(about["checksum"]), int(about["horizon"]), origins, float(about.get("rate") or 0) or None)
    settings = {
        "samples": about.get("samples"),
        "training_steps": sum((about.get("split") or {}).get("train_end", ())),
        **record.get("settings", {}),
    }
    return Run(
        folder=folder,
        model=str(record["model"]),
        strategy=str(record.get("strategy") or ""),
        dataset=str(record["dataset"]),
        settings={key: _setting(value) for key, value in settings.items()},
        task=task,
        seed=int(about["seed"]),
        scores=_scores(record, task),
        baselines={name: _scores(scores, task) for name, scores in (record.get("baselines") or {}).items()},
    )


def _setting(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # dropout=0 and dropout=0.0 are one setting
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, separators=(",", ":"))


def _scores(record: dict[str, Any], task: Task) -> Scores:
    def numbers(name: str, values: object, count: int) -> np.ndarray:
        array = np.array(values, dtype=np.float64)
        if array.shape != (count,):
            raise ValueError(f"{name} has {array.size} values, not {count}")
        return np.where(np.isfinite(array), array, np.nan)

    def arrays(key: str, count: int) -> dict[str, np.ndarray]:
        recorded = {name: values for name, values in (record.get(key) or {}).items() if values is not None}
        return {name: numbers(f"{key}.{name}", values, count) for name, values in recorded.items()}

    overall = {name: float(numbers(name, [value], 1)[0]) for name, value in record["scores"].items()}
    return Scores(overall, arrays("by_step", task.horizon), arrays("by_origin", sum(map(len, task.origins))))


def _problem(folder: Path) -> Problem:
    record = json.loads((folder / "status.json").read_text(encoding="utf-8"))
    keys = [key for key in ("model", "strategy", "dataset", "seed") if record.get(key) is not None]
    job = " ".join(f"{key}={record[key]}" for key in keys)
    return Problem(folder, str(record["status"]), str(record.get("reason") or ""), job)
