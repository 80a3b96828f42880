"""DeepNPTS's rollout. Draws are positions in the history, so that values are copied exactly.

The paths of an origin differ only in their newest values, so most of the first layer is shared. That
changes the shapes from step to step: the loop reads nothing on the host, but is not captured in a graph.
"""

from functools import partial

import torch
from torch import Tensor, nn

from mordred.data.windows import Batch
from mordred.nn.past_sampler import LEAST_VARIANCE, PastSampler
from mordred.nn.precision import has_bfloat16
from mordred.rollout import engine
from mordred.rollout.draws import Draws, Generators
from mordred.rollout.engine import Rollout

_BLOCK = 16  # steps whose features are read in one product
_SMALL_PRODUCT = 16_384  # below this many weights, half precision costs more than it saves


def resample(
    network: PastSampler, batch: Batch, samples: int, generators: Generators, low_precision: bool
) -> Rollout:
    """Paths of positions, with the first step's probabilities as `raw`. Arguments are as for `roll_out`."""
    steps = batch["values"].shape[1] - network.length
    row_bytes = 4 * (6 * network.length + 9 * steps)
    return engine.run(partial(_roll, network, low_precision), batch, samples, generators, row_bytes)


def _roll(network: PastSampler, low_precision: bool, batch: Batch, draws: Draws) -> Rollout:
    process = Resampling(network, batch, draws.samples, low_precision)
    for step, uniforms in enumerate(draws.stratified(process.places.shape[2])):
        probabilities = process.probabilities(step)
        process.draw(step, probabilities, uniforms)
        if not step:
            first = probabilities[:, :1].clone()
    return Rollout(process.places, None, first)


class Resampling:
    """The positions and values drawn so far, each [origins, samples, steps]."""

    def __init__(self, network: PastSampler, batch: Batch, samples: int, low_precision: bool) -> None:
        self.network, self.batch = network, batch
        length, (origins, total) = network.length, batch["values"].shape
        self.history = batch["values"][:, :length]
        if network.standardise:
            # Standardising ignores a shift, and centred sums of squares keep their digits.
            self.history = self.history - self.history.mean(1, keepdim=True)
        self.drawn = self.history.new_zeros(origins, samples, total - length)
        self.places = torch.zeros_like(self.drawn, dtype=torch.long)
        self.usable = nn.functional.pad(batch["observed"][:, :length], (0, total - length), value=True)
        self.weight_sum = network.values.weight.sum(1)
        self.layers = [
            _frozen(layer, low_precision)
            for layer in (*network.hidden, network.output)
            if isinstance(layer, nn.Linear)
        ]

    def probabilities(self, step: int) -> Tensor:
        """The chance that this step copies each value of its window, [origins, samples, length]."""
        network, length = self.network, self.network.length
        old, new = self.history[:, step:], self.drawn[..., max(step - length, 0) : step]
        weight, old_count = network.values.weight, old.shape[1]
        total = (old @ weight[:, :old_count].T)[:, None] + new @ weight[:, old_count:].T
        if network.standardise:
            mean = (old.sum(1)[:, None] + new.sum(2))[..., None] / length
            squares = (old.square().sum(1)[:, None] + new.square().sum(2))[..., None] / length
            total = total.addcmul_(mean, self.weight_sum, value=-1)
            total *= ((squares - mean.square()).clamp(min=0) + LEAST_VARIANCE).rsqrt()
        if step % _BLOCK == 0:
            self.block = self._shared(step)
        first, offsets = (tensor[:, step % _BLOCK, None] for tensor in self.block)
        features = total.add_(first).flatten(0, 1)
        for weight, bias in self.layers:
            features = nn.functional.linear(features.relu_().to(weight.dtype), weight, bias)
        return network.normalised(features.to(total.dtype).view(*self.drawn.shape[:2], -1), offsets)

    def _shared(self, step: int) -> list[Tensor]:
        """`PastSampler.shared` for the next few steps in one product, each [origins, steps, size]."""
        length, count = self.network.length, min(_BLOCK, self.drawn.shape[2] - step)
        span = slice(step, step + length + count - 1)
        known = self.batch["known"][:, span].unfold(1, length, 1).transpose(2, 3).flatten(0, 1)
        usable = self.usable[:, span].unfold(1, length, 1).flatten(0, 1)
        codes = self.batch["categories"].repeat_interleave(count, dim=0)
        return [tensor.unflatten(0, (-1, count)) for tensor in self.network.shared(known, codes, usable)]

    def draw(self, step: int, probabilities: Tensor, uniforms: Tensor) -> None:
        """uniforms: [origins, samples]. A copy of an earlier draw inherits that draw's position."""
        length, cumulative = self.network.length, probabilities.cumsum(-1)
        index = torch.searchsorted(cumulative, uniforms[..., None] * cumulative[..., -1:])
        index = index.clamp_(max=length - 1) + step
        inherited = self.places.gather(2, (index - length).clamp(min=0))
        place = torch.where(index < length, index, inherited)[..., 0]
        self.places[..., step], self.drawn[..., step] = place, self.history.gather(1, place)


def _frozen(layer: nn.Linear, low_precision: bool) -> tuple[Tensor, Tensor]:
    """The weight and the bias, in bfloat16 where that is allowed and quicker."""
    halved = (
        low_precision and layer.weight.is_cpu and layer.weight.numel() >= _SMALL_PRODUCT and has_bfloat16()
    )
    dtype = torch.bfloat16 if halved else layer.weight.dtype
    return layer.weight.data.to(dtype), layer.bias.data.to(dtype)
