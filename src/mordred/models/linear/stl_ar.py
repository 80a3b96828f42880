"""STL seasons that repeat their last cycle, and an autoregression on what is left. Both by statsmodels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mordred.models.linear.ar import AR
from mordred.models.linear.base import Fitted

_SEASONAL_WINDOW = 11  # cycles, as in R's mstl
_MOST_ORDER = 32


class STLAR(AR):
    """Each season repeats its last cycle, as STL finds it, and the rest is an autoregression."""

    @dataclass(frozen=True)
    class Settings(AR.Settings):
        context: int = 2000

    def choices(self, count: int) -> list[int | None]:
        """The order is left to AIC, which spares a decomposition at every validation origin."""
        return [self.settings.order]

    def estimate(self, values: np.ndarray, choice: Any) -> Fitted:
        from statsmodels.tsa.ar_model import ar_select_order

        seasons = [season for season in self.task.seasons if 1 < season < len(values) / 2]
        rest = values - _seasonal(values, seasons, 0)
        if choice is None:
            lags = ar_select_order(rest, min(_MOST_ORDER, len(rest) // 5), ic="aic").ar_lags
            choice = max(lags or [1])
        return {**super().estimate(rest, (choice, False)), "seasons": seasons}

    def project(self, fitted: Fitted, pasts: list[np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        cycles = [_seasonal(past, fitted["seasons"], steps) for past in pasts]
        rests = [past - cycle[:-steps] for past, cycle in zip(pasts, cycles, strict=True)]
        means, response = super().project(fitted, rests, steps)
        return means + np.array([cycle[-steps:] for cycle in cycles]), response


def _seasonal(values: np.ndarray, seasons: list[int], steps: int) -> np.ndarray:
    """The sum of the seasons, over the values and `steps` more. The shortest is taken out first."""
    from statsmodels.tsa.seasonal import STL

    total = np.zeros(len(values) + steps)
    for season in sorted(seasons):
        if 2 * season <= len(values):
            # Smoothing at every tenth of a window and interpolating is R's default, and far quicker.
            jump = season // 10 + 1
            stl = STL(
                values - total[: len(values)], season, _SEASONAL_WINDOW, trend_jump=jump, low_pass_jump=jump
            )
            component = stl.fit(inner_iter=2).seasonal
            total += np.r_[component, np.resize(component[-season:], steps)]
    return total
