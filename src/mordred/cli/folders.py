"""Run folders. One is finished exactly when it has metrics.json, which is written last."""

import json
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from mordred.errors import ConfigError
from mordred.files import write_text

_TABLES = ("backtest.csv", "forecast.csv", "events.csv")
RESULTS = ("metrics.json", "model.ckpt", *_TABLES, "report.html", "config.yaml")


def slug(*labels: object) -> str:
    return "_".join(re.sub(r"[^\w.-]+", "-", str(label))[:40] for label in labels)


def new_folder(*label: object) -> Path:
    """A folder under outputs/ that no other run has, even one started in the same second."""
    stem, number = slug(time.strftime("%Y-%m-%d_%H-%M-%S"), *label), 1
    while True:
        folder = Path("outputs", stem if number == 1 else f"{stem}_{number}").absolute()
        try:
            make(folder.parent)
            folder.mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder


def make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error


def unwritable(folder: Path, error: OSError) -> ConfigError:
    return ConfigError(f"Cannot write to {folder} ({error.strerror}). Choose another output_dir.")


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """The system drops the lock when its process dies, so a killed run blocks nobody."""
    make(folder)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=-1 if wait else 0)
    except Timeout:
        raise ConfigError(f"Another run is writing to {folder}. Choose another output_dir.") from None
    except OSError as error:
        raise unwritable(folder, error) from error
    try:
        for name in RESULTS:
            for leftover in folder.glob(f".{name}.*.tmp"):
                leftover.unlink()
        yield
    finally:
        lock.release()


def finished(folder: Path) -> bool:
    return (folder / "metrics.json").is_file()


def check_free(folder: Path, advice: str) -> None:
    present = [name for name in RESULTS if (folder / name).exists()]
    # A run that failed before it had a model left nothing worth keeping.
    if present and not (present == ["config.yaml"] and (folder / "status.json").exists()):
        raise ConfigError(f"{folder} already holds {present[0]}. {advice}")


def clear(folder: Path) -> None:
    for name in (*RESULTS, "status.json"):
        (folder / name).unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """A line for each key, and null for a number that is not finite."""
    content = _mapped(content, lambda x: None if isinstance(x, float) and not math.isfinite(x) else x)
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _mapped(value: Any, change: Any) -> Any:
    if isinstance(value, dict):
        return {key: _mapped(item, change) for key, item in value.items()}
    return [_mapped(item, change) for item in value] if isinstance(value, list | tuple) else change(value)


def literal(value: Any) -> Any:
    """Escape `${`, which OmegaConf would otherwise take for an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _unescaped(value: Any) -> Any:
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", value) if isinstance(value, str) else value


def write_config(folder: Path, config: dict[str, Any]) -> None:
    text = yaml.safe_dump(_mapped(config, literal), sort_keys=False, allow_unicode=True)
    write_text(folder / "config.yaml", text)


def read_config(folder: Path) -> dict[str, Any]:
    try:
        config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError):
        config = None
    if not isinstance(config, dict) or "data_checksum" not in config:
        raise ConfigError(f"{folder} is not a run folder: it has no config.yaml that `mordred train` wrote.")
    return _mapped(config, _unescaped)
