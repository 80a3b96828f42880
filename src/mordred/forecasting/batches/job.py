"""What a run computes, and how to tell that another run computes the same."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch

from mordred.data.panel import Schema
from mordred.data.reading import exclusion


@dataclass(frozen=True)
class Job:
    """The settings that decide the forecasts."""

    horizon: int
    samples: int
    seed: int
    on_error: str
    mc_dropout: bool | None
    quantiles: list[float]
    dataset: dict[str, Any]  # the reader's

    def schema(self, forecaster: Any) -> Schema:
        return exclusion.with_settings(forecaster.history.schema, self.dataset)


def model_digest(forecaster: Any) -> str:
    """The same for a forecaster and its checkpoint, whose own bytes may differ from one save to the next."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if isinstance(value, torch.Tensor):
            digest.update(value.detach().cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, dict):
            add(sorted(value.items(), key=lambda item: str(item[0])))
        elif isinstance(value, list | tuple):
            digest.update(b"[%d" % len(value))
            for item in value:
                add(item)
        else:
            digest.update(ascii(value.item() if isinstance(value, np.generic) else value).encode() + b",")

    for predictor in forecaster.predictors:
        add(predictor.get_state())
    add([asdict(forecaster.options), asdict(forecaster.history.schema), forecaster.history.ids])
    add(forecaster.dropped)
    return digest.hexdigest()
