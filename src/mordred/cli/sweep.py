"""Grids and searches. Hydra launches the jobs; each finds its folder from what it would compute."""

import hashlib
import json
import logging
import math
import os
import re
import shlex
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode

from mordred import configs
from mordred.cli import compare, folders
from mordred.cli.arguments import CommandLine, items
from mordred.cli.composing import application, plain, settle, typed_keys
from mordred.cli.console import collecting_warnings, say
from mordred.cli.job import Job, outcome, recording_failure
from mordred.cli.overrides import overrides, quoted
from mordred.cli.settings import dataset_name
from mordred.cli.signals import Interrupted
from mordred.errors import ConfigError, missing_extra, suggest
from mordred.models import registry
from mordred.training.trainer import check_trainer_options


@dataclass(frozen=True)
class SweepJob:
    """Runs in a worker, which may have another working folder and environment."""

    folder: Path
    records: Path  # each job leaves a note here, since not every sweeper hands results back
    cwd: Path
    environment: dict[str, str]
    offered: frozenset[str]  # settings that at least one of the sweep's models has
    constant: frozenset[str]  # the keys that were given a single value, which every job has

    def __call__(self, composed: Any) -> float:
        os.chdir(self.cwd)
        os.environ.update(self.environment)
        hydra = HydraConfig.get()
        config = plain(composed, hydra)
        # A grid may set what only some of its models have.
        foreign = self.offered - _setting_names(config["model"]["name"])
        config["model"] = {key: value for key, value in config["model"].items() if key not in foreign}
        unused = {"output_dir", *(f"model.{key}" for key in foreign)}
        words = [_tidy(word) for word in hydra.overrides.task if _key(word) not in unused]
        note = self._run(config, typed_keys(hydra), shlex.join(words))
        label = " ".join(word for word in words if _key(word) not in self.constant)
        say(f"[{note['status']}] {label}{': ' + note['reason'] if 'reason' in note else ''}")
        folders.write_json(self.records / f"{uuid.uuid4().hex}.json", note)
        score = note.get("validation")
        return math.inf if score is None else float(score)

    def _run(self, config: dict[str, Any], typed: set[str], label: str) -> dict[str, Any]:
        model, rest = config["model"]["name"], (dataset_name(config), f"seed{config['seed']}")
        # Until the data is read, a job is known by its command line alone.
        name = folders.slug(model, config["strategy"] or "default", *rest, _digest(label))
        early = folder = self.folder / name
        try:
            with collecting_warnings() as warned:
                with recording_failure(early, config):
                    config = settle(config, typed) | {"command": f"mordred train {label}"}
                    job = Job(config)
                shutil.rmtree(early, ignore_errors=True)
                folder = self.folder / folders.slug(model, job.options.strategy, *rest, _identity(job))
                with folders.locked(folder, wait=True):
                    if config["overwrite"]:
                        folders.clear(folder)
                    status = "already done" if folders.finished(folder) else "done"
                    if status == "done":
                        with recording_failure(folder, config):
                            job.run(folder, True, warned)
        except Exception as error:
            return outcome(error) | {"folder": str(folder)}
        metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        task = _digest([metrics["task"][key] for key in ("checksum", "horizon", "split")])
        note = {"status": status, "folder": str(folder), "task": task, "objective": config["objective"]}
        return note | {"validation": metrics["validation"].get(config["objective"])}


def _tidy(override: str) -> str:
    """Without the signs and the quotes that only Hydra needs."""
    return re.sub(r"='([\w./-]+)'$", r"=\1", override.removeprefix("++"))


def _key(override: str) -> str:
    return _tidy(override).partition("=")[0]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:10]


def _identity(job: Job) -> str:
    """Changes with anything that changes the result: settings, data, split, origins or starting weights."""
    weights = None
    if job.config["init_from"]:
        start = Path(job.config["init_from"])
        weights = hashlib.sha256((start / "model.ckpt" if start.is_dir() else start).read_bytes()).hexdigest()
    places = [array.tolist() for array in (*vars(job.split).values(), job.origins.seen)]
    return _digest([job.settings(), job.checksum, places, job.horizon, job.config["events"], weights])


