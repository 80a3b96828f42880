"""Named data sets: bundled, downloaded or generated. Each is a file in `conf/dataset`."""

from dataclasses import replace
from typing import Any

from mordred import configs
from mordred.data.catalogue.sources import KINDS
from mordred.data.panel import Panel

__all__ = ["load", "load_dataset"]


def load(name: str, **overrides: Any) -> Panel:
    """The data set `name`, for example `load("henon", source={"length": 500})`."""
    return load_dataset(configs.merge(configs.load("dataset", name), overrides))


def load_dataset(config: dict[str, Any]) -> Panel:
    """The series that a resolved `dataset` config describes."""
    source = dict(config["source"])
    return replace(KINDS[source.pop("kind")](**source), summary=config["summary"])
