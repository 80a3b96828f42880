"""The output folder, and its record of which batches are done.

A part takes its name only when it is whole, and its receipt is written after that. A batch that has no
receipt is forecast again into the same name, so no series is ever there twice.
"""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from mordred.data.reading.folder import JOB, SUCCESS
from mordred.data.reading.settings import listing
from mordred.errors import ConfigError, DataError
from mordred.files import write_csv, write_text

_LOCK, _SKIPPED, _WARNINGS = "_lock", "_skipped.csv", "_warnings.txt"
_OURS = re.compile(rf"part-\d+\.parquet|_receipts|{_SKIPPED}|{_WARNINGS}|\..*\.tmp")
_PARTICULARS = re.compile(r"""(('[^']*'|"[^"]*"|\d[\d,.:+e-]*)(, | and | more)*)+""")


@dataclass
class Receipt:
    """What came of one batch."""

    series: int = 0
    size: int = 0  # of its part, in bytes. A batch without forecasts has no part
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Output:
    """Readers of Parquet pass over the names that start with an underscore or a point.

    Attributes:
        description: The model, the input and the settings of the run, as JSON.
    """

    path: Path
    description: str

    @property
    def work(self) -> Path:
        """For the sorted rows and the checkpoint, until the run ends."""
        return self.path / "_work"

    def part(self, batch: int) -> Path:
        return self.path / f"part-{batch:05}.parquet"

    @contextmanager
    def claimed(self, overwrite: bool) -> Iterator[None]:
        """Keep other runs out of the folder."""
        if self.path.exists() and not self.path.is_dir():
            raise ConfigError(f"{self.path} is a file. Name a folder for the forecasts.")
        names = [entry.name for entry in self.path.iterdir()] if self.path.exists() else []
        if (
            others := [x for x in names if x not in (_LOCK, self.work.name) and not x.startswith(".")]
        ) and JOB not in names:
            raise ConfigError(
                f"{self.path} holds other files, such as {min(others)}. Name a new or empty folder."
            )
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise ConfigError(
                f"Another run is writing to {self.path}. Wait, or name another folder."
            ) from None
        try:
            self._check_replaceable(overwrite)
            yield
        finally:
            lock.release()

    def _changes(self) -> list[str]:
        """What the folder's last run had otherwise."""
        earlier = _read_json(self.path / JOB)
        return [name for name, value in json.loads(self.description).items() if earlier.get(name) != value]

    def _check_replaceable(self, overwrite: bool) -> None:
        if not overwrite and (changes := self._changes()) and any(self.path.glob("part-*.parquet")):
            raise ConfigError(
                f"{self.path} holds forecasts of another run, which differs in {listing(changes)}. Name "
                "another folder, or replace them with overwrite=true."
            )

    def begin(self) -> None:
        """Mark the folder as unfinished, and clear it of another run's results."""
        (self.path / SUCCESS).unlink(missing_ok=True)
        if self._changes():
            for entry in self.path.iterdir():
                if _OURS.fullmatch(entry.name):
                    shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
            write_text(self.path / JOB, self.description)

    def check_held(self) -> None:
        """A worker may outlive a run that was killed, and must not write into the next."""
        if self._changes():
            raise ConfigError(
                f"{self.path} is not this run's folder. Every worker must reach it by this path."
            )

    def pending(self, batches: int) -> list[int]:
        """The batches without a receipt, or whose part has been lost or cut short since."""

        def is_done(batch: int) -> bool:
            size = self.part(batch).stat().st_size if self.part(batch).exists() else 0
            return _read_json(self._receipt(batch)).get("size") == size

        replacing = bool(self._changes())
        return [batch for batch in range(batches) if replacing or not is_done(batch)]

    def record(self, batch: int, receipt: Receipt) -> None:
        write_text(self._receipt(batch), json.dumps(asdict(receipt)))

    def _receipt(self, batch: int) -> Path:
        return self.path / "_receipts" / f"{batch:05}.json"

    def finish(self, batches: int, skipping: bool, doubts: list[str]) -> list[str]:
        """Mark the folder as whole, and return the first warning of each kind. `doubts` are of the input."""
        if pending := self.pending(batches):
            raise DataError(f"{self.part(pending[0])} was changed during the run. Run it again.")
        series, skipped, messages = 0, dict[str, str](), dict.fromkeys(doubts)
        for batch in range(batches):
            receipt = Receipt(**_read_json(self._receipt(batch)))
            series += receipt.series
            skipped |= receipt.skipped
            messages |= dict.fromkeys(receipt.warnings)
        if not series:
            raise DataError(f"No series can be forecast. {next(iter(skipped.values()), '')}")
        if skipping:
            write_csv(self.path / _SKIPPED, pd.DataFrame(skipped.items(), columns=["unique_id", "reason"]))
        if messages:
            write_text(self.path / _WARNINGS, "".join(f"{message}\n" for message in messages))
        shutil.rmtree(self.work, ignore_errors=True)
        for leftover in self.path.glob(".*.tmp"):
            leftover.unlink(missing_ok=True)
        write_text(self.path / SUCCESS, "")
        left_out = f"Left out {len(skipped):,} series that cannot be forecast: {listing(skipped)}."
        return [
            *self._by_kind(list(messages)),
            *[f"{left_out} {self.path / _SKIPPED} says why."] * bool(skipped),
        ]

    def _by_kind(self, messages: list[str]) -> Iterator[str]:
        """A thousand batches may each have the same doubt about other series."""
        kinds: dict[str, list[str]] = {}
        for message in messages:
            kinds.setdefault(_PARTICULARS.sub("", message), []).append(message)
        for first, *others in kinds.values():
            yield first + f" {self.path / _WARNINGS} has {len(others):,} more like this." * bool(others)


def _read_json(file: Path) -> dict[str, Any]:
    try:
        return json.loads(file.read_text("utf-8"))
    except (FileNotFoundError, ValueError):
        return {}
