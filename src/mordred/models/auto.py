"""An ensemble of the models that suit the data. `forecasting/ensembling.py` fits and weighs its members."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from mordred import configs
from mordred.data.panel import COVARIATES, Panel
from mordred.errors import ConfigError, check_choice
from mordred.models.base import PRETRAINED_CONTEXT, Capabilities
from mordred.models.ensemble import Ensemble

PRETRAINED = "chronos2"
_FALLBACKS = ("naive", "seasonal_naive", "climatology", "parrot")
_LONG = 500  # values: a recording, with stretches to copy
_FOR_A_NETWORK, _FOR_TREES = 40, 500  # values in all
_PRETRAINED_RATE = 1500  # values of history for each second of the budget: about half of it, on one core


class Auto(Ensemble):
    """Fits the models that suit the data, and weighs them by their held-out forecasts."""

    capabilities = Capabilities(covariates=COVARIATES, window_scaling=True, holidays=True)
    least_training = 2

    @dataclass(frozen=True)
    class Settings:
        """The ensemble's settings.

        Attributes:
            budget: Seconds for the fit and the refit. No candidate starts when they are spent, and a network
                stops in time. Forecasts and the test backtest come on top.
            candidates: A list of model names. None takes those that suit the data.
            mix: False keeps only the best candidate.
            pretrained: Whether `chronos2` is a candidate, where the extra `pretrained` is installed.
        """

        budget: float = 300.0
        candidates: tuple[str, ...] | None = None
        mix: bool = True
        pretrained: bool = True

        def __post_init__(self) -> None:
            if self.budget <= 0:
                raise ConfigError(f"model.budget is in seconds and must be above 0, not {self.budget:g}.")
            if self.candidates == ():
                raise ConfigError("model.candidates is empty. Name some models, or leave it out.")
            for name in self.candidates or ():
                check_choice("model.candidates", name, [n for n in configs.options("model") if n != "auto"])
            if PRETRAINED in (self.candidates or ()) and not self.pretrained:
                raise ConfigError(f"model.pretrained=false rules out the candidate {PRETRAINED}.")

    @property
    def pretrained(self) -> bool:
        if self.settings.candidates:
            return PRETRAINED in self.settings.candidates
        return self.settings.pretrained and find_spec("chronos") is not None

    def affords_pretrained(self, panel: Panel) -> bool:
        """It reads every series again for each forecast, which for very many takes longer than the fit."""
        values = np.minimum(panel.lengths, PRETRAINED_CONTEXT).sum()
        return self.settings.candidates is not None or values <= _PRETRAINED_RATE * self.settings.budget

    def is_recording(self, panel: Panel) -> bool:
        """Whether the data is a long signal that keeps its own time, rather than a table."""
        return bool(panel.lengths.max() >= _LONG and not self.task.fixed_seasons)

    def is_fallback(self, name: str) -> bool:
        """Whether a candidate is there to give a quick answer, and for the rare data that suits it best."""
        return name in _FALLBACKS or (name == "smoothing" and self.mixture)

    def candidates(self, panel: Panel) -> list[str]:
        """The quick ones first, so that any budget gives an answer."""
        if self.settings.candidates:
            return list(self.settings.candidates)
        recording = self.is_recording(panel)
        covariates, values = panel.series[0].past or panel.series[0].future, panel.lengths.sum()
        suits = {
            "naive": True,
            "seasonal_naive": self.task.seasons,
            "climatology": recording,  # it cannot follow a change of level, which tables often have
            "smoothing": True,
            "parrot": recording,
            "boosted_trees": values >= _FOR_TREES and (covariates or not recording),
            PRETRAINED: self.pretrained,
            "mordred": values >= _FOR_A_NETWORK,
        }
        return [name for name, suited in suits.items() if suited]

    @property
    def explanation(self) -> str:
        choice = self.learnt["choice"]
        weights, scores = choice["weights"], choice["candidates"]
        chosen = " + ".join(name if share == 1 else f"{share:.0%} {name}" for name, share in weights.items())
        if choice["crps"] is None:
            return f"took {chosen}, since validation has no value to score"
        rivals = sorted((crps, name) for name, crps in scores.items() if [name] != list(weights))
        against = ", ".join(f"{name} {crps:.4g}" for crps, name in rivals[:3])
        against = against and f", against {against}"
        return f"chose {chosen} for its validation CRPS of {choice['crps']:.4g}{against}"
