"""N-HiTS and PatchTST, two direct networks for long horizons. Each takes any head."""

from dataclasses import dataclass, replace

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.warps import WARPS
from mordred.errors import ConfigError
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone
from mordred.nn.window_backbones import HierarchicalInterpolation, PatchTransformer


class _WindowScaled(NeuralModel):
    """Both learn trend and seasons from a long lookback, and standardise each window."""

    capabilities = replace(NeuralModel.capabilities, strategies=("mimo", "one_step"), chains=True)

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        head: str = "quantile"
        layers: int = 2
        dropout: float | None = 0.1
        seasonal_lags: bool = False
        steps: int = 1000
        learning_rate: float = 0.002

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("layers")

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        if self.settings.context_horizons or self.settings.embedding_dimension:
            return super().default_lookback(horizon, seasons)
        return min(max(48, 3 * horizon, 3 * min(seasons, default=0), max(seasons, default=0)), 512)

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        """A series' own code would let the network memorise it, so only static labels have embeddings."""
        super().fit_inputs(data, split)
        self.inputs = replace(self.inputs, cardinalities=(0, *data.cardinalities[1:]))

    def adapt_transforms(self, suggested: tuple[str, ...]) -> tuple[str, ...]:
        return (*(name for name in suggested if name in WARPS), "window")

    def _scaling(self, data: Encoded) -> str:
        """Dividing by a window's spread would hide how large a covariate's effect is."""
        return "centre" if self.task.window_scaling and data.effect_columns else super()._scaling(data)


class NHiTS(_WindowScaled):
    """N-HiTS (Challu et al., 2023): feed-forward blocks that each forecast at their own resolution."""

    @dataclass(frozen=True)
    class Settings(_WindowScaled.Settings):
        """N-HiTS's settings.

        Attributes:
            layers: Layers in each of the three blocks.
        """

        hidden_size: int = 128

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings, steps = self.settings, self.task.horizon if self.task.strategy == "mimo" else 1
        return HierarchicalInterpolation(
            inputs, length, steps, settings.hidden_size, settings.layers, self.dropout
        )


class PatchTST(_WindowScaled):
    """PatchTST (Nie et al., 2023): a transformer that reads a window in patches."""

    @dataclass(frozen=True)
    class Settings(_WindowScaled.Settings):
        """PatchTST's settings.

        Attributes:
            layers: The transformer's layers.
            attention_heads: Heads in each layer. Their number must divide `hidden_size`.
            patch: Steps in a patch. Neighbouring patches overlap by half.
        """

        hidden_size: int = 32
        attention_heads: int = 4
        patch: int = 16

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("attention_heads", "patch")
            if self.hidden_size % self.attention_heads:
                raise ConfigError(
                    f"model.hidden_size={self.hidden_size} must be a multiple of "
                    f"model.attention_heads={self.attention_heads}."
                )

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return PatchTransformer(
            inputs,
            length,
            settings.hidden_size,
            settings.layers,
            settings.attention_heads,
            settings.patch,
            self.dropout,
        )
