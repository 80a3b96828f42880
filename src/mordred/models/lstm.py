"""A plain LSTM. With a point, Gaussian or Laplace head it is one of the probabilistic-LSTM paper's three."""

from dataclasses import dataclass

from mordred.errors import check_choice
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone, Stack
from mordred.nn.recurrent import ACTIVATIONS


class LSTM(NeuralModel):
    """LSTM layers that read the history and carry on into the future."""

    recurrent = True
    gated = True

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """The layers' settings.

        Attributes:
            layers: The number of recurrent layers.
            activation: `tanh` or `relu`.
        """

        layers: int = 1
        activation: str = "tanh"

        def __post_init__(self) -> None:
            super().__post_init__()
            self.check_counts("layers")
            check_choice("model.activation", self.activation, ACTIVATIONS)

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return Stack(
            inputs, settings.hidden_size, settings.layers, self.dropout, settings.activation, self.gated
        )
