"""How MOrdReD's default network cuts a window into patches, and what its parts hand to one another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from mordred.nn.decomposition import Components
from mordred.nn.recurrent import LayerMasks, LayerState

Tensors = list[Tensor]
# Calls `state, outputs = step(state, rows)` along the first axis of `rows`, and stacks the outputs.
Scan = Callable[[Callable[[Tensors, Tensors], tuple[Tensors, Tensors]], Tensors, Tensors], Tensors]
Decoder = Callable[[Tensor, LayerState, LayerMasks], tuple[Tensor, LayerState]]


@dataclass(frozen=True)
class Patching:
    """How a window is cut up.

    Attributes:
        patch: The values that the decoder covers in a step. It is a whole number of strides.
        history_patch: The values that the encoder reads in a step.
        history_steps: The encoder's steps.
        recent: How many of the latest values, a stride apart, a rollout's next draw reads directly.
    """

    patch: int
    history_patch: int
    history_steps: int
    recent: int


class Reading(NamedTuple):
    """What the layers read of some windows."""

    components: Components
    history: Tensor  # [windows, history steps, inputs]
    patches: Tensor  # [windows, patches, inputs]: what the decoder knows of each patch in advance
    strides: Tensor  # [windows, patches, strides, inputs]: what the step layers know of each stride

    def of_windows(self, chosen: slice) -> Reading:
        components = Components(*(tensor[chosen] for tensor in self.components))
        return Reading(components, self.history[chosen], self.patches[chosen], self.strides[chosen])

    def first_patch(self, patch: int) -> Reading:
        """All that the first `patch` steps depend on."""
        names = ("base", "reference", "spread", "corrections", "by_step")
        components = self.components._replace(**{n: getattr(self.components, n)[:, :patch] for n in names})
        return Reading(components, self.history, self.patches[:, :1], self.strides[:, :1])


class Targets(NamedTuple):
    """Some steps of every patch. Neighbouring steps teach much the same, so training takes only a few."""

    strides: Tensor  # within a patch
    places: Tensor  # within a stride


class PatchInputs(NamedTuple):
    """What a rollout's draws within one patch depend on. A row is a sample of a window."""

    decoded: Tensor  # [rows, size]: the decoder's output
    recent: Tensor  # [rows, recent]: the latest values, a stride apart
    features: Tensor  # [strides, windows, units]
    corrections: Tensor  # [strides, windows, places, corrections]
    levels: Tensor  # [strides, windows, samples]: the quantile level of each draw


DrawPatch = Callable[[PatchInputs, bool, Scan], Tensors]  # as `PatchedNetwork.draw_patch`
