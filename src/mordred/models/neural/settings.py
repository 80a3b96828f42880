"""The settings that all neural models share. Training's and each head's are beside their code."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache
from typing import Any, cast

from mordred.errors import check_choice
from mordred.nn import heads
from mordred.rollout.engine import FEEDBACKS
from mordred.settings import Settings


@dataclass(frozen=True)
class BackboneSettings(Settings):
    """What all backbones share.

    Attributes:
        hidden_size: Units in a layer.
        dropout: The share of units that are dropped. None sets it by the data's noise.
        mc_dropout: Keep dropout on in forecasts. Each sample path keeps its masks through time.
        bfloat16: Multiply in half precision, where the processor can. None does so only if the data's noise
            hides the rounding, and never for a `Mordred` of up to 64 units.
    """

    hidden_size: int = 64
    dropout: float | None = 0.0
    mc_dropout: bool = False
    bfloat16: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_counts("hidden_size")
        self.check_ranges("dropout", below=1)

    def unused(self) -> dict[str, str]:
        return super().unused() | (
            {"mc_dropout": "with dropout=0"} if self.dropout == 0 and self.mc_dropout else {}
        )


@dataclass(frozen=True)
class InputSettings(Settings):
    """What the network reads.

    Attributes:
        context_horizons: Makes the default lookback this many horizons.
        seasonal_lags: Also read the values one calendar season back.
        mean_scaling: Divide each window by its mean size, as DeepAR does. Forecasts then depend on where zero
            lies. Each series is standardised either way.
        category_size: The size of the embeddings of the series' id and static labels. 0 leaves them out.
        embedding_dimension: Read only this many past values, as a delay embedding. It sets the lookback.
        embedding_lag: How many steps apart those values are.
    """

    context_horizons: int | None = None
    seasonal_lags: bool = True
    mean_scaling: bool = False
    category_size: int = 8
    embedding_dimension: int | None = None
    embedding_lag: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_counts("embedding_dimension", "embedding_lag")
        self.check_counts("context_horizons", "category_size", least=0)


@dataclass(frozen=True)
class DecoderSettings(Settings):
    """How an autoregressive network steps through the horizon.

    Attributes:
        feedback: What a step passes to the next: `sample`, `mean`, `soft` or `auto`.
        teacher_forcing: Train on the true previous values. False trains on the network's own means.
        decoder_length: Target steps in a training window. None takes the horizon, kept within 32 and the
            larger of 128 and 32 strides; or 1, if the backbone is not recurrent.
        stride: With a stride of k, a recurrent network reads every k-th value and predicts k steps at once,
            so it sees further and feeds back fewer errors. It then reads no seasonal lags. None takes the
            longest that the data's smoothness allows.
        anchor: Predict the departure from a linear regression on the last value, and not the value itself,
            and read each change too. A network that can have a `stride` ignores it with `strategy=mimo`.
    """

    feedback: str = "sample"
    teacher_forcing: bool = True
    decoder_length: int | None = None
    stride: int | None = 1
    anchor: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model.feedback", self.feedback, [*FEEDBACKS, "auto"])
        self.check_counts("decoder_length", "stride")

    def unused(self) -> dict[str, str]:
        return super().unused() | (
            {} if self.teacher_forcing else {"decoder_length": "with teacher_forcing=false"}
        )


_OF_EACH_HEAD = dict.fromkeys(head.Settings for head in heads.BUILT_IN if fields(head.Settings))


@dataclass(frozen=True)
class HeadSettings(*_OF_EACH_HEAD):  # type: ignore[misc]
    """The choice of head, and the keys that lead to each head's own settings.

    Attributes:
        head: A step's distribution and its loss: `ordinal`, `point`, `gaussian`, `laplace`, `student_t`,
            `negative_binomial`, `quantile` or `spline`.
    """

    head: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model.head", self.head, heads.by_name())

    def unused(self) -> dict[str, str]:
        keys = {
            name: {field.name for field in fields(head.Settings)} for name, head in heads.by_name().items()
        }
        others = set().union(*keys.values()) - keys[self.head]
        return super().unused() | dict.fromkeys(others, f"with head={self.head}")


def with_head_settings(settings: type, values: dict[str, Any]) -> type:
    """`settings`, with the keys of a user's head if `values` choose that head or set one of them."""
    chosen, known = (
        values.get("head", getattr(settings, "head", None)),
        {field.name for field in fields(settings)},
    )
    for name, head in heads.by_name().items():
        added = {field.name for field in fields(head.Settings)} - known
        if added and (name == chosen or added & values.keys()):
            settings, known = _joined(settings, cast(type, head.Settings)), known | added
    return settings


@cache
def _joined(*bases: type) -> type:
    return dataclass(frozen=True)(type("Settings", bases, {"__module__": bases[0].__module__}))
