"""The step of a fit that finds its adjustments, and the list of those that it tries."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from inspect import isabstract
from typing import Any

from mordred import subclasses
from mordred.errors import CheckpointError, ConfigError
from mordred.validation import adjustment as tried_once_imported
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.adjustments.blend import Blend
from mordred.validation.adjustments.copula import Copula
from mordred.validation.adjustments.dormancy import Dormancy
from mordred.validation.adjustments.error_spread import ErrorSpread
from mordred.validation.adjustments.hedge import Hedge
from mordred.validation.adjustments.leaders import Leaders
from mordred.validation.adjustments.newcomers import Newcomers
from mordred.validation.adjustments.siblings import Siblings
from mordred.validation.adjustments.widening import Widening
from mordred.validation.held_out import HeldOut

Kinds = tuple[type[Adjustment], ...]
BUILT_IN: Kinds = (ErrorSpread, Hedge, Blend, Copula, Leaders, Widening, Newcomers, Siblings, Dormancy)


def listed(extra: Sequence[type[Adjustment]] | None = None) -> Kinds:
    """The adjustments that a fit tries, in order: ours, and the user's."""
    if extra is None:
        extra = [kind for kind in subclasses.imported(tried_once_imported.Adjustment) if _is_whole(kind)]
    classes = isinstance(extra, list | tuple) and all(isinstance(kind, type) for kind in extra)
    if not classes or not all(issubclass(kind, Adjustment) for kind in extra):
        raise ConfigError(f"adjustments must be a list of subclasses of mordred.Adjustment, not {extra!r}.")
    for kind in extra:
        if not _is_whole(kind):
            raise ConfigError(f"The adjustment {kind.__name__} must implement both fit and apply.")
    return tuple(sorted(dict.fromkeys([*BUILT_IN, *extra]), key=lambda kind: kind.order))


def _is_whole(kind: type[Adjustment]) -> bool:
    """False for a class that is only a base for others."""
    inherited = vars(Adjustment)["fit"].__func__ is getattr(kind.fit, "__func__", None)
    return not (inherited or kind.apply is Adjustment.apply or isabstract(kind))


def fit_all(kinds: Kinds, held_out: HeldOut, user_units: bool) -> tuple[list[Adjustment], HeldOut]:
    """Fit each adjustment of these units on the forecasts that the earlier ones have changed."""
    adjustments = []
    for kind in kinds:
        # One that nobody listed may be a base, which leaves some method of its own to its subclasses.
        with suppress(*[NotImplementedError] * issubclass(kind, tried_once_imported.Adjustment)):
            if kind.user_units == user_units and (adjustment := kind.fit(held_out)) is not None:
                held_out = replace(
                    held_out, prediction=adjustment.apply(held_out.prediction, held_out.request)
                )
                adjustments.append(adjustment)
    return adjustments, held_out


def rebuild(entry: dict[str, Any]) -> Adjustment:
    """From `Adjustment.get_state`."""
    kind = subclasses.find(Adjustment, entry["kind"], entry.get("module"))
    if kind is None:
        raise CheckpointError(
            "The checkpoint holds an adjustment of the unknown kind "
            f"{subclasses.described(entry['kind'], entry.get('module'))}. "
            "If it is your own, import its class first."
        )
    return kind(**entry["state"])
