"""Backbones that read a window of fixed length afresh for each forecast."""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn

from mordred.nn.backbones import Backbone
from mordred.nn.dropout import DropoutMasks, masked
from mordred.nn.recurrent import LayerMasks, RecurrentLayer


class FeedForward(Backbone):
    def __init__(self, inputs: int, length: int, size: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.size, self.dropout = size, dropout
        self.layers = nn.ModuleList(nn.Linear(size if i else inputs * length, size) for i in range(layers))

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        features = tokens.flatten(1)
        for layer in self.layers:
            mask = dropout.mask(tokens.shape[0], self.size, self.dropout, tokens.device)
            features = masked(layer(features).relu(), mask)
        return features


class Convolutional(Backbone):
    """A convolution, max pooling and a dense layer."""

    def __init__(
        self, inputs: int, length: int, size: int, filters: int, kernel: int, pool: int, dropout: float
    ) -> None:
        super().__init__()
        kernel = min(kernel, length)
        self.size, self.pool = size, min(pool, length - kernel + 1)
        self.convolution = nn.Conv1d(inputs, filters, kernel)
        self.dense = FeedForward(filters, (length - kernel + 1) // self.pool, size, 1, dropout)

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        maps = self.convolution(tokens.transpose(1, 2)).relu()
        # Pooling drops a remainder; let that be the oldest steps, not the newest.
        return self.dense(
            nn.functional.max_pool1d(maps[..., maps.shape[-1] % self.pool :], self.pool), dropout
        )


class Bidirectional(Backbone):
    def __init__(self, inputs: int, size: int, dropout: float, activation: str) -> None:
        super().__init__()
        self.size, self.dropout = 2 * size, dropout
        self.onward = RecurrentLayer(inputs, size, activation=activation)
        self.backward = RecurrentLayer(inputs, size, activation=activation)

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        ends = [
            self.onward(tokens, None, LayerMasks())[1][0],
            self.backward(tokens.flip(1), None, LayerMasks())[1][0],
        ]
        return masked(
            torch.cat(ends, dim=1), dropout.mask(tokens.shape[0], self.size, self.dropout, tokens.device)
        )


class RepeatedSummary(Backbone):
    """An encoder LSTM, and a decoder LSTM that is given its summary at every step."""

    unrolls = True

    def __init__(self, inputs: int, size: int, dropout: float, activation: str) -> None:
        super().__init__()
        self.size, self.dropout = size, dropout
        self.encoder = RecurrentLayer(inputs, size, activation=activation)
        self.decoder = RecurrentLayer(size, size, activation=activation)

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        return self.unroll(tokens, 1, dropout)[:, 0]

    def unroll(self, tokens: Tensor, steps: int, dropout: DropoutMasks) -> Tensor:
        summary = self.encoder(tokens, None, LayerMasks())[1][0]
        features, _ = self.decoder(summary[:, None].expand(-1, steps, -1), None, LayerMasks())
        return masked(features, dropout.mask(tokens.shape[0], self.size, self.dropout, tokens.device))


class HierarchicalInterpolation(Backbone):
    """N-HiTS (Challu et al., 2023): a block for slow movements, one for quicker ones, and one for the rest.

    Each reads the window pooled at its own rate, takes what it explains out of it, and gives the future's
    features at a few knots, between which they are interpolated.
    """

    unrolls = True
    size = 8
    _RATES, _CHANNELS = (8, 3, 1), 4

    def __init__(self, inputs: int, length: int, steps: int, size: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.steps, self.rates = steps, [min(rate, length) for rate in self._RATES]
        self.projection = nn.Linear(inputs, self._CHANNELS)
        pooled = [math.ceil(length / rate) for rate in self.rates]
        self.blocks = nn.ModuleList(FeedForward(self._CHANNELS, n, size, layers, dropout) for n in pooled)
        self.backcasts = nn.ModuleList(nn.Linear(size, self._CHANNELS * n) for n in pooled[:-1])
        self.forecasts = nn.ModuleList(nn.Linear(size, self.size * math.ceil(steps / n)) for n in self.rates)

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        return self.unroll(tokens, 1, dropout)[:, 0]

    def unroll(self, tokens: Tensor, steps: int, dropout: DropoutMasks) -> Tensor:
        # The newest step comes first, so that a pool's remainder is the oldest.
        rest, forecasts = self.projection(tokens).transpose(1, 2).flip(-1), []
        for index, rate in enumerate(self.rates):
            hidden = self.blocks[index](nn.functional.max_pool1d(rest, rate, ceil_mode=True), dropout)
            forecasts.append(_interpolated(self.forecasts[index](hidden), self.size, self.steps))
            if index < len(self.backcasts):
                rest = rest - _interpolated(self.backcasts[index](hidden), self._CHANNELS, rest.shape[-1])
        return torch.stack(forecasts).sum(0).transpose(1, 2)[:, :steps]


def _interpolated(knots: Tensor, channels: int, length: int) -> Tensor:
    return nn.functional.interpolate(
        knots.unflatten(1, (channels, -1)), length, mode="linear", align_corners=True
    )


class PatchTransformer(Backbone):
    """PatchTST (Nie et al., 2023): a transformer over half-overlapping patches of the window."""

    def __init__(
        self, inputs: int, length: int, size: int, layers: int, heads: int, patch: int, dropout: float
    ) -> None:
        super().__init__()
        self.patch, self.dropout = min(patch, length), dropout
        self.stride = max(self.patch // 2, 1)
        patches, self.skipped = divmod(
            length - self.patch + self.stride, self.stride
        )  # the oldest are skipped
        self.size = patches * size
        self.embedding = nn.Linear(inputs * self.patch, size)
        self.positions = nn.Parameter(0.02 * torch.randn(patches, size))
        self.layers = nn.ModuleList(_AttentionLayer(size, heads) for _ in range(layers))

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        patches = tokens[:, self.skipped :].unfold(1, self.patch, self.stride).flatten(2)
        features = self.embedding(patches) + self.positions
        for layer in self.layers:
            features = layer(features)
        return masked(
            features.flatten(1), dropout.mask(tokens.shape[0], self.size, self.dropout, tokens.device)
        )


class _AttentionLayer(nn.Module):
    """torch's own layer has a fast path for inference that fails under the CPU's autocast."""

    def __init__(self, size: int, heads: int) -> None:
        super().__init__()
        self.heads, self.joined = heads, nn.Linear(size, size)
        self.parts = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, 3 * size))
        self.dense = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 2 * size), nn.GELU(), nn.Linear(2 * size, size)
        )

    def forward(self, features: Tensor) -> Tensor:
        queries, keys, values = self.parts(features).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(queries, keys, values)
        features = features + self.joined(attended.transpose(1, 2).flatten(2))
        return features + self.dense(features)


class DelayEmbedded(Backbone):
    """Shows another backbone every `lag`-th token, ending with the latest."""

    def __init__(self, inner: Backbone, lag: int) -> None:
        super().__init__()
        self.inner, self.lag, self.size, self.unrolls = inner, lag, inner.size, inner.unrolls

    def _thinned(self, tokens: Tensor) -> Tensor:
        return tokens[:, (tokens.shape[1] - 1) % self.lag :: self.lag]

    def forward(self, tokens: Tensor, dropout: DropoutMasks) -> Tensor:
        return self.inner(self._thinned(tokens), dropout)

    def unroll(self, tokens: Tensor, steps: int, dropout: DropoutMasks) -> Tensor:
        return self.inner.unroll(self._thinned(tokens), steps, dropout)
