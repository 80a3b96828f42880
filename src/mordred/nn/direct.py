"""The network of `direct`: it corrects a classical forecast, for all steps in one pass."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mordred.data.windows import Batch, WindowShape, empty_batch
from mordred.nn.decomposition import Components, Decomposition, asinh, decompose
from mordred.nn.dropout import DropoutMasks, Mask, masked
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.network import Categories

_PASSES = 8  # with dropout, in a forecast
_MOST_RECENT, _MOST_PAST = 96, 24  # values of the target, and of each past covariate, that are read singly


class Reading(NamedTuple):
    """What the layers read of some windows."""

    components: Components
    recent: Tensor  # [windows, inputs]: the latest values of the remainder and of the past covariates
    summary: Tensor  # [windows, inputs]
    by_step: Tensor  # [windows, steps, inputs]


class DirectNetwork(nn.Module):
    """Two layers read a window. Two more, shared by the steps, join that with each step's own features.

    They give the weights of the decomposition's corrections, a free departure, a width and the bins' logits.
    All of those start at 0, so the untrained network gives the decomposition's forecast.

    Args:
        shape: The windows.
        periods: The seasons' lengths.
        effects: The columns of the known features that may add to a value.
        feature_sizes: How many known and past features there are.
        categories: The embeddings of static labels.
        size: Units in a layer of the steps. Those of the window have twice as many.
        dropout: The rate.
        widening: A factor on the widths of forecasts, which training leaves out.
    """

    mimo = True

    def __init__(
        self,
        shape: WindowShape,
        periods: Sequence[float],
        effects: Sequence[int],
        feature_sizes: tuple[int, int],
        categories: Categories,
        size: int,
        dropout: float,
        widening: float = 1.0,
    ) -> None:
        super().__init__()
        self.shape, self.effects, self.rate, self.widening = shape, list(effects), dropout, widening
        self.decomposition = Decomposition(shape.lookback, shape.steps, periods)
        self.categories, self.head = categories, DepartureHead()
        self.recent_count = min(max(2 * self.decomposition.season, 2 * shape.steps, 16), _MOST_RECENT)
        self.past_count = min(max(shape.steps, 4), _MOST_PAST)

        example = self.read(empty_batch(shape, feature_sizes, max(categories.used, default=0) + 1))
        recent, summary, by_step = (tensor.shape[-1] for tensor in example[1:])
        self.corrections = example.components.corrections.shape[-1]
        self.window_layers = nn.ModuleList(
            [nn.Linear(recent + summary, 2 * size), nn.Linear(2 * size, 2 * size)]
        )
        self.context = nn.Linear(2 * size + summary, size)
        self.step_layers = nn.ModuleList([nn.Linear(by_step, size), nn.Linear(size, size)])
        self.step_bias = nn.Parameter(torch.zeros(shape.steps, size))
        self.output = nn.Linear(size, self.corrections + self.head.size)
        self.shortcut = nn.Linear(recent + 2 * size, shape.steps)
        for weight in (*self.output.parameters(), *self.shortcut.parameters()):
            nn.init.zeros_(weight)
        self.mask_sizes = (recent, 2 * size, 2 * size, size)

    def forward(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """The head's raw outputs, [windows, steps, size], in the units of the batch's values."""
        reading = self.read(batch)
        return self.outputs(reading, self.masks(batch["values"].shape[0], dropout))

    def forecast(self, batch: Batch, dropping: bool) -> Tensor:
        """As `forward`, but with dropout it mixes several passes. Their masks are the same every time."""
        reading, dropout = self.read(batch), DropoutMasks(dropping, torch.Generator().manual_seed(0))
        passes = [self.outputs(reading, self.masks(1, dropout)) for _ in range(_PASSES if dropping else 1)]
        raw = self.head.mixture(torch.stack(passes)) if dropping else passes[0]
        return torch.cat([raw[..., :1], self.widening * raw[..., 1:2], raw[..., 2:]], dim=-1)

    def masks(self, rows: int, dropout: DropoutMasks) -> list[Mask]:
        return [dropout.mask(rows, size, self.rate, self.step_bias.device) for size in self.mask_sizes]

    def read(self, batch: Batch) -> Reading:
        components, ahead = decompose(self.decomposition, batch, self.shape, self.effects)
        remainder, past = components.remainder[:, -self.recent_count :], batch["past"][:, -self.past_count :]
        return Reading(
            components,
            recent=torch.cat([asinh(remainder), past.flatten(1)], dim=1),
            summary=torch.cat([components.summary, self.categories(batch["categories"])], dim=1),
            by_step=torch.cat([components.by_step, ahead], dim=-1),
        )

    def outputs(self, reading: Reading, masks: list[Mask]) -> Tensor:
        components, recent = reading.components, reading.recent
        window = self.window_layers[0](torch.cat([masked(recent, masks[0]), reading.summary], dim=1))
        window = masked(window.relu(), masks[1])
        window = window + masked(self.window_layers[1](window).relu(), masks[2])
        context = self.context(torch.cat([window, reading.summary], dim=1))[:, None] + self.step_bias
        hidden = masked((self.step_layers[0](reading.by_step) + context).relu(), masks[3])
        output = self.output(hidden + self.step_layers[1](hidden).relu()).float()
        weights, departure, log_width, logits = output.split([self.corrections, 1, 1, self.head.size - 2], -1)
        # The factors set how fast each way of moving the forecast is learnt.
        shortcut = self.shortcut(torch.cat([0.3 * recent, 0.1 * window], dim=1))
        shift = 0.3 * (weights * components.corrections).sum(-1) + 0.5 * departure[..., 0] + shortcut
        width = components.scale * components.spread * log_width[..., 0].clamp(-6, 4).exp()
        return torch.cat(
            [(components.base + components.scale * shift)[..., None], width[..., None], logits], dim=-1
        )
