"""A progress bar on standard error, which becomes an occasional line where that is not a terminal."""

import time

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 15


class Progress:
    def __init__(self, label: str, total: int, shown: bool = True, done: int = 0) -> None:
        self.label, self.total, self.shown, self.done, self.note = label, total, shown, done, ""
        self._console = Console(stderr=True, markup=False, highlight=False)
        self._first: tuple[int, float] | None = None  # the count and the time after the first advance
        self._last_line = time.monotonic() - _SECONDS_BETWEEN_LINES + 3
        self._bar = None
        if shown and (self._console.is_terminal or self._console.is_jupyter):
            columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
            self._bar = progress.Progress(
                label, *columns, "left", "{task.description}", console=self._console, refresh_per_second=2
            )
            self._task = self._bar.add_task("", total=total, completed=done)
            self._bar.start()

    def advance(self, steps: int) -> None:
        self.done += steps
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._task, completed=self.done, description=self.note)
        elif self._first is None:
            self._first = self.done, now  # it may have compiled code, so it says nothing of the pace
        elif self.shown and now - self._last_line > _SECONDS_BETWEEN_LINES:
            first, started = self._first
            left = (now - started) * (self.total - self.done) / max(self.done - first, 1)
            line = f"{self.label} {self.done}/{self.total}, {left // 60:.0f}:{int(left % 60):02d} left"
            self._console.print(f"{line}, {self.note}" if self.note else line)
            self._last_line = now

    def close(self) -> None:
        if self._bar:
            self._bar.update(self._task, total=self.done)
            self._bar.stop()
