"""What known covariates add to a value: nonlinearly, together, by the time of day, or a step later."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from mordred.data.windows import Batch

_SHIFTS = (1, -1, -2)  # a weather forecast may be a step early, and a mailing acts later


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """A response as it was trained.

    Attributes:
        causes: The columns of the known features that may add to a value.
        clock: Those that tell the time of day and of the week.
        span: The steps over which a covariate's recent mean is taken.
        weights: As `response` takes them.
        blanks: The columns that flag a blank covariate, if a value says little without its covariates.
    """

    causes: list[int]
    clock: list[int]
    span: int
    weights: list[np.ndarray]
    blanks: list[int]


def response_inputs(known: Tensor, causes: list[int], clock: list[int], span: int) -> Tensor:
    """[windows, steps, known features] -> [windows, steps, inputs]. Past an end, the last step stands in."""
    steps, present = torch.arange(known.shape[1], device=known.device), known[..., causes]
    around = [present.index_select(1, (steps + shift).clamp(0, len(steps) - 1)) for shift in _SHIFTS]
    sums, first = present.cumsum(1), (steps - span).clamp(min=0)
    around.append((sums - sums.index_select(1, first) + 1e-3 * present) / (steps - first + 1e-3)[:, None])
    # As departures, so that weight decay leaves an effect with the step itself.
    return torch.cat([present, *(other - present for other in around), known[..., clock]], dim=-1)


def response(inputs: Tensor, weights: Sequence[Tensor]) -> Tensor:
    """A regression plus two small layers. [..., inputs] -> [...]"""
    first, first_bias, second, second_bias, output, linear = weights
    return silu(silu(inputs @ first + first_bias) @ second + second_bias) @ output + inputs @ linear


class Response(nn.Module):
    """A trained response, which all series share. It stays as it is while the network trains."""

    def __init__(self, fit: ResponseFit) -> None:
        super().__init__()
        self.fit = fit
        for index, weight in enumerate(fit.weights):
            self.register_buffer(f"weight_{index}", torch.tensor(weight), persistent=False)

    def forward(self, batch: Batch) -> Tensor:
        """At each step of the batch's known features, in the units of its values."""
        fit, logarithm = self.fit, batch["log_scale"]
        with torch.autocast(logarithm.device.type, enabled=False):
            inputs = response_inputs(batch["known"], fit.causes, fit.clock, fit.span)
            return response(inputs, list(self.buffers())) / torch.where(logarithm > 0, logarithm, 1)
