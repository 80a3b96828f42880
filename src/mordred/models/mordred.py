"""MOrdReD (Pérez Orozco, Abbati and Roberts): an ordinal encoder-decoder with Monte Carlo dropout."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from mordred.data.inference import is_table
from mordred.data.panel import Panel
from mordred.data.windows import Batch
from mordred.distributions import Distribution
from mordred.distributions.copulas import moved
from mordred.errors import check_choice
from mordred.models.base import Model, Prediction
from mordred.models.direct import Direct
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone, EncoderDecoder
from mordred.rollout.draws import Generators

_MEAN_MUST_WIN_BY = 0.02
_STEPS = 3000
_SMALL = 64  # units; at this size bfloat16 gains nothing over the compiled float32 loops
_NOISY = 0.1  # a one-step error of this share of the spread


class Mordred(NeuralModel):
    """MOrdReD: an LSTM encoder-decoder that predicts a distribution over bins, and reads its own draws.

    On a table it fits `Direct` instead, with the settings that you changed. `strategy="autoregressive"` keeps
    the LSTM, and so does changing a setting that `Direct` lacks.
    """

    recurrent = True
    alternatives = (Direct,)

    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        """MOrdReD's own settings.

        Attributes:
            dropout_sites: Where dropout acts: any of the decoder's `input`, `state` and `output`. With
                `encoder`, it acts in the encoder too.
            shared_masks: The windows of a training batch share one mask on the recurrent state, which is
                faster. False gives each its own, as in the paper.
            hedge: Smooth each step's distribution and mix it with the histogram of the training values, as
                far as validation finds best. For the ordinal head.
            blend: Then mix it with analogues and regressions from the long past. It needs `hedge`.
            steps: Optimiser steps, unless `trainer.max_steps` or `trainer.max_epochs` is set. None takes
                3000, or 1500 on one noisy undated series, where the blend does most of the work.
        """

        hidden_size: int = 64
        dropout: float | None = None
        mc_dropout: bool = True
        dropout_sites: tuple[str, ...] = ("state", "output")
        shared_masks: bool = True
        head: str = "ordinal"
        feedback: str = "sample"
        stride: int | None = None
        anchor: bool = True
        hedge: bool = True
        blend: bool = True
        optimizer: str = "auto"
        learning_rate: float = 0.01
        batch_size: int = 16
        steps: int | None = None  # type: ignore[assignment]  # see `default_steps`
        min_delta: float = -0.05  # a plateau often ends once the learning rate falls

        def __post_init__(self) -> None:
            super().__post_init__()
            for site in self.dropout_sites:
                check_choice("model.dropout_sites", site, ["input", "state", "output", "encoder"])

        def unused(self) -> dict[str, str]:
            masks = ["dropout_sites", "shared_masks"] if self.dropout == 0 else []
            unhedged = {} if self.hedge else {"blend": "with hedge=false"}
            return super().unused() | dict.fromkeys(masks, "with dropout=0") | unhedged

    def default_strategy(self, panel: Panel) -> str:
        return "mimo" if self._direct_settings() is not None and is_table(panel) else "autoregressive"

    def for_strategy(self, strategy: str | None) -> Model:
        settings = self._direct_settings()
        return Direct(**settings) if strategy == "mimo" and settings is not None else self

    def _direct_settings(self) -> dict[str, Any] | None:
        """Those that the user has set. None if one of them, or a subclass, asks for the LSTM."""
        defaults = asdict(Mordred.Settings())
        changed = {
            name: value
            for name, value in asdict(self.settings).items()
            if value != defaults.get(name) or (name in self.chosen and value is not None)
        }
        shared = changed.keys() <= {field.name for field in fields(Direct.Settings)}
        return changed if shared and type(self) is Mordred else None

    def make_backbone(self, inputs: int, length: int) -> Backbone:
        return EncoderDecoder(inputs, self.settings.hidden_size, self.dropout, self.settings.dropout_sites)

    def choose_lags(self) -> list[int]:
        return self._wide_lags() if super().choose_lags() else []

    @property
    def hedge_climatology(self) -> np.ndarray | None:
        return self.head_fit.climatology if self.settings.hedge and self.settings.head == "ordinal" else None

    @property
    def blends(self) -> bool:
        return self.settings.blend and self.hedge_climatology is not None

    @property
    def default_bfloat16(self) -> bool:
        return super().default_bfloat16 and self.settings.hidden_size > _SMALL

    @property
    def default_steps(self) -> int:
        """On a noisy recording the blend leaves the network little weight, and more steps gain nothing."""
        inputs = self.inputs
        recording = inputs.cardinalities[0] <= 2 and not any(inputs.feature_sizes) and not inputs.lags
        return self.settings.steps or _STEPS // (
            2 if self.blends and recording and inputs.noise_level > _NOISY else 1
        )

    def variants(self) -> list[dict[str, Any]]:
        """Mean feedback keeps a regular rhythm for longer, and is overconfident on an irregular one."""
        own, task = self.settings, self.task
        choosing = own.feedback == "auto" and task.strategy == "autoregressive" and task.horizon > 1
        return [{"feedback": "sample"}, {"feedback": "mean"}] if choosing and own.head == "ordinal" else []

    def variant_loss(self, marginals: Distribution, truth: np.ndarray) -> float:
        """Both terms grow as the log of the error."""
        loss = np.log(np.nanmean(marginals.crps(truth)) + 1e-300) - np.nanmean(marginals.log_prob(truth))
        return float(loss) + _MEAN_MUST_WIN_BY * (self.learnt["feedback"] == "mean")

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        made = super().roll(batch, samples, generators, resolution)
        if self.settings.feedback != "auto" or self.learnt.get("feedback") != "mean" or made.paths is None:
            return made
        # Mean feedback has no trajectories, so the sampled ones are moved onto its marginals.
        marginals = self._roll_with("mean", batch, samples, generators, resolution).distribution
        return Prediction(marginals, moved(made.paths, made.distribution, marginals))
