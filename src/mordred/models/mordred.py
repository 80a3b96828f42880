"""MOrdReD (Pérez Orozco, Abbati and Roberts): an ordinal encoder-decoder with Monte Carlo dropout."""

from dataclasses import dataclass

from mordred.errors import check_choice
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone, EncoderDecoder


class Mordred(NeuralModel):
    recurrent = True

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        hidden_size: int = 128
        dropout: float = 0.1
        mc_dropout: bool = True
        dropout_sites: tuple[str, ...] = ("state", "output")
        shared_masks: bool = True  # one recurrent mask a training batch, which allows the fused LSTM
        head: str = "ordinal"
        optimizer: str = "nadam"
        learning_rate: float = 0.01
        l2: float = 1e-7
        batch_size: int = 32
        steps: int = 2000

        def __post_init__(self) -> None:
            super().__post_init__()
            for site in self.dropout_sites:
                check_choice("model.dropout_sites", site, ["input", "state", "output", "encoder"])

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        return EncoderDecoder(
            inputs, self.settings.hidden_size, self.settings.dropout, self.settings.dropout_sites
        )
