"""Trigonometric seasons, a damped trend and ARMA errors, estimated by statsforecast's AutoTBATS."""

from dataclasses import dataclass

import numpy as np

from mordred.models.libraries import optional
from mordred.models.linear.base import Fitted
from mordred.models.linear.ets import smoothing
from mordred.models.linear.state_space import StateSpaceModel, system


class TBATS(StateSpaceModel):
    """Exponential smoothing with trigonometric seasons. It needs the extra `baselines`."""

    @dataclass(frozen=True)
    class Settings(StateSpaceModel.Settings):
        """The model's settings.

        Attributes:
            arma_errors: Also try ARMA errors, which makes the fit several times slower.
        """

        arma_errors: bool = True

    def estimate(self, values: np.ndarray, choice: None) -> Fitted:
        seasons = [season for season in self.task.seasons if 1 < season <= len(values) / 2]
        if not seasons:
            # The library needs a season.
            return smoothing(values)
        search = optional("statsforecast.models").AutoTBATS
        fits = [search(seasons, use_boxcox=False, use_arma_errors=False).fit(values).model_]
        if self.settings.arma_errors:
            # ARMA errors are most of the cost, so only the best form of trend is tried with them.
            form = fits[0]["description"] | {"use_arma_errors": True}
            fits.append(search(seasons, **form).fit(values).model_)
        best = min(fits, key=lambda fit: fit["aic"])
        return system(best["F"], best["g"][:, 0], best["w_transpose"][0], np.sqrt(best["sigma2"]))
