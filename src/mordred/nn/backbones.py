"""Backbones turn a window of input tokens into features."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from mordred.nn.dropout import DropoutMasks, Mask, RecordedMasks, ReplayedMasks, masked
from mordred.nn.recurrent import KerasLayer, LayerMasks, LayerState, RecurrentLayer

State = dict[str, Tensor]  # all that one step hands to the next. Each is [rows, ...], and keeps its shape.


def for_each_sample(values: Tensor, samples: int) -> Tensor:
    """[windows, ...] -> [windows × samples, ...], with the samples of a window side by side."""
    return values[:, None].expand(-1, samples, *values.shape[1:]).flatten(0, 1)


class Backbone(nn.Module):
    """A subclass sets `size` and implements `forward`; that is enough for every strategy and head."""

    size: int  # of the features
    recurrent = False  # whether `teacher_forced` takes several target steps in one pass
    unrolls = False  # whether `unroll` gives each MIMO step features of its own

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        """Turn windows into features, `[rows, size]`.

        Args:
            tokens: `[rows, lookback, inputs]`.
            dropout: `dropout.mask(rows, size, rate, device)` gives a mask, or None where dropout is off.
        """
        raise NotImplementedError

    def unroll(self, tokens: Tensor, steps: int, dropout: DropoutMasks) -> Tensor:
        """[rows, lookback, inputs] -> [rows, steps, size]"""
        raise NotImplementedError

    def teacher_forced(self, tokens: Tensor, lookback: int, dropout: DropoutMasks) -> Tensor:
        """[rows, lookback + steps - 1, inputs] -> [rows, steps, size]"""
        windows = tokens.unfold(1, lookback, 1).transpose(2, 3)
        return self(windows.flatten(0, 1), dropout).unflatten(0, windows.shape[:2])

    def start(self, tokens: Tensor, samples: int, dropout: DropoutMasks) -> tuple[State, list[Mask]]:
        """Each sample's state before the last of [windows, lookback, inputs], and its masks for `step`."""
        window, recorded = for_each_sample(tokens, samples), RecordedMasks(dropout)
        if dropout.active:
            self(window, recorded)  # only a pass tells which masks it takes
        return {"window": window[:, :-1]}, recorded.drawn

    def step(self, token: Tensor, state: State, masks: list[Mask]) -> tuple[Tensor, State]:
        """Read [rows, inputs]. Returns the features, [rows, size], and the backbone's part of the state."""
        window = torch.cat([state["window"], token[:, None]], dim=1)
        return self(window, ReplayedMasks(masks)), {"window": window[:, 1:]}


class RecurrentBackbone(Backbone):
    """Layers that carry their state into the future. Their masks are two a layer, then the output's."""

    recurrent = True
    output_dropout: float

    @property
    def decoder_layers(self) -> Sequence[RecurrentLayer]:
        """The layers that `step` goes through."""
        raise NotImplementedError

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        return self.teacher_forced(tokens, tokens.shape[1], dropout)[:, 0]

    def step(self, token: Tensor, state: State, masks: list[Mask]) -> tuple[Tensor, State]:
        after = []
        for depth, layer in enumerate(self.decoder_layers):
            before = state[f"hidden_{depth}"], state[f"cell_{depth}"]
            after.append(layer.step(token, before, LayerMasks(*masks[2 * depth : 2 * depth + 2])))
            token = after[-1][0]
        return masked(token, masks[-1]), _named(after)

    def _output_mask(self, rows: int, dropout: DropoutMasks) -> Mask:
        return dropout.mask(rows, self.size, self.output_dropout, self.decoder_layers[0].bias.device)


def _named(layers: Sequence[LayerState]) -> State:
    state: State = {}
    for depth, (hidden, cell) in enumerate(layers):
        state |= {f"hidden_{depth}": hidden, f"cell_{depth}": cell}
    return state


