"""`mordred forecast` from a folder of Parquet into another."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mordred.cli.arguments import flag, reading_settings
from mordred.cli.console import collecting_warnings
from mordred.errors import ConfigError

KINDS: dict[str, Callable[[str], Any]] = {
    "engine": str,
    **dict.fromkeys(("workers", "batch_rows"), int),
    **dict.fromkeys(("overwrite", "progress"), flag),
}
_PASSED_ON = (
    *KINDS,
    "output",
    "data",
    "horizon",
    "samples",
    "seed",
    "future",
    "on_error",
    "mc_dropout",
    "quantiles",
)


def are_wanted(settings: dict[str, Any]) -> bool:
    """Whether the output is a folder."""
    output = settings.get("output", "forecast.csv")
    path, data = Path(output).expanduser(), Path(settings.get("data", os.devnull)).expanduser()
    misplaced = sorted(KINDS.keys() & settings.keys())
    if output.endswith(("/", os.sep)) or path.is_dir() or (not path.suffix and (misplaced or data.is_dir())):
        return True
    if misplaced:
        raise ConfigError(
            f"{misplaced[0]} is for a forecast in batches. Add output=FOLDER/, or leave it out."
        )
    return False


def run(settings: dict[str, Any]) -> int:
    output = settings["output"]
    if "data" not in settings:
        raise ConfigError(
            f"output={output} is a folder. Name a new file, or add a folder of Parquet as data=."
        )
    for key in settings:
        if key not in (*_PASSED_ON, "checkpoint", "device") and not key.startswith("dataset."):
            raise ConfigError(
                f"{key} does not go with output={output}, a folder. Leave it out, or name a file."
            )
    if settings.get("engine") == "ray" and settings.get("device", "cpu") != "cpu":
        raise ConfigError("Ray's workers forecast on the CPU. Leave out device or engine.")

    from mordred.forecasting.loading import load

    with collecting_warnings():
        forecaster = load(settings["checkpoint"], settings.get("device", "cpu"))
        options = {key: settings[key] for key in _PASSED_ON if key in settings}
        print(forecaster.forecast_to(**options, **reading_settings(settings)))
    return 0
