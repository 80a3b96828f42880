"""Additive exponential smoothing, chosen and estimated by statsforecast's AutoETS."""

import numpy as np

from mordred.models.libraries import optional
from mordred.models.linear.base import Fitted
from mordred.models.linear.state_space import StateSpaceModel, system

LONGEST_SEASON = 24


class ETS(StateSpaceModel):
    """Additive exponential smoothing, with its form chosen by AICc. It needs the extra `baselines`."""

    def estimate(self, values: np.ndarray, choice: None) -> Fitted:
        return smoothing(*self.split_season(values, LONGEST_SEASON))


def smoothing(values: np.ndarray, season: int = 1, fixed_season: float = 1) -> Fitted:
    from scipy import linalg

    fit = optional("statsforecast.models").AutoETS(season, model="AZZ").fit(values).model_
    alpha, beta, gamma, phi = fit["par"][:4]
    _, trend, seasonal, damped = (letter != "N" for letter in fit["components"])
    transition, gain, readout = np.ones((1, 1)), np.array([alpha]), np.ones(1)
    if trend:
        phi = phi if damped else 1.0
        transition, gain, readout = np.array([[1, phi], [0, phi]]), np.r_[alpha, beta], np.r_[1, phi]
    if seasonal:
        # The seasonal states, newest first, move round by one place a step.
        places = np.eye(season)
        transition = linalg.block_diag(transition, np.roll(places, 1, axis=0))
        gain, readout = np.r_[gain, gamma * places[0]], np.r_[readout, places[-1]]
    return system(transition, gain, readout, np.sqrt(fit["sigma2"]), fixed_season=fixed_season)
