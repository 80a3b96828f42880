"""One function for each `source.kind`. Its parameters are the other keys of `source`."""

import gzip
import lzma
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mordred.data.catalogue.downloads import RemoteFile
from mordred.data.catalogue.generators import generate
from mordred.data.panel import Panel, Schema, Series
from mordred.data.reading import read
from mordred.errors import DataError, check_choice, check_count

_BUNDLED = Path(__file__).with_name("bundled")
_ECG_HERTZ = 360
_ECG_UNITS_PER_MILLIVOLT = 200
_ECG_DECIMATION = 4
_R_DOUBLES = (14).to_bytes(4)


def bundled(name: str, start: str | None = None, freq: str | None = None) -> Panel:
    """A series that ships in the package, with timestamps if it has a `start`."""
    values = _bundled_values(name)
    if start is None:
        return _numbered({name: values})
    frame = pd.DataFrame({"time": pd.date_range(start, periods=len(values), freq=freq), name: values})
    return read(frame, time="time", target=name, freq=freq)


def ecg() -> Panel:
    return _numbered({"ecg": clean_ecg(_bundled_values("ecg") / _ECG_UNITS_PER_MILLIVOLT)})


def clean_ecg(millivolts: np.ndarray) -> np.ndarray:
    """Remove baseline wander and go from 360 Hz to 90 Hz. No value depends on a later one."""
    from scipy import signal

    wander = signal.butter(2, 0.5, "highpass", fs=_ECG_HERTZ, output="sos")
    anti_alias = signal.butter(8, 36, "lowpass", fs=_ECG_HERTZ, output="sos")
    sections = np.vstack([wander, anti_alias])
    filtered, _ = signal.sosfilt(sections, millivolts, zi=signal.sosfilt_zi(sections) * millivolts[0])
    return filtered[::_ECG_DECIMATION]


def co2() -> Panel:
    from statsmodels.datasets import co2 as mauna_loa

    return read(mauna_loa.load_pandas().data.rename_axis("time").reset_index(), time="time", target="co2")


def generated(
    system: str, length: int = 10_000, seed: int = 0, burn_in: int = 1000, step: float | None = None
) -> Panel:
    values = generate(system, length, seed=seed, burn_in=burn_in, step=step)
    return _numbered({system: values})


def columns(
    path: str, url: str, sha256: str | None = None, names: Sequence[str] = ("y",), length: int | None = None
) -> Panel:
    """A Feather file, or text with no header: one series a column, cut to its first `length` rows."""
    if length is not None:
        check_count("dataset.source.length", length)
    file = RemoteFile(path, url, sha256).locate()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Feather V1")  # the format that the authors published
            frame = pd.read_feather(file) if file.suffix == ".feather" else pd.read_csv(file, header=None)
        return _numbered(dict(zip(names, frame.to_numpy(np.float64)[:length].T, strict=True)))
    except (ValueError, OSError, EOFError) as error:
        raise DataError(
            f"{file} does not hold {len(names)} column(s) of numbers ({error}). "
            "Delete it to download it again, or correct dataset.source.names."
        ) from error


def recording(
    path: str,
    url: str,
    sha256: str | None = None,
    column: int = 0,
    returns: bool = False,
    length: int | None = None,
) -> Panel:
    """One series, cut to `length`: a `column` of text, or all the columns of an R file, end to end.

    Text has spaces between its columns, and `%` before a comment. `returns` takes differences of logarithms.
    """
    check_count("dataset.source.column", column, least=0)
    if length is not None:
        check_count("dataset.source.length", length)
    file = RemoteFile(path, url, sha256).locate()
    try:
        if file.suffix == ".rda":
            values = _r_numbers(file.read_bytes())
        else:
            values = np.loadtxt(file, comments="%", usecols=column, encoding="utf-8-sig", ndmin=1)
    except (ValueError, OSError, EOFError, lzma.LZMAError) as error:
        raise DataError(
            f"{file} is not the expected series ({error}). Delete it to download it again."
        ) from error
    if returns and (values <= 0).any():
        raise DataError(
            f"{file} has values of 0 or less, which have no returns. Remove dataset.source.returns."
        )
    return _numbered({"y": (np.diff(np.log(values)) if returns else values)[:length]})


def _r_numbers(packed: bytes) -> np.ndarray:
    """The first run of vectors of doubles in R's format. Each is its type, its length and its values."""
    content = gzip.decompress(packed) if packed.startswith(b"\x1f\x8b") else lzma.decompress(packed)
    place, vectors = content.index(_R_DOUBLES), []
    while content.startswith(_R_DOUBLES, place):
        count = int.from_bytes(content[place + 4 : place + 8])
        vectors.append(np.frombuffer(content, ">f8", count, place + 8))
        place += 8 + 8 * count
    return np.concatenate(vectors)


def table(
    path: str,
    url: str,
    time: str,
    target: str,
    sha256: str | None = None,
    id: str | None = None,
    names: Sequence[str] | None = None,
    time_format: str | None = None,
    freq: str | None = None,
) -> Panel:
    """A long CSV table with timestamps. `names` stands in for a header that the file lacks.

    With `freq`, the rows within each such step are averaged.
    """
    file = RemoteFile(path, url, sha256).locate()
    try:
        frame = pd.read_csv(file, names=names, parse_dates=[time], date_format=time_format)
        if freq:
            steps = [pd.Grouper(key=time, freq=freq), *([id] if id else [])]
            frame = frame.groupby(steps)[target].mean().reset_index()
    except (ValueError, OSError, EOFError, KeyError, TypeError) as error:
        raise DataError(
            f"{file} is not the expected table ({error}). Delete it to download it again."
        ) from error
    return read(frame, time=time, target=target, id=id)


def _bundled_values(name: str) -> np.ndarray:
    files = {path.name.removesuffix(".txt.gz"): path for path in sorted(_BUNDLED.glob("*.txt.gz"))}
    check_choice("dataset.source.name", name, files)
    return np.loadtxt(files[name])


def _numbered(values: dict[str, np.ndarray]) -> Panel:
    series = tuple(Series(name, np.array(column, dtype=np.float64)) for name, column in values.items())
    return Panel(series, Schema(target=tuple(values)))
