"""What an adjustment is."""

from __future__ import annotations

from typing import Any, ClassVar, Self

from mordred import subclasses
from mordred.models.base import Prediction
from mordred.validation.held_out import HeldOut, Request


class Adjustment:
    """A correction that is fitted on held-out forecasts and applied to every later one.

    A subclass is a dataclass of arrays and plain values, which the checkpoint stores. A fit tries it
    when it is named, as in `mordred.fit(data, adjustments=[Debias])`.

    Attributes:
        user_units: Whether it acts in the user's units, after the transforms are undone, or in the model's.
        order: Within those units, lower ones act first.
    """

    user_units: ClassVar[bool] = True
    order: ClassVar[int] = 50

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        subclasses.remember(cls)

    @classmethod
    def fit(cls, held_out: HeldOut) -> Self | None:
        """The adjustment that these forecasts call for, or None to leave them as they are.

        Args:
            held_out: The validation forecasts, as `prediction` and `marginals`, and their `truth`.
        """
        raise NotImplementedError

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        """Change the marginals and the paths together, so that intervals and events agree.

        Args:
            prediction: The forecast so far, with a row for each origin.
            request: What it was made from: the `model`, the `data` and the `origins`.
        """
        raise NotImplementedError

    @property
    def memory(self) -> int:
        """How many past values `apply` reads."""
        return 0

    @property
    def remarks(self) -> list[str]:
        """What the summary says of it. One that mixes something in names that, with its share."""
        return []

    def rescaled(self, factor: float) -> Self:
        """After a refit has changed the model's units, so that what was 1 is now `factor`."""
        return self

    def get_state(self) -> dict[str, Any]:
        return subclasses.label(type(self)) | {"state": dict(vars(self))}
