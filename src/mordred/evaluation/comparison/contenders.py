"""Sorting runs into tasks, and within a task into contenders whose runs differ only by seed."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from mordred.evaluation.comparison.runs import Problem, Run, Scores, Task

_UNSET = "unset"


@dataclass(frozen=True, eq=False)
class Contender:
    label: str
    model: str
    strategy: str
    seeds: tuple[Scores, ...]
    baseline: bool = False  # scored alongside a run, and not a run itself

    def values(self, metric: str) -> np.ndarray:
        """One score a seed."""
        return np.array([scores.overall.get(metric, np.nan) for scores in self.seeds])

    def mean(self, metric: str) -> float:
        """NaN if any seed lacks the score: the mean of the others would flatter the model."""
        return float(self.values(metric).mean())

    def by_step(self, metric: str) -> np.ndarray | None:
        return _mean([scores.by_step.get(metric) for scores in self.seeds])

    def by_origin(self, metric: str) -> np.ndarray | None:
        return _mean([scores.by_origin.get(metric) for scores in self.seeds])


@dataclass(frozen=True, eq=False)
class Contest:
    """One task and everything that was scored on it."""

    name: str
    dataset: str
    task: Task
    contenders: tuple[Contender, ...]


def group_runs(runs: list[Run]) -> tuple[list[Contest], list[Problem]]:
    """The contests in the order of their names, and the runs left out because they repeat a seed."""
    labels = _labels(runs)
    grouped: dict[Task, dict[str, dict[int, Run]]] = defaultdict(lambda: defaultdict(dict))
    repeats = []
    for run in runs:
        first = grouped[run.task][labels[run]].setdefault(run.seed, run)
        if first is not run:
            job = f"model={run.model} dataset={run.dataset} seed={run.seed}"
            repeats.append(
                Problem(run.folder, "repeat", f"The same job as {first.folder}, which counts.", job)
            )

    datasets = {task: min(run.dataset for run in runs if run.task == task) for task in grouped}
    names = _task_names(datasets)
    contests = []
    for task, by_label in grouped.items():
        contenders = []
        baselines: dict[str, Scores] = {}
        for label, by_seed in sorted(by_label.items()):
            seeds = [run for _, run in sorted(by_seed.items())]
            contenders.append(
                Contender(label, seeds[0].model, seeds[0].strategy, tuple(r.scores for r in seeds))
            )
            baselines = seeds[0].baselines | baselines
        for name in sorted(baselines.keys() - {contender.model for contender in contenders}):
            contenders.append(Contender(name, name, "", (baselines[name],), baseline=True))
        contests.append(Contest(names[task], datasets[task], task, tuple(contenders)))
    return sorted(contests, key=lambda contest: contest.name), repeats


def _labels(runs: list[Run]) -> dict[Run, str]:
    """A setting that tells two runs apart in any task is named in all, so that labels match across tasks."""
    strategies: dict[str, set[str]] = defaultdict(set)
    rivals: dict[tuple[str, str, Task], list[Run]] = defaultdict(list)
    for run in runs:
        strategies[run.model].add(run.strategy)
        rivals[run.model, run.strategy, run.task].append(run)
    varying: dict[tuple[str, str], set[str]] = defaultdict(set)
    for (model, strategy, _), group in rivals.items():
        for key in {key for run in group for key in run.settings}:
            if len({run.settings.get(key, _UNSET) for run in group}) > 1:
                varying[model, strategy].add(key)

    def label(run: Run) -> str:
        name = f"{run.model}/{run.strategy}" if len(strategies[run.model]) > 1 else run.model
        keys = sorted(varying[run.model, run.strategy])
        return " ".join([name, *(f"{k.removeprefix('model.')}={run.settings.get(k, _UNSET)}" for k in keys)])

    return {run: label(run) for run in runs}


def _task_names(datasets: dict[Task, str]) -> dict[Task, str]:
    """The data set's name, followed by whatever tells its tasks apart."""
    names, used = {}, Counter[str]()
    for task in sorted(datasets, key=lambda task: (task.checksum, task.horizon, task.origins)):
        namesakes = [_details(other) for other in datasets if datasets[other] == datasets[task]]
        details = [values for values in zip(_details(task), *namesakes, strict=True) if len(set(values)) > 1]
        name = ", ".join([datasets[task], *(values[0] for values in details)])
        used[name] += 1
        names[task] = name if used[name] == 1 else f"{name} (other origins, {used[name]})"
    return names


def _details(task: Task) -> tuple[str, ...]:
    return f"data {task.checksum[:8]}", f"horizon {task.horizon}", f"{sum(map(len, task.origins))} forecasts"


def _mean(arrays: list[np.ndarray | None]) -> np.ndarray | None:
    present = [array for array in arrays if array is not None]
    if len(present) < len(arrays):
        return None
    mean = np.mean(present, axis=0)
    return mean if np.isfinite(mean).any() else None
