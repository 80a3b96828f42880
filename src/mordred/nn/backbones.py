"""Backbones turn a window of input tokens into features."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from mordred.nn.noise import Noise, masked
from mordred.nn.recurrent import Masks, RecurrentLayer, State, Step


class Backbone(nn.Module):
    """A subclass sets `size` and implements `forward`; that is enough for every strategy and head."""

    size: int  # of the features
    recurrent = False  # whether `teach` takes several target steps in one pass
    unrolls = False  # whether `unroll` gives each MIMO step features of its own

    def forward(self, tokens: Tensor, noise: Noise) -> Tensor:
        """[rows, lookback, inputs] -> [rows, size]"""
        raise NotImplementedError

    def unroll(self, tokens: Tensor, steps: int, noise: Noise) -> Tensor:
        """[rows, lookback, inputs] -> [rows, steps, size]"""
        raise NotImplementedError

    def teach(self, tokens: Tensor, lookback: int, noise: Noise) -> Tensor:
        """Teacher forcing: [rows, lookback + steps - 1, inputs] -> [rows, steps, size]"""
        windows = tokens.unfold(1, lookback, 1).transpose(2, 3)
        return self(windows.flatten(0, 1), noise).unflatten(0, windows.shape[:2])

    def start(self, tokens: Tensor, samples: int, noise: Noise, low_precision: bool = False) -> Step:
        """Read all but the last token of the lookback. The step takes [rows × samples, inputs]."""
        window, locked = tokens.repeat_interleave(samples, dim=0), _Replayed(noise)

        def step(token: Tensor) -> Tensor:
            nonlocal window
            full = torch.cat([window, token[:, None]], dim=1)
            window, locked.position = full[:, 1:], 0
            return self(full, locked)

        return step


class _Replayed(Noise):
    """Hands out the same masks on every pass over a sliding window."""

    def __init__(self, source: Noise) -> None:
        super().__init__(source.active)
        self.source, self.position = source, 0
        self.drawn: list[Tensor | None] = []

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Tensor | None:
        if self.position == len(self.drawn):
            self.drawn.append(self.source.mask(rows, size, rate, device))
        self.position += 1
        return self.drawn[self.position - 1]


def repeated(state: State, samples: int) -> State:
    return state[0].repeat_interleave(samples, dim=0), state[1].repeat_interleave(samples, dim=0)


class Stack(Backbone):
    """Recurrent layers that read the history and carry on into the future."""

    recurrent = True

    def __init__(
        self,
        inputs: int,
        size: int,
        layers: int,
        dropout: float,
        activation: str = "tanh",
        gated: bool = True,
    ) -> None:
        super().__init__()
        self.size, self.dropout = size, dropout
        self.layers: Sequence[RecurrentLayer] = nn.ModuleList(  # type: ignore[assignment]
            RecurrentLayer(size if depth else inputs, size, dropout if depth else 0.0, 0.0, activation, gated)
            for depth in range(layers)
        )

    def forward(self, tokens: Tensor, noise: Noise) -> Tensor:
        return self.teach(tokens, tokens.shape[1], noise)[:, 0]

    def teach(self, tokens: Tensor, lookback: int, noise: Noise) -> Tensor:
        for layer in self.layers:
            tokens, _ = layer(tokens, None, layer.masks(len(tokens), noise))
        return masked(
            tokens[:, lookback - 1 :], noise.mask(len(tokens), self.size, self.dropout, tokens.device)
        )

    def start(self, tokens: Tensor, samples: int, noise: Noise, low_precision: bool = False) -> Step:
        rows, steps = len(tokens) * samples, []
        masks = [layer.masks(rows, noise) for layer in self.layers]
        if any(mask.inputs is not None for mask in masks):
            tokens, samples = tokens.repeat_interleave(samples, dim=0), 1
        for layer, mask in zip(self.layers, masks, strict=True):
            tokens, state = layer(tokens, None, mask)
            steps.append(layer.stepper(repeated(state, samples), mask, low_precision))
        return _chained(steps, noise.mask(rows, self.size, self.dropout, tokens.device))


def _chained(steps: Sequence[Step], output_mask: Tensor | None) -> Step:
    def step(token: Tensor) -> Tensor:
        for layer_step in steps:
            token = layer_step(token)
        return masked(token, output_mask)

    return step


class EncoderDecoder(Backbone):
    """MOrdReD's network: a bidirectional encoder, whose two final states are averaged, and a decoder."""

    recurrent = True

    def __init__(self, inputs: int, size: int, dropout: float, sites: Sequence[str]) -> None:
        """`sites` are where dropout acts, of "input", "state", "output" and "encoder"."""
        super().__init__()
        rates = [dropout * ("input" in sites), dropout * ("state" in sites)]
        encoder_rates = rates if "encoder" in sites else [0.0, 0.0]
        self.size, self.output_dropout = size, dropout * ("output" in sites)
        self.onward = RecurrentLayer(inputs, size, encoder_rates[0], encoder_rates[1])
        self.backward = RecurrentLayer(inputs, size, encoder_rates[0], encoder_rates[1])
        self.decoder = RecurrentLayer(inputs, size, rates[0], rates[1])

    def encode(self, tokens: Tensor, samples: int, noise: Noise) -> State:
        states = []
        for layer, ordered in ((self.onward, tokens), (self.backward, tokens.flip(1))):
            masks = layer.masks(len(tokens) * samples, noise)
            if masks.inputs is None and masks.state is None:
                states.append(repeated(layer(ordered, None, masks)[1], samples))
            else:
                states.append(_read_masked(layer, ordered, samples, masks))
        return (states[0][0] + states[1][0]) / 2, (states[0][1] + states[1][1]) / 2

    def forward(self, tokens: Tensor, noise: Noise) -> Tensor:
        return self.teach(tokens, tokens.shape[1], noise)[:, 0]

    def teach(self, tokens: Tensor, lookback: int, noise: Noise) -> Tensor:
        state = self.encode(tokens[:, : lookback - 1], 1, noise)
        features, _ = self.decoder(tokens[:, lookback - 1 :], state, self.decoder.masks(len(tokens), noise))
        return masked(features, noise.mask(len(tokens), self.size, self.output_dropout, tokens.device))

    def start(self, tokens: Tensor, samples: int, noise: Noise, low_precision: bool = False) -> Step:
        rows = len(tokens) * samples
        state = self.encode(tokens, samples, noise)
        step = self.decoder.stepper(state, self.decoder.masks(rows, noise), low_precision)
        return _chained([step], noise.mask(rows, self.size, self.output_dropout, tokens.device))


def _read_masked(layer: RecurrentLayer, tokens: Tensor, samples: int, masks: Masks) -> State:
    """The final state when each sample has its own masks, without a copy of the history for each."""
    if samples == 1:
        return layer(tokens, None, masks)[1]
    state = layer.zero_state(len(tokens) * samples)
    for token in tokens.unbind(1):
        state = layer.cell(token.repeat_interleave(samples, dim=0), state, masks)
    return state
