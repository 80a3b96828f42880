"""A Gaussian process from the latest values to the next, with uncertainty carried forward by sample paths."""

from dataclasses import dataclass

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Gaussian, Joined
from mordred.errors import check_choice, check_count
from mordred.models.base import Prediction
from mordred.models.gp.mixtures import fit_mixtures
from mordred.models.gp.posterior import KERNELS, condition, predictive
from mordred.models.lagged import LaggedModel
from mordred.models.noise import LearnsFromNoise, NoiseSettings

_BATCH = 1000  # windows that one step of a sparse fit sees
_INDUCING_RATE = 0.01
_MARGIN = 0.25  # of the targets' range
_LEAST_SAMPLES = 10  # for a mixture


class AutoregressiveGP(LearnsFromNoise, LaggedModel):
    """A Gaussian process from the last `lookback` values to the next.

    Each step is the Gaussian with the mean and variance of all the paths' predictions.
    """

    @dataclass(frozen=True)
    class Settings(NoiseSettings):
        """The process's settings.

        Attributes:
            points: It is exact up to this many training windows, and past that sparse, with this many
                inducing points.
            windows: The most training windows. They are drawn at random.
            steps: Steps of Adam on the hyperparameters, each on up to 1000 windows.
            kernel: `matern` (5/2), `rbf`, `quasiperiodic` (rational quadratic × periodic) or
                `periodic_matern`. Each has a lengthscale for each lag.
            bias: Add a constant to the kernel.
        """

        points: int = 300
        windows: int = 30_000
        steps: int = 60
        kernel: str = "matern"
        bias: bool = False

        def __post_init__(self) -> None:
            check_choice("model.kernel", self.kernel, KERNELS)
            for name in ("points", "windows", "steps"):
                check_count(f"model.{name}", getattr(self, name))

    def learn(self, data: Encoded, split: Split) -> None:
        from mordred.models.gp.kernels import lag_parameters, over_lags
        from mordred.models.gp.training import Regression

        windows, targets = self.examples(data, split, self.settings.windows)
        rng = np.random.default_rng(self.task.seed)
        inducing = windows[: self.settings.points] if len(targets) > self.settings.points else None
        size = max(float(windows.std()), 1e-3)
        kernel = over_lags(self.task.lookback, size, self.settings.kernel, self.settings.bias)
        regression = Regression(kernel, 0.1 * float(np.var(targets - windows[:, -1])), inducing)

        def batch() -> tuple[np.ndarray, np.ndarray]:
            chosen = rng.permutation(len(targets))[: max(_BATCH, self.settings.points)]
            return windows[chosen], targets[chosen]

        regression.optimise(batch, self.settings.steps, {"inducing_points": _INDUCING_RATE * size})
        parameters = lag_parameters(kernel) | {"noise": regression.likelihood.noise.item()}
        inducing = None if inducing is None else regression.kernel.inducing_points.detach().numpy()
        spare = _MARGIN * np.ptp(targets)
        limits = [float(targets.min() - spare), float(targets.max() + spare), float(targets.var())]
        self.learnt = condition(parameters, windows, targets, inducing) | {"limits": limits}

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        history, generators = data.history(origins, self.memory), data.generators(origins, seed)
        paths, mean, variance = self.roll(self._step, history, horizon, samples, generators)
        return Prediction(Gaussian(mean, np.sqrt(variance)), paths)

    def _step(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Smooth dynamics get a prior far wider than the data, which a stray path would follow."""
        (mean, variance), (low, high, usual) = predictive(self.learnt, windows), self.learnt["limits"]
        return np.clip(mean, low, high), np.minimum(variance, max(usual, self.learnt["noise"]))


class MixtureGP(AutoregressiveGP):
    """`AutoregressiveGP` with a Gaussian mixture, fitted to the paths, at each step after the first."""

    @dataclass(frozen=True)
    class Settings(AutoregressiveGP.Settings):
        """The mixture's settings.

        Attributes:
            components: The most Gaussians in a step's mixture.
        """

        components: int = 5

        def __post_init__(self) -> None:
            super().__post_init__()
            check_count("model.components", self.components)

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        matched = super().predict(data, origins, horizon, samples, seed)
        if horizon == 1 or samples < _LEAST_SAMPLES:
            return matched
        assert matched.paths is not None
        later = fit_mixtures(
            matched.paths[..., 1:], self.settings.components, data.resolution[origins.series]
        )
        return Prediction(Joined([matched.distribution.first_step(), later], axis=1), matched.paths)
