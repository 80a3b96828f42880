"""MOrdReD's default network: the paper's encoder-decoder, reading patches of values around a base forecast.

The decoder runs in two ways with the same weights. *Direct*, it reads no draws, and gives each step's
distribution at once. *Rolled out*, it reads its own draws, and gives trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from mordred.data.windows import Batch, WindowShape, empty_batch
from mordred.nn.backbones import for_each_sample
from mordred.nn.decomposition import Components, decompose, squashed
from mordred.nn.dropout import DropoutMasks, Mask, ReplayedMasks, masked
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.linear_base import LinearBase
from mordred.nn.network import Categories
from mordred.nn.patches import Decoder, DrawPatch, Patching, PatchInputs, Reading, Scan, Targets, Tensors
from mordred.nn.recurrent import LayerMasks, LayerState, RecurrentLayer
from mordred.nn.table_base import TableBase

_PASSES = 8  # with dropout, in a direct forecast
MOST_FED = 50.0  # scales; a heavy tail must not throw a rollout far from anything that was seen


class PatchedNetwork(nn.Module):
    """An LSTM encoder, an LSTM decoder that takes a patch a step, and two layers for the steps in a patch.

    The outputs start at 0, so the untrained network gives its base forecast.

    Args:
        base: Gives each window its scale and a forecast to start from.
        shape: The windows. Their steps are a whole number of patches.
        patching: How they are cut up.
        effects: The columns of the known features that may add to a value.
        feature_sizes: How many known and past features there are.
        categories: The embeddings of static labels.
        head: The bins of a step.
        size: Units in each LSTM.
        dropout: The rate.
        sites: Where dropout acts, of "input", "state", "output" and "encoder".
        anchor: [recent + 1, stride]: a regression of a stride's values on the recent ones, then its errors.
            None where the network is never rolled out.
        widening: A factor on the widths of direct forecasts, which training leaves out.
    """

    anchor: Tensor | None

    def __init__(
        self,
        base: TableBase | LinearBase,
        shape: WindowShape,
        patching: Patching,
        effects: Sequence[int],
        feature_sizes: tuple[int, int],
        categories: Categories,
        head: DepartureHead,
        size: int,
        dropout: float,
        sites: Sequence[str],
        anchor: Tensor | None = None,
        widening: float = 1.0,
    ) -> None:
        super().__init__()
        self.base, self.shape, self.patching, self.effects = base, shape, patching, list(effects)
        self.categories, self.head, self.widening = categories, head, widening
        self.mimo, self.output_dropout = anchor is None, dropout * ("output" in sites)
        self.register_buffer("anchor", anchor, persistent=False)
        strides, width = patching.patch // shape.stride, math.ceil(0.75 * size)
        example = self.read(empty_batch(shape, feature_sizes, max(categories.used, default=0) + 1))
        self.corrections = example.components.corrections.shape[-1]

        rates = [dropout * ("input" in sites), dropout * ("state" in sites)]
        encoder_rates = rates if "encoder" in sites else [0.0, 0.0]
        self.encoder = RecurrentLayer(example.history.shape[-1], size, encoder_rates[0], encoder_rates[1])
        self.decoder = RecurrentLayer(
            patching.patch + 2 + example.patches.shape[-1], size, rates[0], rates[1]
        )
        self.from_decoder = nn.Parameter(torch.randn(strides, size, width) / size**0.5)
        self.stride_bias = nn.Parameter(torch.zeros(strides, width))
        self.from_features = nn.Linear(example.strides.shape[-1], width)
        self.step_layer = nn.Linear(width, width)
        self.direct_output = _Output(width, shape.stride, head.size + self.corrections)
        # A signal's base is a regression already. A table's has no such path from the latest remainders.
        self.shortcut = None
        if isinstance(base, TableBase):
            self.shortcut = nn.Parameter(
                torch.zeros(patching.history_steps * patching.history_patch, shape.steps)
            )
        if anchor is not None:
            self.from_recent = nn.Linear(2 * patching.recent - 1, width)
            self.rollout_layer = nn.Linear(width, width)
            self.rollout_output = _Output(width, shape.stride, head.size + self.corrections)

    @property
    def patch_count(self) -> int:
        """In the trained horizon."""
        return self.shape.steps // self.patching.patch

    @property
    def hidden_matrices(self) -> list[Tensor]:
        """Beside the LSTMs', those that Muon trains."""
        rolled = [] if self.mimo else [self.from_recent, self.rollout_layer]
        return [layer.weight for layer in (self.step_layer, *rolled)]

    def read(self, batch: Batch, shorter: LinearBase | None = None) -> Reading:
        """`shorter` is the base forecast for only the first patches, which is quicker."""
        patching, stride = self.patching, self.shape.stride
        shape = self.shape if shorter is None else replace(self.shape, steps=shorter.steps)
        batch = self.base.screened(batch) if isinstance(self.base, TableBase) else batch
        components, ahead = decompose(shorter or self.base, batch, shape, self.effects)
        summary = torch.cat([components.summary, self.categories(batch["categories"])], dim=1)[:, None]

        count, cut = patching.history_steps * patching.history_patch, (-1, patching.history_patch)
        values = squashed(components.remainder[:, -count:]).unflatten(1, cut)
        missing = (~batch["observed"][:, self.shape.lookback - count : self.shape.lookback]).to(values.dtype)
        history = [values, missing.unflatten(1, cut).mean(-1, keepdim=True)]
        if batch["past"].shape[-1]:
            history.append(squashed(batch["past"][:, -count:].unflatten(1, cut).flatten(2)))

        cut = (-1, patching.patch)
        base = squashed((components.base - components.reference) / components.scale).unflatten(1, cut)
        by_step = torch.cat([components.by_step, ahead], dim=-1).unflatten(1, cut)
        return Reading(
            components,
            history=torch.cat([*history, summary.expand(-1, patching.history_steps, -1)], dim=-1),
            patches=torch.cat([base, by_step.mean(2), summary.expand(-1, base.shape[1], -1)], dim=-1),
            strides=by_step[:, :, stride - 1 :: stride],
        )

    def encode(self, reading: Reading, dropout: DropoutMasks, samples: int = 1) -> LayerState:
        """The decoder's first state, for each sample of each window."""
        history, masks = reading.history, self.encoder.masks(reading.history.shape[0] * samples, dropout)
        if masks.inputs is not None or masks.state is not None:
            history, samples = for_each_sample(history, samples), 1
        hidden, cell = self.encoder(history, None, masks)[1]
        return for_each_sample(hidden, samples), for_each_sample(cell, samples)

    def shared_state(self, reading: Reading) -> LayerState | None:
        """What `encode` gives under any masks, or None if the encoder has dropout."""
        dropping = self.encoder.input_dropout or self.encoder.state_dropout
        return None if dropping else self.encode(reading, DropoutMasks(active=False))

    def forward(
        self,
        reading: Reading,
        dropout: DropoutMasks,
        future: Tensor | None = None,
        at: Targets | None = None,
        state: LayerState | None = None,
        twin: Decoder | None = None,
    ) -> tuple[Tensor, Tensor | None]:
        """The head's raw outputs, [windows, steps, size], in units of each window's scale from its reference.

        Args:
            reading: From `read`.
            dropout: The source of masks.
            future: [windows, steps] in those units, for as many of the first windows as are teacher-forced.
            at: Gives only these steps of each patch.
            state: From `encode`, where several passes share it.
            twin: Takes the place of the decoder.

        Returns:
            The direct outputs, and those that a rollout would give if it had drawn `future`.
        """
        components, windows = reading.components, reading.history.shape[0]
        last, count = self._last_patch(components), reading.patches.shape[1]
        state, tokens = state or self.encode(reading, dropout), self._direct_tokens(last, reading.patches)
        if future is not None:  # both ways share one pass of the decoder
            forced = slice(len(future))
            fed = torch.cat([last[forced, None], future.unflatten(1, (count, -1))[:, :-1]], dim=1)
            tokens = torch.cat([tokens, self._rollout_token(fed, reading.patches[forced])])
            state = torch.cat([state[0], state[0][forced]]), torch.cat([state[1], state[1][forced]])
        decoded = (twin or self.decoder)(tokens, state, self.decoder.masks(tokens.shape[0], dropout))[0]
        decoded = masked(decoded, self._output_mask(tokens.shape[0], dropout))

        strides, places = (slice(None), slice(None)) if at is None else at
        from_decoder = self.from_decoder[strides].transpose(0, 1).flatten(1)
        context = (decoded @ from_decoder).unflatten(-1, (-1, self.stride_bias.shape[1]))
        context = context + self.stride_bias[strides]
        features = self.from_features(reading.strides[:, :, strides])
        corrections = self.pick(components.corrections, at)

        raw = self.direct_output(self._step_layers(context[:windows] + features), places)
        spread = self.pick(components.spread, at)
        location = (components.base - components.reference) / components.scale
        if self.shortcut is not None:
            shortcut = self.shortcut[:, : count * self.patching.patch]
            location = location + 0.3 * squashed(components.remainder[:, -len(self.shortcut) :]) @ shortcut
        location = (
            self.pick(location, at)
            + 0.4 * (raw[..., self.head.size :] * corrections).sum(-1)
            + spread * raw[..., 0]
        )
        direct = self._raw(location, spread, raw[..., 1], raw).flatten(1, 3)
        if future is None:
            return direct, None
        stride = self.shape.stride
        past = torch.cat([self._recent(components)[forced], future[:, stride - 1 : -1 : stride]], dim=1)
        recent = past.unfold(1, self.patching.recent, 1).unflatten(1, (count, -1))[:, :, strides]
        rolled = self._next(context[windows:] + features[forced], recent, corrections[forced], places)
        return direct, rolled.flatten(1, 3)

    def pick(self, by_step: Tensor, at: Targets | None) -> Tensor:
        """[windows, steps, ...] -> [windows, patches, strides, places, ...]"""
        laid_out = by_step.unflatten(1, (-1, self.patching.patch // self.shape.stride, self.shape.stride))
        return laid_out if at is None else laid_out[:, :, at.strides][:, :, :, at.places]

    def direct(
        self, reading: Reading, dropping: bool, at: Targets | None = None, twin: Decoder | None = None
    ) -> Tensor:
        """The direct forecast. With dropout it mixes several passes, whose masks are the same every time."""
        state = self.shared_state(reading)

        def one_pass(masks: list[Mask]) -> Tensor:
            dropout = ReplayedMasks(masks if state is None else masks[2:])
            return self(reading, dropout, None, at, state, twin)[0]

        raw = self.head.mixture(self.passes(one_pass)) if dropping else one_pass([])
        return torch.cat([raw[..., :1], self.widening * raw[..., 1:2], raw[..., 2:]], dim=-1)

    def passes(self, one_pass: Callable[[list[Mask]], Tensor]) -> Tensor:
        """The outputs under each of `direct_masks`, stacked."""
        return torch.stack([one_pass(masks) for masks in self.direct_masks()])

    def direct_masks(self) -> list[list[Mask]]:
        """Each pass's. All windows share them, so a forecast does not depend on those beside it."""
        dropout = DropoutMasks(generator=torch.Generator().manual_seed(0))
        return [self.rollout_masks(1, dropout) for _ in range(_PASSES)]

    def forecast(self, batch: Batch, dropping: bool) -> Tensor:
        """As `direct`, in the units of the batch's values."""
        reading = self.read(batch)
        raw, reference, scale = (
            self.direct(reading, dropping),
            reading.components.reference,
            reading.components.scale,
        )
        sized = scale[..., None] * raw[..., :2]
        return torch.cat([reference[..., None] + sized[..., :1], sized[..., 1:], raw[..., 2:]], dim=-1)

    def rollout_masks(self, rows: int, dropout: DropoutMasks) -> list[Mask]:
        """The masks that each path keeps through time."""
        encoder, decoder = self.encoder.masks(rows, dropout), self.decoder.masks(rows, dropout)
        return [*encoder, *decoder, self._output_mask(rows, dropout)]

    def roll(
        self,
        reading: Reading,
        state: LayerState,
        masks: list[Mask],
        uniforms: Tensor,
        mean: bool,
        scan: Scan,
        twin: DrawPatch | None = None,
    ) -> Tensor:
        """Sample paths, [windows × samples, steps], in the units of `forward`. It can be traced.

        Args:
            reading: From `read`.
            state: From `encode`.
            masks: The decoder's and the output's, from `rollout_masks`.
            uniforms: The quantile level of each draw, [patches, strides, windows, samples].
            mean: Feed back each step's mean, and not its draw.
            scan: Runs the loops over patches and over strides.
            twin: Takes the place of `draw_patch`.
        """
        samples, components = uniforms.shape[-1], reading.components

        def next_patch(held: Tensors, row: Tensors) -> tuple[Tensors, Tensors]:
            (hidden, cell, fed, recent), (known, features, corrections, levels) = held, row
            token = self._rollout_token(fed, for_each_sample(known, samples))
            hidden, cell = self.decoder.step(token, (hidden, cell), LayerMasks(*masks[:2]))
            inputs = PatchInputs(masked(hidden, masks[2]), recent, features, corrections, levels)
            draws, fed = (twin or self.draw_patch)(inputs, mean, scan)
            recent = torch.cat([recent, fed[..., -1].T], dim=1)[:, -self.patching.recent :]
            return [hidden, cell, fed.transpose(0, 1).flatten(1), recent], [draws.transpose(0, 1).flatten(1)]

        before = [for_each_sample(read(components), samples) for read in (self._last_patch, self._recent)]
        features = (self.from_features(reading.strides) + self.stride_bias).permute(1, 2, 0, 3)
        corrections = self.pick(components.corrections, None).permute(1, 2, 0, 3, 4)
        rows = [reading.patches.transpose(0, 1), features, corrections]
        (draws,) = scan(
            next_patch, [*state, *before], [*(row[: uniforms.shape[0]] for row in rows), uniforms]
        )
        return draws.transpose(0, 1).flatten(1)

    def draw_patch(self, inputs: PatchInputs, mean: bool, scan: Scan) -> Tensors:
        """The draws through a patch, and what is fed back of them. Each is [strides, rows, places]."""
        samples = inputs.levels.shape[-1]

        def next_stride(held: Tensors, row: Tensors) -> tuple[Tensors, Tensors]:
            (recent,), (context, corrections, levels) = held, row
            raw = self._next(context, recent, for_each_sample(corrections, samples), slice(None))
            # The steps of a stride are drawn at one quantile level, so a smooth signal's paths are smooth.
            draws = self.head.draw(raw, levels.reshape(-1, 1)).clamp(-MOST_FED, MOST_FED)
            fed = self.head.mean(raw).clamp(-MOST_FED, MOST_FED) if mean else draws
            return [torch.cat([recent[:, 1:], fed[:, -1:]], dim=1)], [draws, fed]

        context = (inputs.decoded @ self.from_decoder).unflatten(1, (-1, samples))
        context = (context + inputs.features[:, :, None]).flatten(1, 2)
        return scan(next_stride, [inputs.recent], [context, inputs.corrections, inputs.levels])

    def first_draws(self, reading: Reading, state: LayerState, masks: list[Mask], levels: Tensor) -> Tensor:
        """The first step of `roll`, [windows, samples]. What samples share is computed once.

        Args:
            reading: From `read`.
            state: From `encode`, for each window or for each sample.
            masks: The decoder's and the output's, with a row for each of `levels`.
            levels: [windows, samples], or [1, samples] if all windows have the same random numbers.
        """
        components = reading.components
        hidden, cell = (tensor.unflatten(0, (len(reading.history), -1)) for tensor in state)
        on_input, on_state, on_output = (
            1.0 if mask is None else mask.unflatten(0, levels.shape) for mask in masks
        )
        token = self._rollout_token(self._last_patch(components)[:, None], reading.patches[:, :1])
        hidden = self.decoder.step(token * on_input, (hidden * on_state, cell), LayerMasks())[0]
        features = self.from_features(reading.strides[:, :1, 0]) + self.stride_bias[0]
        context = (hidden * on_output) @ self.from_decoder[0] + features
        recent, corrections = self._recent(components)[:, None], components.corrections[:, None, :1]
        raw = self._next(context, recent, corrections, slice(1))[:, :, 0]
        return self.head.draw(raw, levels).clamp(-MOST_FED, MOST_FED)

    def _next(self, context: Tensor, recent: Tensor, corrections: Tensor, places: Tensor | slice) -> Tensor:
        """A stride's raw outputs in a rollout: departures from a regression on the recent values."""
        assert self.anchor is not None
        changes = (recent[..., 1:] - recent[..., :-1]) / (0.1 + self.anchor[-1, -1])
        hidden = self._step_layers(context + self.from_recent(squashed(torch.cat([recent, changes], dim=-1))))
        raw = self.rollout_output(hidden + silu(self.rollout_layer(hidden)), places)
        guess, error = recent @ self.anchor[:-1, places], self.anchor[-1, places]
        towards_base = (raw[..., self.head.size :] * squashed(corrections - guess[..., None])).sum(-1)
        return self._raw(guess + error * (2 * raw[..., 0] + towards_base), error, 2 * raw[..., 1], raw)

    def _step_layers(self, inputs: Tensor) -> Tensor:
        hidden = silu(inputs)
        return hidden + silu(self.step_layer(hidden))

    def _raw(self, location: Tensor, spread: Tensor, log_factor: Tensor, raw: Tensor) -> Tensor:
        width = spread * log_factor.clamp(-7, 4).exp()
        return torch.cat([location[..., None], width[..., None], raw[..., 2 : self.head.size]], dim=-1)

    def _direct_tokens(self, last: Tensor, patches: Tensor) -> Tensor:
        """Only the first has values. The others say how far ahead they are."""
        count = patches.shape[1]
        values = pad(squashed(last)[:, None], (0, 1, 0, count - 1))
        progress = torch.arange(1, count + 1, device=last.device)[:, None] / self.patch_count
        return torch.cat([values, progress.expand(last.shape[0], -1, -1), patches], dim=-1)

    def _rollout_token(self, fed: Tensor, patches: Tensor) -> Tensor:
        flag = torch.ones_like(fed[..., :1])
        return torch.cat([squashed(fed), flag, 0 * flag, patches], dim=-1)

    def _last_patch(self, components: Components) -> Tensor:
        return pad(components.remainder, (self.patching.patch, 0))[:, -self.patching.patch :]

    def _recent(self, components: Components) -> Tensor:
        stride = self.shape.stride
        return components.remainder[:, -1 - (self.patching.recent - 1) * stride :: stride]

    def _output_mask(self, rows: int, dropout: DropoutMasks) -> Mask:
        return dropout.mask(rows, self.decoder.size, self.output_dropout, self.stride_bias.device)


class _Output(nn.Module):
    """A linear layer for each place in a stride."""

    def __init__(self, inputs: int, stride: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(inputs, stride, outputs))
        self.bias = nn.Parameter(torch.zeros(stride, outputs))

    def forward(self, hidden: Tensor, places: Tensor | slice) -> Tensor:
        outputs = hidden @ self.weight[:, places].flatten(1)
        return outputs.float().unflatten(-1, (-1, self.bias.shape[1])) + self.bias[places]
