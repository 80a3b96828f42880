"""Autoregression, fitted in statsmodels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mordred.errors import check_count
from mordred.models.linear.base import Fitted, LinearModel
from mordred.models.noise import LearnsFromNoise, NoiseSettings

ORDERS = (16, 32, 64)
SMALL_ORDERS = (1, 2, 4, 8)
_VALUES_PER_LAG = 5
_FASTEST_GROWTH = 1.001  # a step
_SURE = 1 - 1e-9  # the largest partial autocorrelation to start from
_DITHER = 1e-5  # of the values' deviation


class AR(LearnsFromNoise, LinearModel):
    """A linear autoregression for each series."""

    @dataclass(frozen=True)
    class Settings(NoiseSettings, LinearModel.Settings):
        """The regression's settings.

        Attributes:
            order: The number of past values in the regression. None chooses it from the data.
            state_space: Maximise the exact likelihood of a stationary process, as a Kalman filter gives it.
                False chooses between least squares and the Yule-Walker equations, which are quicker.
        """

        context: int = 30_000
        order: int | None = None
        state_space: bool = False

        def __post_init__(self) -> None:
            super().__post_init__()
            if self.order is not None:
                check_count("model.order", self.order)

    def choices(self, count: int) -> list[Any]:
        """Each is an order, and whether to solve the Yule-Walker equations in place of least squares."""
        if self.settings.order:
            return [(self.settings.order, False)]
        orders = ORDERS if count >= 1000 else SMALL_ORDERS + ORDERS
        fitting = [order for order in orders if order * _VALUES_PER_LAG <= count] or [1]
        # On a noiseless flow least squares extrapolates wildly, and Yule-Walker stays stationary.
        methods = (False,) if self.settings.state_space else (False, True)
        return [(order, stationary) for stationary in methods for order in fitting]

    def estimate(self, values: np.ndarray, choice: tuple[int, bool]) -> Fitted:
        from statsmodels.regression.linear_model import yule_walker
        from statsmodels.tsa.ar_model import AutoReg

        order, stationary = min(choice[0], len(values) // 3), choice[1]
        if self.settings.state_space:
            lags, sigma = most_likely(values - values.mean(), order)
            return {"lags": lags, "constant": float(values.mean() * (1 - lags.sum())), "sigma": sigma}
        if stationary:
            lags, sigma = yule_walker(values, order, method="mle")
            return {"lags": lags, "constant": float(values.mean() * (1 - lags.sum())), "sigma": float(sigma)}
        lags = np.asarray(AutoReg(values, order, trend="c").fit().params[1:])
        growth = np.abs(np.roots(np.r_[1, -lags])).max(initial=0.0)
        if growth > _FASTEST_GROWTH:
            # Least squares can find an explosive process in a trend. This scales all its roots alike.
            lags = lags * (_FASTEST_GROWTH / growth) ** np.arange(1, order + 1)
        errors = np.convolve(values, np.r_[1, -lags], mode="valid")
        return {"lags": lags, "constant": float(errors.mean()), "sigma": float(errors.std())}

    def project(self, fitted: Fitted, pasts: list[np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        from scipy import linalg, signal

        lags, order = fitted["lags"], len(fitted["lags"])
        # A history shorter than the order is taken to have stood at its mean before it began.
        newest_first = np.array([np.r_[past[::-1][:order], [past.mean()] * order][:order] for past in pasts])
        drive = np.full((len(pasts), steps), fitted["constant"])
        mean, _ = signal.lfilter([1.0], np.r_[1, -lags], drive, zi=newest_first @ linalg.hankel(lags))
        return mean, signal.lfilter([1.0], np.r_[1, -lags], signal.unit_impulse(steps))


def most_likely(values: np.ndarray, order: int) -> tuple[np.ndarray, float]:
    """The coefficients and the errors' deviation of the likeliest stationary process with mean 0.

    statsmodels' SARIMAX finds the same, but runs its filter over all the values for each trial. The
    likelihood depends on them only through sums of products (Box and Jenkins), which are taken once.
    """
    from scipy import optimize
    from statsmodels.tsa.stattools import pacf_burg

    count, lags = len(values), np.arange(order + 1)
    # A noiseless wave leaves the later lags only rounding errors to fit, and the forecast explodes.
    values = values + _DITHER * values.std() * np.random.default_rng(0).normal(size=count)
    products = np.array([[values[i : count - j] @ values[j : count - i] for j in lags] for i in lags])

    def solved(free: np.ndarray) -> tuple[np.ndarray, float]:
        """Any partial autocorrelations within ±1 give a stationary process."""
        weights = np.r_[1.0, np.zeros(order)]
        for lag, partial in enumerate(np.tanh(free), 1):
            weights[: lag + 1] -= partial * weights[lag::-1]
        return -weights[1:], max(weights @ products @ weights / count, 1e-14 * products[0, 0] / count)

    def loss(free: np.ndarray) -> float:
        return np.log(solved(free)[1]) + 2 * lags[1:] @ np.log(np.cosh(free)) / count

    start = np.arctanh(np.nan_to_num(pacf_burg(values, order, demean=False)[0][1:]).clip(-_SURE, _SURE))
    # Rounding swamps the default step of the differences on a smooth signal.
    best = optimize.minimize(loss, start, method="L-BFGS-B", options={"eps": 1e-6, "maxiter": 50}).x
    coefficients, variance = solved(best)
    return coefficients, float(np.sqrt(variance))
