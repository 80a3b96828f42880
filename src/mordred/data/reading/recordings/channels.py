"""From the channels of a recording to a Table of those that are wanted."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np
import pyarrow as pa

from mordred.data.reading import limits
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, column_names
from mordred.errors import DataError, MordredError, missing_extra


@dataclass(frozen=True)
class Channel:
    name: str
    rate: float
    length: int
    unit: str
    load: Callable[[], np.ndarray]  # in physical units; only the wanted channels are converted


def library(module: str, name: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise missing_extra(f"Reading {name}", "signals") from error


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """On a damaged file the libraries raise errors of many types, down to a bare `Exception`."""
    try:
        yield
    except (MordredError, PermissionError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"{name} is truncated or damaged, or is no {kind} file ({type(error).__name__}: {error}). "
            "Copy or export it again."
        ) from error


def truncated(name: str, actual: int, promised: int, what: str) -> DataError:
    return DataError(
        f"{name} is truncated: it holds {actual:,} of the {promised:,} {what} that its header promises. "
        "Copy or download it again."
    )


def as_table(name: str, channels: list[Channel], settings: Settings) -> Table:
    if not channels:
        raise DataError(f"{name} has no channels of samples.")
    if settings.freq and not settings.inherited:
        raise DataError(f"{name} has its own sampling rate, and is not resampled. Leave dataset.freq out.")
    by_name = dict(zip(column_names([channel.name for channel in channels]), channels, strict=True))
    wanted = {label: by_name[label] for label in _wanted(name, by_name, settings)}
    first = next(iter(wanted.values()))
    if len({channel.rate for channel in wanted.values()}) > 1:
        rates = listing([f"{label} at {channel.rate:g} Hz" for label, channel in wanted.items()], 20)
        raise DataError(
            f"The channels of {name} differ in their sampling rate: {rates}. Choose channels of one rate "
            f"with {setting('target', next(iter(wanted)))}."
        )
    if not 0 < first.rate < math.inf:
        raise DataError(f"{name} gives its sampling rate as {first.rate:g}. Correct its header.")
    limits.check_shape(name, first.length, len(wanted))
    columns = {
        label: pa.chunked_array([pa.array(channel.load(), pa.float64(), from_pandas=True)])
        for label, channel in wanted.items()
    }
    table = Table(name, columns, rate=float(first.rate), channels=True)
    if units := list(dict.fromkeys(channel.unit for channel in wanted.values() if channel.unit)):
        table.notes.append(f"in {', '.join(units)}")
    if others := [label for label in by_name if label not in wanted]:
        table.notes.append(f"other channels {listing(others, 4)}")
    return table


def _wanted(name: str, channels: dict[str, Channel], settings: Settings) -> list[str]:
    lookup = Table(name, dict.fromkeys(channels, pa.chunked_array([], pa.float64())))
    targets = () if settings.wants_all and not lookup.match("all") else settings.target
    if settings.inherited:
        targets = tuple(filter(lookup.match, settings.expected_target))
        if not targets and len(settings.expected_target) == 1 < len(channels):
            targets = settings.expected_target
    if not targets:
        return list(channels)
    features = [label for label in settings.features if lookup.match(label) or not settings.inherited]
    wanted = []
    for entry in (*targets, *features):
        for label in [entry] if lookup.match(entry) else map(str.strip, entry.split(",")):
            if (channel := lookup.match(label)) is None:
                raise DataError(f"{name} has no channel {label!r}. Its channels are {listing(channels, 40)}.")
            wanted.append(channel)
    return list(dict.fromkeys(wanted))
