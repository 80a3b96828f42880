"""Keeps one small record of each run in results/."""

import hashlib
import json
import math
import sys
from collections.abc import Callable, Sequence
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
                    kept = self.read().get(run, {})
                    if key not in kept or kept.get("date", "") < str(since or ""):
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
            write_text(self.path, "".join(f"{json.dumps(one)}\n" for one in records.values()))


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