class Stack(RecurrentBackbone):
    """Recurrent layers that read the history and carry on into the future."""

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
        self.size, self.output_dropout = size, dropout
        self.layers: Sequence[RecurrentLayer] = nn.ModuleList(  # type: ignore[assignment]
            RecurrentLayer(size if depth else inputs, size, dropout if depth else 0.0, 0.0, activation, gated)
            for depth in range(layers)
        )

    @property
    def decoder_layers(self) -> Sequence[RecurrentLayer]:
        return self.layers

    def teacher_forced(self, tokens: Tensor, lookback: int, dropout: DropoutMasks) -> Tensor:
        rows = tokens.shape[0]
        for layer in self.layers:
            tokens, _ = layer(tokens, None, layer.masks(rows, dropout))
        return masked(tokens[:, lookback - 1 :], self._output_mask(rows, dropout))

    def start(self, tokens: Tensor, samples: int, dropout: DropoutMasks) -> tuple[State, list[Mask]]:
        rows, history, states = tokens.shape[0] * samples, tokens[:, :-1], []
        masks = [layer.masks(rows, dropout) for layer in self.layers]
        # Without masks, all samples of a window read its history alike.
        if any(layer_masks.inputs is not None for layer_masks in masks):
            history, samples = for_each_sample(history, samples), 1
        for layer, layer_masks in zip(self.layers, masks, strict=True):
            history, (hidden, cell) = layer(history, None, layer_masks)
            states.append((for_each_sample(hidden, samples), for_each_sample(cell, samples)))
        return _named(states), [
            *(mask for layer_masks in masks for mask in layer_masks),
            self._output_mask(rows, dropout),
        ]


class EncoderDecoder(RecurrentBackbone):
    """MOrdReD's network: a bidirectional encoder, whose two final states are averaged, and a decoder."""

    def __init__(
        self, inputs: int, size: int, dropout: float, sites: Sequence[str], keras: bool = False
    ) -> None:
        """`sites` are where dropout acts, of "input", "state", "output" and "encoder"."""
        super().__init__()
        rates = [dropout * ("input" in sites), dropout * ("state" in sites)]
        encoder_rates = rates if "encoder" in sites else [0.0, 0.0]
        self.size, self.output_dropout = size, dropout * ("output" in sites)
        layer = KerasLayer if keras else RecurrentLayer
        # Stored weights go by these names, also in the Trainer's own checkpoints, which are not migrated.
        self.onward = layer(inputs, size, encoder_rates[0], encoder_rates[1])
        self.backward = layer(inputs, size, encoder_rates[0], encoder_rates[1])
        self.decoder = layer(inputs, size, rates[0], rates[1])

    @property
    def decoder_layers(self) -> Sequence[RecurrentLayer]:
        return [self.decoder]

    def encode(self, tokens: Tensor, samples: int, dropout: DropoutMasks) -> LayerState:
        """The decoder's first state, for each sample of each window."""
        forward = _final_state(self.onward, tokens, samples, dropout)
        backward = _final_state(self.backward, tokens.flip(1), samples, dropout)
        return (forward[0] + backward[0]) / 2, (forward[1] + backward[1]) / 2

    def teacher_forced(self, tokens: Tensor, lookback: int, dropout: DropoutMasks) -> Tensor:
        rows, state = tokens.shape[0], self.encode(tokens[:, : lookback - 1], 1, dropout)
        features, _ = self.decoder(tokens[:, lookback - 1 :], state, self.decoder.masks(rows, dropout))
        return masked(features, self._output_mask(rows, dropout))

    def start(self, tokens: Tensor, samples: int, dropout: DropoutMasks) -> tuple[State, list[Mask]]:
        rows, state = tokens.shape[0] * samples, self.encode(tokens[:, :-1], samples, dropout)
        return _named([state]), [*self.decoder.masks(rows, dropout), self._output_mask(rows, dropout)]

    def redrawn_masks(self, rows: int, dropout: DropoutMasks) -> list[Mask]:
        """For one `step` of the authors' rollout, which has no dropout on the output."""
        return [*self.decoder.masks(rows, dropout), None]


def _final_state(layer: RecurrentLayer, tokens: Tensor, samples: int, dropout: DropoutMasks) -> LayerState:
    """Each sample's state after reading its window, without a copy of the window for each."""
    rows = tokens.shape[0] * samples
    masks = layer.masks(rows, dropout)
    if (masks.inputs is None and masks.state is None) or samples == 1:
        hidden, cell = layer(tokens, None, masks)[1]
        return for_each_sample(hidden, samples), for_each_sample(cell, samples)
    state = layer.zero_state(rows)
    for token in tokens.unbind(1):
        state = layer.step(for_each_sample(token, samples), state, masks)
    return state
