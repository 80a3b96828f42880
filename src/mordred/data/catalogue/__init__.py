"""Named data sets: bundled, downloaded or generated. Each is a file in `conf/dataset`."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from mordred import configs
from mordred.data import reading
from mordred.data.catalogue import archives, sources
from mordred.data.panel import Panel
from mordred.data.reading.folder import is_folder
from mordred.errors import ConfigError, check_choice, suggest

__all__ = ["from_config", "load_dataset"]

# These describe the task. The other keys say where the data is.
_TASK_KEYS = (
    "name",
    "summary",
    "credit",
    "horizon",
    "lookback",
    "origins",
    "split",
    "season",
    "lower",
    "upper",
)
_SOURCES: dict[str, Callable[..., Panel]] = {
    "archive": archives.benchmark,
    "bundled": sources.bundled,
    "co2": sources.co2,
    "columns": sources.columns,
    "ecg": sources.ecg,
    "generated": sources.generated,
    "recording": sources.recording,
    "table": sources.table,
}


def load_dataset(name: str, **overrides: Any) -> Panel:
    """Load a named data set. Those that are not bundled or generated are downloaded once.

    Args:
        name: One of those that `mordred list datasets` shows.
        **overrides: Keys of its config, as in `load_dataset("henon", source={"length": 500})`.
    """
    config = configs.load("dataset", name)
    for key, value in overrides.items():
        nested = isinstance(value, dict) and isinstance(config.get(key), dict)
        config[key] = config[key] | value if nested else value
    return from_config(config)


def from_config(config: dict[str, Any]) -> Panel:
    """The series that a resolved `dataset` config describes."""
    if "source" not in config:
        return _read_file(config)
    if config.get("path") is not None:
        raise ConfigError(f"dataset={config.get('name')} has its own data. To read a file, use dataset=file.")
    _check_keys("dataset", config, [*_TASK_KEYS, "source", "path"])
    if not isinstance(config["source"], dict):
        raise ConfigError("dataset.source must be a group of keys. To read a file, set dataset.path instead.")
    arguments = dict(config["source"])
    kind = arguments.pop("kind", None)
    check_choice("dataset.source.kind", kind, _SOURCES)
    parameters = inspect.signature(_SOURCES[kind]).parameters
    _check_keys("dataset.source", arguments, parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and arguments.get(key) is None:
            raise ConfigError(f"A source of kind {kind!r} needs dataset.source.{key}.")
    panel = _SOURCES[kind](**arguments)
    size = f"{panel.lengths.max():,} steps"
    if len(panel) > 1:
        size = f"{len(panel):,} series of {'up to ' if len(set(panel.lengths)) > 1 else ''}{size}"
    return replace(panel, summary=f"{config.get('summary') or config.get('name', kind)}; {size}")


def _read_file(config: dict[str, Any]) -> Panel:
    reader_keys = list(inspect.signature(reading.read).parameters)[1:]
    _check_keys("dataset", config, ["path", *reader_keys, *_TASK_KEYS])
    if config.get("path") in (None, "", "???"):
        raise ConfigError(
            "No file was named. Add dataset.path=FILE, or choose a data set from `mordred list`."
        )
    options = {key: config[key] for key in reader_keys if config.get(key) is not None}
    if is_folder(str(config["path"])):
        options.setdefault("max_series", "auto")
    return reading.read(str(config["path"]), **options)


def _check_keys(node: str, keys: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for key in keys:
        if key not in names:
            advice = suggest(key, names) if names else "Remove it."
            raise ConfigError(f"{node}.{key} is not a setting of this data set. {advice}")
