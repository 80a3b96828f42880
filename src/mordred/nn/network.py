"""Backbone × head × strategy, as one module."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from mordred.data.windows import Batch, WindowShape
from mordred.errors import ConfigError
from mordred.nn.backbones import Backbone, State, for_each_sample
from mordred.nn.dropout import DropoutMasks, Mask
from mordred.nn.heads import Head
from mordred.nn.precision import has_bfloat16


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
        embeddings = [table(codes[:, index]) for index, table in zip(self.used, self.tables, strict=True)]
        return (
            torch.cat(embeddings, dim=1)
            if embeddings
            else torch.zeros(codes.shape[0], 0, device=codes.device)
        )


class StepOutput(NamedTuple):
    """What one step of a rollout gives. Each is [rows, stride, ...]."""

    draws: Tensor
    probabilities: Tensor | None  # of the bins, where the head has them
    raw: Tensor


class Network(nn.Module):
    """Token t is all that is known for predicting step t: the value before it and whether that was missing,
    seasonal lags, past covariates, the features of step t itself, and the series' embeddings.

    With a stride, only every so many tokens are read, and each predicts all the steps up to the next.

    `forward` gives the outputs of a whole window. A forecast that reads its own draws is `start` and then
    `step` after `step`, which are the one definition that the engine and the ONNX file run.
    """

    anchors: Tensor | None
    lag_places: Tensor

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
        anchors: Tensor | None = None,
    ) -> None:
        """`anchors`, [stride, 2], has the slope and the error of a regression of each step on the last value.

        The network then predicts departures from that regression, and also reads the latest change. In one
        pass, there is a row for each step of the horizon.
        """
        super().__init__()
        self.register_buffer("anchors", anchors, persistent=False)
        self.head, self.shape, self.lags, self.categories = head, shape, tuple(lags), categories
        self.mimo, self.low_precision = mimo, low_precision
        self.scale_features = int(shape.scaling == "mean")
        places = torch.tensor([shape.reach + 1 - lag for lag in lags], dtype=torch.long)
        self.register_buffer("lag_places", places, persistent=False)  # among the latest reach + 1 values
        self.fed_size = head.input_size + 1 + (anchors is not None)
        value_size = self.fed_size + 2 * len(lags)
        self.backbone = make_backbone(value_size + sum(feature_sizes) + categories.size + self.scale_features)
        if not hasattr(self.backbone, "size"):
            raise ConfigError(
                f"{type(self.backbone).__name__} must set self.size, the number of its features."
            )
        size, dense = self.backbone.size, mimo and not self.backbone.unrolls
        self.output = nn.Linear(size, head.size * (shape.steps if dense else shape.stride))
        nn.init.xavier_uniform_(self.output.weight, 1.0 if anchors is None else 0.2)
        nn.init.zeros_(self.output.bias)
        # In one pass, the features of the future steps reach the outputs through a small shared network.
        self.ahead = _FutureFeatures(size, feature_sizes[0], head.size) if mimo and feature_sizes[0] else None

    def _read(self, count: int, shift: int = 0) -> slice:
        """Those of the first `count` tokens that are read. The last of the lookback is among them."""
        return slice(shift + (self.shape.lookback - 1) % self.shape.stride, shift + count, self.shape.stride)

    def tokens(self, batch: Batch, count: int) -> Tensor:
        """The backbone's inputs for the first `count` steps, [windows, tokens, inputs]."""
        values = batch["values"][..., None]
        missing = (~batch["observed"][..., None]).to(values.dtype)  # `cat` is slow on mixed types
        current = self._read(count, self.shape.reach)
        columns = [self.head.embed(values[:, current, 0]), missing[:, current]]
        if self.anchors is not None:
            changes = values[:, current].diff(dim=1, prepend=values[:, current][:, :1])
            columns.append(changes / self.anchors[self.shape.stride - 1, 1])
        for lag in self.lags:
            span = self._read(count, self.shape.reach + 1 - lag)
            columns += [values[:, span], missing[:, span]]
        return torch.cat([*columns, self.features(batch, count)[:, self._read(count)]], dim=-1)

    def features(self, batch: Batch, count: int) -> Tensor:
        past = nn.functional.pad(batch["past"], (0, 0, 0, max(count - self.shape.lookback, 0)))
        # Mean scaling hides a window's level, so its logarithm is given, as in DeepAR.
        level = (batch["scale"] / (self.shape.least_scale * self.shape.ratio_spread)).log().clamp(max=12) / 2
        static = torch.cat([self.categories(batch["categories"]), level[:, : self.scale_features]], dim=1)
        embedded = static[:, None].expand(-1, count, -1)
        return torch.cat([past[:, :count], batch["known"][:, :count], embedded], dim=-1)

    def forward(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """Raw outputs, [windows, target steps, head size], by teacher forcing or in one pass."""
        lookback, steps = self.shape.lookback, batch["values"].shape[1] - self.shape.back
        tokens = self.tokens(batch, lookback if self.mimo else lookback + steps - 1)
        first = (lookback - 1) // self.shape.stride + 1
        low = self.low_precision and tokens.device.type == "cpu" and has_bfloat16()
        with torch.autocast("cpu", torch.bfloat16, enabled=low or torch.is_autocast_enabled("cpu")):
            if not self.mimo:
                features = self.backbone.teacher_forced(tokens, first, dropout)
            elif self.backbone.unrolls:
                features = self.backbone.unroll(tokens, steps, dropout)
            else:
                features = self.backbone(tokens, dropout)[:, None]
        if features.dim() != 3 or features.shape[-1] != self.backbone.size:
            raise ConfigError(f"{type(self.backbone).__name__}.forward must return [rows, self.size].")
        features = features.to(tokens.dtype)
        last = batch["values"][:, self.shape.back - 1 : -1 : self.shape.stride]
        raw = self.output(features) if self.mimo else self.outputs(features, last)
        raw = raw.reshape(tokens.shape[0], -1, self.head.size)[:, :steps]
        if self.mimo:
            raw = self._anchored(raw, last[:, 0])
        if self.ahead is not None:
            raw = raw + self.ahead(features, batch["known"][:, lookback - 1 :])
        return self.with_scale(raw.to(tokens.dtype), batch["scale"][:, None])

    def outputs(self, features: Tensor, last: Tensor) -> Tensor:
        """[..., size] features and the [...] values before them give [..., steps, head size]."""
        return self._anchored(self.output(features).unflatten(-1, (-1, self.head.size)), last)

    def _anchored(self, raw: Tensor, last: Tensor) -> Tensor:
        if self.anchors is None:
            return raw
        slopes, errors = self.anchors[: raw.shape[-2], :1], self.anchors[: raw.shape[-2], 1:]
        return self.head.anchored(raw.to(last.dtype), last[..., None, None] * slopes, errors)

    def start(self, batch: Batch, samples: int, dropout: DropoutMasks) -> tuple[State, list[Mask], Tensor]:
        """Read the history. Rows are then windows × samples.

        Returns:
            The state, the dropout masks and the features of the steps to come, [strides, windows, features].
        """
        shape = self.shape
        tokens = self.tokens(batch, shape.lookback)
        features = self.features(batch, batch["known"].shape[1])[:, shape.lookback - 1 :: shape.stride]
        state, masks = self.backbone.start(tokens, samples, dropout)
        recent = slice(shape.lookback - 1, shape.back)
        shared = {
            "fed": tokens[:, -1, : self.fed_size],
            "values": batch["values"][:, recent],
            "missing": ~batch["observed"][:, recent],
            "scale": batch["scale"],
        }
        state |= {name: for_each_sample(tensor, samples) for name, tensor in shared.items()}
        return state, masks, features.transpose(0, 1)

    def step(
        self, state: State, features: Tensor, uniforms: Tensor, masks: list[Mask], feedback: str
    ) -> tuple[State, StepOutput]:
        """Forecast one stride. It changes no argument and reads no value on the host, so it can be traced.

        Args:
            state: From `start`, or from the step before.
            features: This step's, [windows, features].
            uniforms: The quantile level that each sample draws at, [windows, samples].
            masks: From `start`.
            feedback: What the next step reads: "sample", "soft" or "mean".
        """
        hidden, carried = self.backbone.step(self.token(state, features, uniforms.shape[1]), state, masks)
        state, output = self.emit(state, hidden, uniforms, feedback)
        return state | carried, output

    def token(self, state: State, features: Tensor, samples: int) -> Tensor:
        """The next token, laid out as in `tokens`."""
        columns = [state["fed"]]
        if self.lags:
            lagged = [state[name].index_select(1, self.lag_places).float() for name in ("values", "missing")]
            columns.append(torch.stack(lagged, dim=-1).flatten(1))
        return torch.cat([*columns, for_each_sample(features, samples)], dim=1)

    def emit(self, state: State, hidden: Tensor, uniforms: Tensor, feedback: str) -> tuple[State, StepOutput]:
        """Draw a stride's values from the backbone's features, and feed the last of them back."""
        stride, last = self.shape.stride, state["values"][:, -1]
        raw = self.with_scale(self.outputs(hidden, last), state["scale"][:, None])
        # The steps of a stride are drawn at one quantile level, so a smooth signal's paths are smooth.
        emission = self.head.emit(raw.flatten(0, 1), for_each_sample(uniforms.flatten(), stride), feedback)
        value = emission.value.unflatten(0, (-1, stride))[:, -1:]
        missing = torch.zeros_like(value)
        fed = [emission.embedding.unflatten(0, (-1, stride))[:, -1], missing]
        if self.anchors is not None:
            fed.append((value - last[:, None]) / self.anchors[-1, 1])
        after = {
            "fed": torch.cat(fed, dim=1),
            "values": torch.cat([state["values"][:, 1:], value], dim=1),
            "missing": torch.cat([state["missing"][:, 1:], missing.bool()], dim=1),
        }
        probabilities = None if emission.summary is None else emission.summary.unflatten(0, (-1, stride))
        return state | after, StepOutput(emission.draw.unflatten(0, (-1, stride)), probabilities, raw)

    def free_running(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """As `forward`, but the network reads its own soft outputs in place of the truth."""
        state, masks, features = self.start(batch, 1, dropout)
        medians, raws = torch.full_like(batch["scale"], 0.5), []
        for step_features in features:
            state, output = self.step(state, step_features, medians, masks, "soft")
            raws.append(output.raw)
        return torch.cat(raws, dim=1)[:, : batch["values"].shape[1] - self.shape.back]

    def with_scale(self, raw: Tensor, scale: Tensor) -> Tensor:
        return torch.cat([raw, scale.expand(*raw.shape[:-1], 1)], dim=-1) if self.head.reads_scale else raw


class _FutureFeatures(nn.Module):
    def __init__(self, summary: int, known: int, outputs: int, size: int = 32) -> None:
        super().__init__()
        self.summary, self.known = nn.Linear(summary, size), nn.Linear(known, size)
        self.output = nn.Linear(size, outputs)

    def forward(self, features: Tensor, known: Tensor) -> Tensor:
        return self.output((self.summary(features) + self.known(known)).relu())
