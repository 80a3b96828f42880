"""The list of the series that `on_error=skip` left out."""

from pathlib import Path
from typing import Any

from mordred.cli.arguments import destination
from mordred.errors import ConfigError, check_choice
from mordred.files import write_table


def skipped_file(settings: dict[str, Any], output: Path) -> Path | None:
    """Where it goes, or None if nothing may be left out."""
    check_choice("on_error", settings.get("on_error", "raise"), ("raise", "skip"))
    if settings.get("on_error") == "skip":
        path = destination(settings, "skipped", output.with_name(f"{output.stem}_skipped.csv"))
        if path.resolve() == output.resolve():
            raise ConfigError("output and skipped name the same file. Give each its own.")
        return path
    if "skipped" in settings:
        raise ConfigError("skipped lists the series that on_error=skip leaves out. Add on_error=skip.")
    return None


def write_skipped(path: Path, reasons: dict[str, str]) -> None:
    """Also when there are none, so that an earlier list cannot pass for this forecast's."""
    import pandas as pd

    write_table(path, pd.DataFrame(list(reasons.items()), columns=["unique_id", "reason"]))
    print(path)
