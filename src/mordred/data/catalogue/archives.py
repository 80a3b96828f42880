"""The rolling-window benchmarks that GluonTS publishes as tar archives of JSON lines.

An archive has one training line a series, then one test line a series and window, which ends with the values
to forecast. Here they are laid back on one time line, so that the windows become forecast origins.
"""

import gzip
import json
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from mordred.data.catalogue.downloads import RemoteFile
from mordred.data.panel import Panel, Series
from mordred.data.reading import read
from mordred.errors import DataError, check_choice, check_count

_EPOCH = pd.Timestamp("2001-01-01")  # any Monday at midnight
_STEPS_A_WEEK = {"B": 5, "D": 7, "h": 168, "30min": 336}


@dataclass(frozen=True)
class _Stretch:
    start: int  # steps after _EPOCH
    values: np.ndarray

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def joined(self, other: "_Stretch") -> "_Stretch | None":
        """Both on one time line, with NaN in any gap, or None if they disagree where they overlap."""
        start = min(self.start, other.start)
        values = np.full(max(self.stop, other.stop) - start, np.nan)
        values[self.start - start : self.stop - start] = self.values
        overlap = values[other.start - start : other.stop - start]
        if (np.abs(overlap - other.values) > 1e-5 * np.abs(overlap)).any():
            return None
        np.copyto(overlap, other.values, where=np.isnan(overlap))
        return _Stretch(start, values)


def benchmark(path: str, url: str, freq: str, windows: int, window: int, sha256: str | None = None) -> Panel:
    """Series whose last `windows × window` steps are the archive's first `windows` test windows."""
    check_choice("dataset.source.freq", freq, _STEPS_A_WEEK)
    check_count("dataset.source.windows", windows)
    check_count("dataset.source.window", window)
    file = RemoteFile(path, url, sha256).locate()
    try:
        training = list(_lines(file, "train", freq))
        tests = _rolled(_lines(file, "test", freq), len(training), windows, window)
    except (tarfile.TarError, OSError, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        cause = f"a line has no {error}" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise DataError(
            f"{file} is damaged or is not this benchmark ({cause}). Delete it to download it again."
        ) from error

    week = _STEPS_A_WEEK[freq]
    stretches, moved, unmatched = [], 0, 0
    for train, test in zip(training, tests, strict=True):
        # The taxi benchmark trains on one January and tests on the next.
        empty_weeks = max(test.start - train.stop, 0) // week
        whole = test.joined(replace(train, start=train.start + empty_weeks * week))
        whole = whole and replace(whole, values=whole.values[: test.stop - whole.start])
        moved += empty_weeks > 0
        unmatched += whole is None
        stretches.append(whole or test)
    warnings = []
    if moved:
        warnings.append(
            f"The training part of {moved} series ends long before the test part. It was moved later by "
            "whole weeks, which keeps its weekdays and times of day but not its dates."
        )
    if unmatched:
        warnings.append(
            f"The training lines of {unmatched} series disagree with their test lines, "
            "so only the history in the test lines is used."
        )
    return replace(_panel(stretches, freq), warnings=tuple(warnings))


def _lines(file: Path, split: str, freq: str) -> Iterator[_Stretch]:
    """Read in place: nothing in the archive is ever written to disk."""
    with tarfile.open(file) as archive:
        for member in sorted(archive.getmembers(), key=lambda member: member.name):
            name = PurePosixPath(member.name)
            if not member.isfile() or name.parent.name != split or name.name.startswith((".", "_")):
                continue
            content = archive.extractfile(member)
            assert content is not None
            for line in gzip.GzipFile(fileobj=content) if name.suffix == ".gz" else content:
                if line.strip():
                    entry = json.loads(line)
                    yield _Stretch(_position(entry["start"], freq), np.array(entry["target"], np.float64))


def _position(start: str, freq: str) -> int:
    time = pd.Timestamp(start)
    if freq == "B":
        return int(np.busday_count(_EPOCH.date(), time.date()))
    return int((time - _EPOCH) // (pd.Timedelta(weeks=1) / _STEPS_A_WEEK[freq]))


def _rolled(lines: Iterator[_Stretch], count: int, windows: int, window: int) -> list[_Stretch]:
    """Test line i belongs to series i mod count, and runs `window` steps past that series' previous line."""
    if count == 0:
        raise ValueError("it has no training series")
    series: list[_Stretch] = []
    for index in range(count * windows):
        line = next(lines, None)
        if line is None:
            raise ValueError(f"it has {index} test lines, not {count * windows}")
        if index < count:
            series.append(line)
            continue
        earlier = series[index % count]
        longer = earlier.joined(line)
        if longer is None or line.stop != earlier.stop + window:
            raise ValueError(f"test line {index + 1} does not continue its series by {window} steps")
        series[index % count] = longer
    return series


def _panel(stretches: list[_Stretch], freq: str) -> Panel:
    # A few rows give the clock and the schema; a long table of every value would take gigabytes.
    rows = {"unique_id": "0", "ds": pd.date_range(_EPOCH, periods=32, freq=freq), "y": np.arange(32.0)}
    template = read(pd.DataFrame(rows), time="ds", target="y", id="unique_id", freq=freq)
    clock = template.series[0].clock
    series = (
        Series(str(index), stretch.values, clock.shifted(stretch.start))
        for index, stretch in enumerate(stretches)
    )
    return Panel(tuple(series), template.schema)
