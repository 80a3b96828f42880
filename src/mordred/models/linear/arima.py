"""Seasonal ARIMA, chosen and estimated by statsforecast's AutoARIMA."""

from dataclasses import dataclass

import numpy as np

from mordred.errors import check_count
from mordred.models.libraries import optional
from mordred.models.linear.base import Fitted
from mordred.models.linear.state_space import StateSpaceModel, system

LONGEST_SEASON = 24


class ARIMA(StateSpaceModel):
    """Seasonal ARIMA, with its orders chosen by AICc. It needs the extra `baselines`."""

    @dataclass(frozen=True)
    class Settings(StateSpaceModel.Settings):
        """The limits of the search.

        Attributes:
            max_order: The highest autoregressive and moving-average order, p and q.
            max_seasonal_order: The highest of their seasonal counterparts, P and Q.
            trials: How many orders the stepwise search may try.
        """

        max_order: int = 5
        max_seasonal_order: int = 1
        trials: int = 30

        def __post_init__(self) -> None:
            super().__post_init__()
            check_count("model.max_order", self.max_order, least=0)
            check_count("model.max_seasonal_order", self.max_seasonal_order, least=0)
            check_count("model.trials", self.trials, least=5)

    def estimate(self, values: np.ndarray, choice: None) -> Fitted:
        values, season, fixed_season = self.split_season(values, LONGEST_SEASON)
        plain, seasonal = self.settings.max_order, self.settings.max_seasonal_order
        search = optional("statsforecast.models").AutoARIMA(
            season_length=season,
            max_p=plain,
            max_q=plain,
            max_P=seasonal,
            max_Q=seasonal,
            nmodels=self.settings.trials,
            approximation=len(values) > 150 or season > 12,  # the rule of R's auto.arima
        )
        fit = search.fit(values).model_
        polynomials, coefficients = fit["model"], fit["coef"]
        lags = -np.convolve(np.r_[1, -polynomials["phi"]], np.r_[1, -polynomials["delta"]])[1:]
        size = max(len(lags), len(polynomials["theta"]), 1)
        lags, errors = (np.pad(terms, (0, size - len(terms))) for terms in (lags, polynomials["theta"]))
        transition = np.eye(size, k=1)
        transition[:, 0] = lags
        return system(
            transition,
            lags + errors,
            np.eye(size)[0],
            np.sqrt(fit["sigma2"]),
            offset=coefficients.get("intercept", 0.0),
            drift=coefficients.get("drift", 0.0),
            fixed_season=fixed_season,
        )
