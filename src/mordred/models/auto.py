"""Stands for whichever models forecast the validation part best. `forecasting/selection.py` finds them."""

from dataclasses import dataclass

from mordred import configs
from mordred.errors import ConfigError, check_choice
from mordred.models.base import Capabilities, Model


class Auto(Model):
    capabilities = Capabilities(covariates=("past", "future", "static"), window_scaling=True)

    @dataclass(frozen=True)
    class Settings:
        budget: float = 300.0  # seconds
        candidates: tuple[str, ...] | None = None  # model names; null takes those that suit the data
        mix: bool = True

        def __post_init__(self) -> None:
            if self.budget <= 0:
                raise ConfigError(f"model.budget is in seconds and must be above 0, not {self.budget:g}.")
            if self.candidates == ():
                raise ConfigError("model.candidates is empty. Name some models, or leave it out.")
            for name in self.candidates or ():
                check_choice("model.candidates", name, [n for n in configs.options("model") if n != "auto"])
