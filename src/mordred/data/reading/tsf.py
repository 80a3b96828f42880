"""The .tsf files of the Monash forecasting archive, as a long Table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mordred.data.clock import DAY, MonthClock
from mordred.data.reading import frequency, limits
from mordred.data.reading.decoding import inspect, open_bytes
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.errors import ConfigError, DataError

_STEPS = {"half_hourly": "30min", "minutely": "min", "secondly": "s"}


def is_tsf(path: Path) -> bool:
    with open_bytes(path) as file:
        head = file.read(2**14).replace(b"\0", b"").lower()  # the zeros of UTF-16
    return bool(re.search(rb"(^|[\r\n])@attribute\s+\S+\s+\w+", head) and re.search(rb"[\r\n]@data\s", head))


def read_tsf(path: Path, settings: Settings) -> Table:
    attributes: dict[str, str] = {}
    step, started, size = None, False, 0
    labels, series, lines = [], [], []
    with inspect(path, settings).open() as text:
        for number, line in enumerate(map(str.strip, text), 1):
            if not line or line.startswith("#"):
                continue
            if not started:
                tag, *words = line.split()
                started = tag.lower() == "@data"
                if tag.lower() == "@attribute" and len(words) > 1:
                    attributes[words[0]] = words[1].lower()
                elif tag.lower() == "@frequency" and words:
                    step = _step(words[0].lower(), path.name)
                continue
            *cells, values = line.split(":")
            try:
                labels.append(dict(zip(attributes, map(str.strip, cells), strict=True)))
                series.append(np.array(values.replace("?", "nan").split(","), dtype=float))
            except ValueError as error:
                raise DataError(
                    f"Row {number} of {path.name} should hold {len(attributes)} attributes and then numbers, "
                    f"with colons between them ({error}). Correct it, or write ? for a missing value."
                ) from None
            lines.append(number)
            size += len(series[-1])
            limits.check_shape(path.name, size)
    if not series:
        raise DataError(f"There are no rows of data in {path.name}, after @data.")

    owners = np.repeat(np.arange(len(series)), [len(values) for values in series])
    start = next((name for name, kind in attributes.items() if kind == "date"), None)
    columns = {
        name: pa.array([label_of[name] for label_of in labels]).take(owners)
        for name in attributes
        if name != start
    }
    if "series_name" not in columns:
        columns["unique_id"] = pa.array(owners + 1)
    if start and step:
        times = [
            _times(label_of[start], len(values), step, path.name)
            for label_of, values in zip(labels, series, strict=True)
        ]
        columns["timestamp"] = pa.array(np.concatenate(times), pa.timestamp("us"))
    columns["value"] = pa.array(np.concatenate(series), from_pandas=True)
    chunked = {name: pa.chunked_array([column]) for name, column in columns.items()}
    rows = np.array(lines, np.int32)[owners]
    return Table(path.name, chunked, typed_by_hand=True, rows=rows, freq=str(step) if step else None)


def _step(word: str, name: str) -> frequency.Frequency:
    try:
        return frequency.parse(_STEPS.get(word, word.replace("_", "")))
    except ConfigError:
        raise DataError(
            f"{name} has @frequency {word}, which is not known. Examples: daily, 10_minutes."
        ) from None


def _times(start: str, count: int, step: frequency.Frequency, name: str) -> np.ndarray:
    try:
        first = pd.Timestamp(np.datetime64(re.sub(r" (\d\d)-(\d\d)-(\d\d)$", r"T\1:\2:\3", start), "us"))
        origin = int(first.as_unit("us").asm8.astype(np.int64))
        month, day = 12 * (first.year - 1970) + int(first.month) - 1, first.day
    except ValueError:
        raise DataError(f"{name} has the start {start!r}. Write it like 2024-01-31 13-00-00.") from None
    if step.unit != "months":
        return origin + np.arange(count) * int(step.step)
    days = (31 if first.is_month_end else day,)
    return MonthClock(0, int(step.step), month, days, 0, origin % DAY).times(np.arange(count))
