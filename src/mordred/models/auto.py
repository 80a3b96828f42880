"""Which models `auto` tries. `forecasting/ensembling.py` fits and weighs them into an `Ensemble`."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from mordred import configs
from mordred.data.description import Description
from mordred.data.panel import COVARIATES
from mordred.errors import ConfigError, check_choice
from mordred.models.base import PRETRAINED_CONTEXT, Capabilities, Model

PRETRAINED = "chronos2"
_FALLBACKS = ("naive", "seasonal_naive", "climatology", "parrot")
# A member's share on a table, before any evidence. The first two are the best in general.
_PRIORS = {"mordred": 3.0, PRETRAINED: 3.0, "boosted_trees": 1.5} | dict.fromkeys(_FALLBACKS, 0.5)
_FOR_A_NETWORK, _FOR_TREES = 40, 500  # values in all
_PRETRAINED_RATE = 1500  # values of history for each second of the budget: about half of it, on one core


class Auto(Model):
    """Fits the models that suit the data, and weighs them by their held-out forecasts."""

    capabilities = Capabilities(
        covariates=COVARIATES,
        window_scaling=True,
        holidays=True,
        trains_networks=True,
        keeps_habits=True,
        follows_leaders=True,
    )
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

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        installed = self.settings.pretrained and find_spec("chronos") is not None
        pretrained = PRETRAINED in self.settings.candidates if self.settings.candidates else installed
        self.capabilities = replace(self.capabilities, pretrained=pretrained)

    def affords_pretrained(self, description: Description) -> bool:
        """It reads every series again for each forecast, which for very many takes longer than the fit."""
        values = np.minimum(description.lengths, PRETRAINED_CONTEXT).sum()
        return self.settings.candidates is not None or values <= _PRETRAINED_RATE * self.settings.budget

    def is_fallback(self, name: str, description: Description) -> bool:
        """Whether a candidate is there to give a quick answer, and for the rare data that suits it best."""
        return name in _FALLBACKS or (name == "smoothing" and description.recording)

    def prior(self, name: str, description: Description) -> float:
        """A candidate's weight before its held-out forecasts are seen, beside 1 for `smoothing`."""
        return _PRIORS.get(name, 1.0) if description.table else 1.0

    def candidates(self, description: Description, seasonal: bool, covariates: bool) -> list[str]:
        """The quick ones first, so that any budget gives an answer."""
        if self.settings.candidates:
            return list(self.settings.candidates)
        recording, values = description.recording, sum(description.lengths)
        suits = {
            "naive": True,
            "seasonal_naive": seasonal,
            "climatology": recording,  # it cannot follow a change of level, which tables often have
            "smoothing": True,
            "analogues": recording,
            "boosted_trees": values >= _FOR_TREES and (covariates or not recording),
            PRETRAINED: self.capabilities.pretrained,
            "mordred": values >= _FOR_A_NETWORK,
        }
        return [name for name, suited in suits.items() if suited]
