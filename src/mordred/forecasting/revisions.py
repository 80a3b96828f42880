"""What wrote a checkpoint, and whether saving an update would undo another one."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from mordred import files
from mordred.data.panel import Panel
from mordred.errors import CheckpointError


def versions() -> dict[str, str]:
    """Of the packages that write a checkpoint."""
    packages = {"mordred": "mordred-forecast", "torch": "torch", "lightning": "lightning", "numpy": "numpy"}
    return {name: version(package) for name, package in packages.items()}


@dataclass(frozen=True)
class Revisions:
    """What a forecaster knows of the checkpoint files that it came from or went to. It is not stored.

    Attributes:
        digests: Of each file as this forecaster, or one that it was updated from, last saw it.
        saved: The digest and history that were last written to each file. All updates of one load share it.
        updated: Only an update can be refused. To save a model as it was fitted or loaded is to replace.
    """

    digests: dict[Path, str] = field(default_factory=dict)
    saved: dict[Path, tuple[str, Panel]] = field(default_factory=dict)
    updated: bool = False

    @staticmethod
    def before_reading(path: str | os.PathLike[str]) -> Revisions:
        if not isinstance(path, str | os.PathLike):  # the reader says what is wrong
            return Revisions()
        file = files.checkpoint_file(path)
        return Revisions({file: _digest(file)})

    def after_update(self) -> Revisions:
        return replace(self, digests=dict(self.digests), updated=True)

    @contextmanager
    def saving(self, path: str | os.PathLike[str], history: Panel) -> Iterator[None]:
        """Around the writing of `history`'s forecaster to `path`."""
        if not isinstance(path, str | os.PathLike) or Path(path).expanduser().is_dir():
            yield  # the writer says what is wrong
            return
        file = files.checkpoint_file(path)
        with files.locked(file) if self.updated else nullcontext():
            if self.updated and file in self.digests and self._would_undo(file, history):
                raise CheckpointError(
                    f"{path} has changed since this forecaster was loaded from it, and saving would undo "
                    "that. Load it again and repeat the update, or save under another name."
                )
            yield
            self.digests[file] = _digest(file)
            self.saved[file] = self.digests[file], history

    def _would_undo(self, file: Path, history: Panel) -> bool:
        if (digest := _digest(file)) in ("", self.digests[file]):
            return False
        # A loop may give the model that it once loaded ever more rows, and save each result.
        saved_digest, saved_history = self.saved.get(file, ("", history))
        return digest != saved_digest or not _holds(history, saved_history)


def _digest(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return ""


def _holds(history: Panel, earlier: Panel) -> bool:
    """Whether it has each value and each planned covariate of `earlier`, as far back as it goes itself."""
    by_id = {series.id: series for series in history.series}
    for old in earlier.series:
        if (new := by_id.get(old.id)) is None:
            return False
        shift = new.clock.start - old.clock.start
        pairs = [(old.values, new.values), *((old.future[name], new.future[name]) for name in old.future)]
        for before, after in pairs:
            before, after = before[max(shift, 0) :], after[max(-shift, 0) :]
            if len(after) < len(before) or not (np.isnan(before) | (before == after[: len(before)])).all():
                return False
    return True