def _setting_names(model: str) -> set[str]:
    """Empty for a model that cannot be imported; its job will say why."""
    with suppress(ConfigError):
        return set(registry.class_of(configs.load("model", model)).Settings.__dataclass_fields__)
    return set()


def check_sweep(line: CommandLine) -> frozenset[str]:
    """Catch at once what would fail every job. Returns the settings that the named models have."""
    check_trainer_options({key[8:].split(".")[0]: None for key in line.values if key.startswith("trainer.")})
    if line.values.get("trainer") == "ddp" or line.values.get("trainer.devices", "1") not in ("1", "[0]"):
        raise ConfigError("Each job of a sweep uses one device. Use a launcher to run several jobs at once.")
    if "(" in line.values.get("model", "("):
        return frozenset()
    offered = frozenset().union(*map(_setting_names, items(line.values["model"])))
    for key in line.values:
        if key.startswith("model.") and key[6:] not in offered:
            raise ConfigError(f"None of these models has a setting {key[6:]!r}. {suggest(key[6:], offered)}")
    return offered


def run_sweep(line: CommandLine) -> int:
    offered, words = check_sweep(line), [*overrides(line, sweeping=True), "hydra.mode=MULTIRUN"]
    with application() as hydra:
        sweeper = hydra.compose_config("config", words, RunMode.MULTIRUN).hydra.sweeper
    if "optuna" in sweeper._target_:
        words += _prepare_search(sweeper)
    chosen = line.text("output_dir")
    folder = Path(chosen).expanduser().absolute() if chosen else folders.new_folder("sweep")
    records = folder / ".sweeps" / uuid.uuid4().hex[:8]
    folders.make(records)
    environment = {key: value for key, value in os.environ.items() if key.startswith("MORDRED_")}
    parse = OverridesParser.create().parse_override
    constant = frozenset(_key(word) for word in words if not parse(word).is_sweep_override())
    job = SweepJob(folder, records, Path.cwd(), environment, offered, constant)
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        with application() as hydra, collecting_warnings():
            hydra.multirun("config", job, [*words, f"hydra.sweep.dir={quoted(str(records))}"])
    except Interrupted as stop:
        say(f"{stop} To go on, run the same command with output_dir={folder}")
        return stop.code
    notes = [json.loads(path.read_text(encoding="utf-8")) for path in records.glob("*.json")]
    return _conclude(folder, sorted(notes, key=lambda note: note["folder"]))


def _prepare_search(sweeper: Any) -> list[str]:
    """Quieten Optuna, and return the overrides that a search needs."""
    import optuna

    if getattr(sweeper.direction, "name", sweeper.direction) != "minimize":
        raise ConfigError("A search minimises a validation score. Leave hydra.sweeper.direction out.")
    optuna.logging.set_verbosity(logging.ERROR)
    if sweeper.storage and not version("sqlalchemy").startswith("1."):
        raise missing_extra("hydra.sweeper.storage needs SQLAlchemy 1.4, and so it", "optuna")
    # The same trials in the same order let a repeated search reuse its runs. A stored study wants new ones.
    unseeded = sweeper.sampler.get("seed", 0) is None and not sweeper.storage
    return ["++hydra.sweeper.sampler.seed=0"] if unseeded else []


def _conclude(folder: Path, notes: list[dict[str, Any]]) -> int:
    compare.show([Path(note["folder"]) for note in notes], folder)
    scored = [note for note in notes if note.get("validation") is not None]
    if scored:
        say("The table scores the test part. Checkpoints are chosen on validation, so the winner may differ.")
    for task in dict.fromkeys(note["task"] for note in scored):
        best = min((note for note in scored if note["task"] == task), key=lambda note: note["validation"])
        print(f"Best validation {best['objective']}, {best['validation']:.4g}: {best['folder']}/model.ckpt")
    statuses = [note["status"] for note in notes]
    say(", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses))) + ".")
    print(folder)
    if set(statuses) == {"skipped"}:
        raise ConfigError(f"Every combination was skipped. {notes[0]['reason']}")
    return int("failed" in statuses)
