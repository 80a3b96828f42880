"""The networks of Chandra, Goyal and Gupta's multi-step comparison. Each takes any head."""

from dataclasses import dataclass, replace

from mordred.errors import check_choice
from mordred.models.lstm import LSTM
from mordred.models.neural.model import NeuralModel
from mordred.nn import window_backbones
from mordred.nn.backbones import Backbone
from mordred.nn.recurrent import ACTIVATIONS

_MIMO_FIRST = replace(NeuralModel.capabilities, strategies=("mimo", "autoregressive", "one_step"))


class FNN(NeuralModel):
    """A feed-forward network over the whole window."""

    capabilities = _MIMO_FIRST

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """The network's settings.

        Attributes:
            layers: The number of hidden layers.
        """

        head: str = "point"
        layers: int = 2

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("layers")

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return window_backbones.FeedForward(
            inputs, length, settings.hidden_size, settings.layers, self.dropout
        )


class RNN(LSTM):
    """An Elman network."""

    capabilities = _MIMO_FIRST
    gated = False

    @dataclass(frozen=True)
    class Settings(LSTM.Settings):
        head: str = "point"
        learning_rate: float = 0.002


class BiLSTM(NeuralModel):
    """An LSTM that reads the window in both directions."""

    # Scaling fewer values leaves little of them, and the anchor follows the level.
    capabilities = replace(_MIMO_FIRST, least_scaled_window=8)

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """The network's settings.

        Attributes:
            activation: `tanh` or `relu`.
        """

        head: str = "point"
        hidden_size: int = 48
        anchor: bool = True
        activation: str = "tanh"

        def __post_init__(self) -> None:
            super().__post_init__()
            check_choice("model.activation", self.activation, ACTIVATIONS)

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return window_backbones.Bidirectional(inputs, settings.hidden_size, self.dropout, settings.activation)


class EDLSTM(BiLSTM):
    """An encoder-decoder whose decoder reads the encoder's summary, and not its own outputs."""

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return window_backbones.RepeatedSummary(
            inputs, settings.hidden_size, self.dropout, settings.activation
        )


class CNN(NeuralModel):
    """A convolution over the window, max pooling and a dense layer."""

    capabilities = _MIMO_FIRST

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """The convolution's settings.

        Attributes:
            filters: The convolution's channels.
            kernel: The convolution's width, in steps.
            pool: The width of the max pooling, in steps.
        """

        head: str = "point"
        filters: int = 32
        kernel: int = 3
        pool: int = 2
        learning_rate: float = 0.003

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("filters", "kernel", "pool")

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return window_backbones.Convolutional(
            inputs,
            length,
            settings.hidden_size,
            settings.filters,
            settings.kernel,
            settings.pool,
            self.dropout,
        )
