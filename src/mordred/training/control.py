"""How a caller steers training. Every model takes this, so it imports neither torch nor Lightning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class FitControl:
    """How training runs. Models that are not trained by gradient steps can ignore it."""

    trainer: dict[str, Any] = field(default_factory=dict)
    progress: bool = False
    should_stop: Callable[[], bool] | None = None
    on_pause: Callable[[dict[str, Any]], None] | None = None  # given the training state, now and then
    resume: dict[str, Any] | None = None  # the training state of a stopped run
    warm: bool = False  # keep the weights that the model has
    budget_share: float = 1.0  # of an ensemble's time, where each series has an ensemble of its own

    def limited_to(self, seconds: float) -> FitControl:
        """With a limit on a network's training, unless the user has set one."""
        return replace(self, trainer=self.trainer | {"max_time": self.trainer.get("max_time") or seconds})


class Stopped(Exception):
    """Training ended because `FitControl.should_stop` said so."""
