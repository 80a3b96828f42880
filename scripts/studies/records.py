"""Keeps one small record of each run in results/, and writes a study's tables from them."""

import hashlib
import json
import math
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock, Timeout
from measuring import measure

from mordred.files import write_text

ROOT = Path(__file__).parents[2]


class Records:
    """A run is a string that `measure` reads. Several processes may work through the same runs."""

    def __init__(self, name: str, validation_only: bool = False, measure: Callable = measure) -> None:
        self.path, self.validation_only = ROOT / "results" / f"{name}.jsonl", validation_only
        self.measure = measure

    def read(self) -> dict[str, dict]:
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        return {record["run"]: record for record in map(json.loads, lines)}

    def complete(self, runs: list[str], since: date | None = None, key: str = "run") -> None:
        """Do the runs that have no record with that key, or none from the day `since` on."""
        for run in runs:
            try:
                with self._lock(run).acquire(blocking=False):
                    record = self.read().get(run, {})
                    if key not in record or record.get("date", "") < str(since or ""):
                        self._keep(self.measure(run, self.validation_only))
            except Timeout:
                continue

    def _lock(self, name: str) -> FileLock:
        digest = hashlib.sha256(f"{self.path.name} {name}".encode()).hexdigest()[:16]
        return FileLock(ROOT / "outputs" / "locks" / digest)

    def _keep(self, record: dict) -> None:
        print(record["run"], f"{record['seconds']:.0f} s", file=sys.stderr)
        with self._lock(""):
            records = self.read() | {record["run"]: _rounded(record) | {"date": str(date.today())}}
            write_text(self.path, "".join(f"{json.dumps(entry)}\n" for entry in records.values()))


TESTS, TRIALS = Records("test"), Records("validation", validation_only=True)


@dataclass(frozen=True)
class Study:
    records: Records
    runs: list[str]
    table: Callable[[dict[str, dict]], str]
    prepare: Callable[[], None] = lambda: None
    draw: Callable[[dict[str, dict]], None] = lambda _: None
    # Runs of TESTS whose scores under "paper" it reads too. Its table is written even while some are missing.
    shared: Sequence[str] = ()
    # A run's likely core-seconds. With it, `table` and `draw` are called even while records are missing.
    estimate: Callable[[str], float] | None = None
    # Of several studies, every run of a lower stage is done before any of a higher one.
    stage: Callable[[str], int] = lambda _: 0


def complete_in_stages(
    studies: list[Study], wanted: Callable[[str], bool], since: date | None = None
) -> list[str]:
    """Do the missing runs, and return those that failed: a failure must not idle a study of many hours."""
    queue = []
    for study in studies:
        study.prepare()
        queue += [(study.stage(run), study.records, run, "run") for run in study.runs if wanted(run)]
        queue += [(study.stage(run), TESTS, run, "paper") for run in study.shared if wanted(run)]
    failed = []
    for _, records, run, key in sorted(queue, key=lambda entry: entry[0]):
        try:
            records.complete([run], since, key)
        except Exception:
            traceback.print_exc()
            failed.append(run)
    return failed


def write_up(name: str, study: Study, docs: Path) -> str:
    """Put the study's table between its markers in the pages, and draw its pictures. Returns a report."""
    records, runs = study.records.read(), set(study.runs)
    missing = runs - set(records)
    if missing and not study.estimate:
        return f"{name}: {len(missing)} of {len(runs)} runs are still to do."
    shared = {
        run: record for run, record in TESTS.read().items() if run in study.shared and "paper" in record
    }
    records |= shared
    seconds = [records[run]["seconds"] for run in (runs - missing) | set(shared)]
    cost = f"`python scripts/study.py {name}`: {len(seconds)} runs, {core_time(sum(seconds))}."
    if missing:
        cost += f" Still to do: {len(missing)} runs, about {core_time(sum(map(study.estimate, missing)))}."
    table = f"{study.table(records)}\n\n{cost}"
    study.draw(records)
    start, end = f"<!-- study: {name} -->", "<!-- end -->"
    for page in docs.rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        rewritten = re.sub(f"{start}.*?{end}", lambda _: f"{start}\n{table}\n{end}", text, flags=re.DOTALL)
        if rewritten != text:
            page.write_text(rewritten, encoding="utf-8")
    unshared = len(set(study.shared) - set(shared))
    return f"{table}\n\n{name}: {unshared} runs of our defaults are still to do." if unshared else table


def core_time(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} core-hours"
    minutes = max(round(seconds / 60), 1) if seconds else 0
    return f"{minutes} core-minute{'s' * (minutes != 1)}"


def not_run(runs: Iterable[str], records: dict[str, dict], estimate: Callable[[str], float]) -> str:
    """What a table says in the place of a figure that needs these runs. Empty if all have a record."""
    missing = set(runs) - set(records)
    return f"not run ({core_time(sum(map(estimate, missing)))})" if missing else ""


def markdown(header: list[str], rows: list[list]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.5g}") if math.isfinite(value) else None
    return value
