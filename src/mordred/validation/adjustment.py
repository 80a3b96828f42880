"""What an adjustment is, and the step of a fit that finds them."""

from __future__ import annotations

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Self

from mordred.errors import CheckpointError
from mordred.models.base import Prediction, kind_of
from mordred.validation.held_out import HeldOut, Request

_IMPORTED: dict[str, type[Adjustment]] = {}


class Adjustment:
    """A correction that is fitted on held-out forecasts and applied to every later one.

    A subclass is a dataclass of arrays and plain values, which the checkpoint stores. Once it is imported,
    every fit tries it.

    Attributes:
        user_units: Whether it acts in the user's units, after the transforms are undone, or in the model's.
        order: Within those units, lower ones act first.
    """

    user_units: ClassVar[bool] = True
    order: ClassVar[int] = 50

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _IMPORTED[kind_of(cls)] = cls

    @classmethod
    def fit(cls, held_out: HeldOut) -> Self | None:
        """The adjustment that these forecasts call for, or None to leave them as they are."""
        raise NotImplementedError

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        """Change the marginals and the paths together, so that intervals and events agree."""
        raise NotImplementedError

    @property
    def memory(self) -> int:
        """How many past values `apply` reads."""
        return 0

    def get_state(self) -> dict[str, Any]:
        return {"kind": kind_of(type(self)), "state": dict(vars(self))}

    @staticmethod
    def from_state(entry: dict[str, Any]) -> Adjustment:
        if entry["kind"] not in _kinds():
            raise CheckpointError(
                f"The checkpoint holds an adjustment of the unknown kind {entry['kind']!r}. If it is your "
                "own, import its class first."
            )
        return _kinds()[entry["kind"]](**entry["state"])


@cache
def _import_built_in() -> None:
    package = import_module("mordred.validation.adjustments")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        import_module(module.name)


def _kinds() -> dict[str, type[Adjustment]]:
    _import_built_in()
    return _IMPORTED


def fit_all(held_out: HeldOut, user_units: bool) -> tuple[list[Adjustment], HeldOut]:
    """Fit each adjustment of these units on the forecasts that the earlier ones have changed."""
    found = []
    for kind in sorted(_kinds().values(), key=lambda kind: kind.order):
        if kind.user_units == user_units and (adjustment := kind.fit(held_out)) is not None:
            found.append(adjustment)
            held_out = replace(held_out, prediction=adjustment.apply(held_out.prediction, held_out.request))
    return found, held_out
