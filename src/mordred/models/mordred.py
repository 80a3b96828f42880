"""MOrdReD (Pérez Orozco, Abbati and Roberts): an ordinal encoder-decoder with Monte Carlo dropout."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.windows import Batch
from mordred.errors import check_choice
from mordred.models.base import Prediction
from mordred.models.neural.model import NeuralModel
from mordred.nn.backbones import Backbone, EncoderDecoder

_SOFT_MUST_WIN_BY = 0.02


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
        feedback: str = "auto"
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

    def learn(self, data: Encoded, split: Split) -> None:
        """Soft feedback keeps a regular rhythm for longer, and is overconfident on an irregular one."""
        super().learn(data, split)
        self.learnt["soft"] = False
        own, task = self.settings, self.task
        # The marginals of differences say little about those of their sums.
        choosable = task.strategy == "autoregressive" and task.horizon > 1 and not data.scalers[0].difference
        if own.feedback != "auto" or own.head != "ordinal" or not choosable:
            return
        origins = split.validation_origins(task.horizon, int(np.clip(8000 // task.horizon, 8, 60)))
        truth, scores = data.future(origins, task.horizon), []
        if np.isnan(truth).all():
            return
        for feedback in ("sample", "soft"):
            self.settings = replace(own, feedback=feedback)
            made = self.predict(data, origins, task.horizon, min(task.samples, 100), task.seed).distribution
            scores.append((np.nanmean(made.crps(truth)), -np.nanmean(made.log_prob(truth))))
        self.settings = own
        (sampled_crps, sampled_nll), (crps, nll) = scores
        self.learnt["soft"] = bool(crps < (1 - _SOFT_MUST_WIN_BY) * sampled_crps and nll < sampled_nll)

    def roll(
        self, batch: Batch, samples: int, generator: torch.Generator, resolution: np.ndarray
    ) -> Prediction:
        sampled = super().roll(batch, samples, generator, resolution)
        if self.settings.feedback != "auto" or not self.learnt.get("soft") or sampled.paths is None:
            return sampled
        # Soft feedback has no trajectories, so the sampled ones are moved onto its marginals, rank for rank.
        soft = self._roll_with("soft", batch, samples, generator, resolution).distribution
        paths = soft.icdf(sampled.distribution.cdf(sampled.paths.transpose(1, 0, 2)))
        return Prediction(soft, paths.transpose(1, 0, 2))
