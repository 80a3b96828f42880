"""Backbone × head × strategy, as one module."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from mordred.data.windows import Batch, WindowShape
from mordred.nn.backbones import Backbone
from mordred.nn.heads import Emission, Head
from mordred.nn.kernels import has_bfloat16
from mordred.nn.noise import Noise


class Categories(nn.Module):
    """Trained embeddings of a series' identity and static labels. A category with one label is skipped."""

    def __init__(self, cardinalities: Sequence[int], size: int) -> None:
        super().__init__()
        self.used = [index for index, count in enumerate(cardinalities) if count > 2 and size]
        self.tables = nn.ModuleList(nn.Embedding(cardinalities[index], size) for index in self.used)
        self.size = size * len(self.used)
        for weight in self.tables.parameters():
            nn.init.normal_(weight, std=0.1)

    def forward(self, codes: Tensor) -> Tensor:
        parts = [table(codes[:, index]) for index, table in zip(self.used, self.tables, strict=True)]
        return torch.cat(parts, dim=1) if parts else torch.zeros(len(codes), 0, device=codes.device)


class Network(nn.Module):
    """Token t is all that is known for predicting step t: the value before it and whether that was missing,
    seasonal lags, past covariates, the features of step t itself, and the series' embeddings.
    """

    def __init__(
        self,
        make_backbone: Callable[[int], Backbone],
        head: Head,
        shape: WindowShape,
        lags: Sequence[int],
        feature_sizes: tuple[int, int],  # known and past
        categories: Categories,
        mimo: bool,
        low_precision: bool,
    ) -> None:
        super().__init__()
        self.head, self.shape, self.lags, self.categories = head, shape, tuple(lags), categories
        self.mimo, self.low_precision = mimo, low_precision
        self.scale_features = int(shape.scaling == "mean")
        self.backbone = make_backbone(
            head.input_size + 1 + 2 * len(lags) + sum(feature_sizes) + categories.size + self.scale_features
        )
        size, dense = self.backbone.size, mimo and not self.backbone.unrolls
        self.output = nn.Linear(size, head.size * (shape.steps if dense else 1))
        nn.init.xavier_uniform_(self.output.weight)
        nn.init.zeros_(self.output.bias)
        # In one pass, the features of the future steps reach the outputs through a small shared network.
        self.ahead = _Ahead(size, feature_sizes[0], head.size) if mimo and feature_sizes[0] else None

    def tokens(self, batch: Batch, count: int) -> Tensor:
        """The first `count` tokens, [windows, count, inputs]."""
        values, missing, first = batch["values"], ~batch["observed"], self.shape.reach
        parts = [self.head.embed(values[:, first : first + count]), missing[:, first : first + count, None]]
        for lag in self.lags:
            span = slice(first + 1 - lag, first + 1 - lag + count)
            parts += [values[:, span, None], missing[:, span, None]]
        return torch.cat([*parts, self.features(batch, count)], dim=-1)

    def features(self, batch: Batch, count: int) -> Tensor:
        past = nn.functional.pad(batch["past"], (0, 0, 0, max(count - self.shape.lookback, 0)))
        # Mean scaling hides a window's level, so its logarithm is given, as in DeepAR.
        level = (batch["scale"] / (self.shape.least_scale * self.shape.ratio_spread)).log().clamp(max=12) / 2
        static = torch.cat([self.categories(batch["categories"]), level[:, : self.scale_features]], dim=1)
        embedded = static[:, None].expand(-1, count, -1)
        return torch.cat([past[:, :count], batch["known"][:, :count], embedded], dim=-1)

    def forward(self, batch: Batch, noise: Noise) -> Tensor:
        """Raw outputs, [windows, target steps, head size], by teacher forcing or in one pass."""
        lookback, steps = self.shape.lookback, batch["values"].shape[1] - self.shape.back
        tokens = self.tokens(batch, lookback if self.mimo else lookback + steps - 1)
        low = self.low_precision and tokens.device.type == "cpu" and has_bfloat16()
        with torch.autocast("cpu", torch.bfloat16, enabled=low or torch.is_autocast_enabled("cpu")):
            if not self.mimo:
                features = self.backbone.teach(tokens, lookback, noise)
            elif self.backbone.unrolls:
                features = self.backbone.unroll(tokens, steps, noise)
            else:
                features = self.backbone(tokens, noise)[:, None]
        features = features.to(tokens.dtype)
        raw = self.output(features).reshape(len(tokens), -1, self.head.size)[:, :steps]
        if self.ahead is not None:
            raw = raw + self.ahead(features, batch["known"][:, lookback - 1 :])
        return self.finished(raw.to(tokens.dtype), batch["scale"][:, None])

    def finished(self, raw: Tensor, scale: Tensor) -> Tensor:
        return torch.cat([raw, scale.expand(*raw.shape[:-1], 1)], dim=-1) if self.head.reads_scale else raw


class _Ahead(nn.Module):
    def __init__(self, summary: int, known: int, outputs: int, size: int = 32) -> None:
        super().__init__()
        self.summary, self.known = nn.Linear(summary, size), nn.Linear(known, size)
        self.output = nn.Linear(size, outputs)

    def forward(self, features: Tensor, known: Tensor) -> Tensor:
        return self.output((self.summary(features) + self.known(known)).relu())


class Autoregression:
    """The engine's process for a network that reads its own outputs. Rows are windows × samples."""

    def __init__(self, network: Network, batch: Batch, samples: int, noise: Noise) -> None:
        self.network, self.samples, self.emit = network, samples, network.head.emit
        lookback, self.back = network.shape.lookback, network.shape.back
        tokens = network.tokens(batch, lookback)
        self.advance = network.backbone.start(tokens[:, :-1], samples, noise, network.low_precision)
        self.token = tokens[:, -1].repeat_interleave(samples, dim=0)
        self.scale = batch["scale"].repeat_interleave(samples, dim=0)
        self.present = torch.zeros_like(self.scale)
        self.features = network.features(batch, batch["known"].shape[1])[:, lookback - 1 :]
        # Each value with its missing flag, [windows, back, 2]
        self.history = torch.stack([batch["values"], ~batch["observed"]], dim=-1)[:, : self.back]
        self.fed: list[Tensor] = []

    def step(self, step: int, previous: Emission | None) -> Tensor:
        if previous is not None:
            parts = [previous.embedding, self.present]
            if self.network.lags:
                self.fed.append(previous.value[:, None])
            for lag in self.network.lags:
                if lag > step:
                    parts.append(self.history[:, step - lag].repeat_interleave(self.samples, dim=0))
                else:
                    parts += [self.fed[step - lag], self.present]
            if self.features.shape[-1]:
                parts.append(self.features[:, step].repeat_interleave(self.samples, dim=0))
            self.token = torch.cat(parts, dim=1)
        return self.network.finished(self.network.output(self.advance(self.token)), self.scale)


class OnePass:
    """The engine's process for MIMO: the outputs are all there, and nothing is fed back."""

    def __init__(self, network: Network, batch: Batch, samples: int, noise: Noise) -> None:
        self.emit, self.copies = network.head.emit, 1 if noise.active else samples
        if noise.active:
            batch = {name: tensor.repeat_interleave(samples, dim=0) for name, tensor in batch.items()}
        self.raw = network(batch, noise)

    def step(self, step: int, previous: Emission | None) -> Tensor:
        return self.raw[:, step].repeat_interleave(self.copies, dim=0)
