"""The MOrdReD paper's encoder-decoder, which reads one value a step. Its presets and `seq2seq` use it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.windows import Batch
from mordred.distributions import Distribution
from mordred.distributions.copulas import moved
from mordred.errors import check_choice
from mordred.models.base import Prediction
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone, EncoderDecoder
from mordred.rollout.draws import Generators
from mordred.rollout.networks import Stepping, with_redrawn_masks

_MEAN_MUST_WIN_BY = 0.02
_STEPS = 3000
_SMALL = 64  # units; at this size bfloat16 gains nothing over the compiled float32 loops
_NOISY = 0.1  # a one-step error of this share of the spread


class StepwiseModel(NeuralModel):
    """A bidirectional LSTM encoder and an LSTM decoder, with Monte Carlo dropout."""

    recurrent = True

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """The encoder-decoder's settings.

        Attributes:
            dropout_sites: Where dropout acts: any of the decoder's `input`, `state` and `output`. With
                `encoder`, it acts in the encoder too.
            shared_masks: The windows of a training batch share one mask on the recurrent state, which is
                faster. False gives each its own, as in the paper.
            keras_lstm: Use the LSTM of Keras 2.1, as the paper's authors did: hard sigmoids, dropout masks
                for each gate, and orthogonal recurrent weights at the start. It needs `patch=0`.
            redraw_masks: Roll out as the authors' code does, with new masks on the decoder's input and state
                at each step, and none on its output. False holds a sample's masks through time, as their
                paper says. Training is the same either way. It needs `patch=0`.
            hedge: Smooth each step's distribution and mix it with the histogram of the training values, as
                far as validation finds best. For the ordinal head.
            blend: Then mix it with the forecasts of `analogues`. The summary gives the network's share. It
                needs `hedge`.
        """

        hidden_size: int = 64
        dropout: float | None = None
        mc_dropout: bool = True
        dropout_sites: tuple[str, ...] = ("state", "output")
        shared_masks: bool = True
        keras_lstm: bool = False
        redraw_masks: bool = False
        head: str = "ordinal"
        feedback: str = "sample"
        stride: int | None = None
        anchor: bool = True
        hedge: bool = True
        blend: bool = False
        optimizer: str = "auto"
        steps: int | None = None  # type: ignore[assignment]  # see `default_steps`
        min_delta: float = -0.05  # a plateau often ends once the learning rate falls

        def __post_init__(self) -> None:
            super().__post_init__()
            for site in self.dropout_sites:
                check_choice("model.dropout_sites", site, ["input", "state", "output", "encoder"])

        def unused(self) -> dict[str, str]:
            masks = ["dropout_sites", "shared_masks", "redraw_masks"] if self.dropout == 0 else []
            unhedged = {} if self.hedge else {"blend": "with hedge=false"}
            undropped = {} if self.mc_dropout else {"redraw_masks": "with mc_dropout=false"}
            return super().unused() | undropped | dict.fromkeys(masks, "with dropout=0") | unhedged

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        settings = self.settings
        return EncoderDecoder(
            inputs, settings.hidden_size, self.dropout, settings.dropout_sites, settings.keras_lstm
        )

    def learn(self, data: Encoded, split: Split) -> None:
        super().learn(data, split)
        if not self.redraws_masks:
            self.settings.warn_of({"redraw_masks": "unless the built-in decoder rolls out step by step"})

    @property
    def redraws_masks(self) -> bool:
        """Whether a rollout with dropout has new masks at each step."""
        network = self.network
        return (
            self.settings.redraw_masks and isinstance(network.backbone, EncoderDecoder) and not network.mimo
        )

    def _stepping(self, batch: Batch, samples: int) -> Stepping:
        return with_redrawn_masks if self.redraws_masks else super()._stepping(batch, samples)

    def choose_lags(self) -> list[int]:
        return self._wide_lags() if super().choose_lags() else []

    @property
    def hedge_climatology(self) -> np.ndarray | None:
        """The share of training values in each bin, if its binned forecasts are to be hedged."""
        hedged = self.settings.hedge and self.settings.head == "ordinal" and self.head_fit is not None
        return self.head_fit.climatology if hedged else None

    @property
    def blends(self) -> bool:
        """Whether its binned forecasts are to be mixed with those of `analogues`."""
        return self.settings.blend and self.hedge_climatology is not None

    @property
    def default_bfloat16(self) -> bool:
        return super().default_bfloat16 and self.settings.hidden_size > _SMALL

    @property
    def default_steps(self) -> int:
        """On a noisy recording the blend leaves the network little weight, and more steps gain nothing."""
        halved = self.blends and not self.task.table and self.inputs.noise_level > _NOISY
        return self.settings.steps or _STEPS // (2 if halved else 1)

    def variants(self) -> list[dict[str, Any]]:
        """Mean feedback keeps a regular rhythm for longer, and is overconfident on an irregular one."""
        settings, task = self.settings, self.task
        choosing = settings.feedback == "auto" and task.strategy == "autoregressive" and task.horizon > 1
        return (
            [{"feedback": "sample"}, {"feedback": "mean"}] if choosing and settings.head == "ordinal" else []
        )

    def variant_loss(self, marginals: Distribution, truth: np.ndarray) -> float:
        """Both terms grow as the log of the error."""
        loss = np.log(np.nanmean(marginals.crps(truth)) + 1e-300) - np.nanmean(marginals.log_prob(truth))
        return float(loss) + _MEAN_MUST_WIN_BY * (self.learnt["feedback"] == "mean")

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        sampled = super().roll(batch, samples, generators, resolution)
        if self.settings.feedback != "auto" or self.learnt.get("feedback") != "mean" or sampled.paths is None:
            return sampled
        # Mean feedback has no trajectories, so the sampled ones are moved onto its marginals.
        marginals = self._roll_with("mean", batch, samples, generators, resolution).distribution
        return Prediction(marginals, moved(sampled.paths, sampled.distribution, marginals))
