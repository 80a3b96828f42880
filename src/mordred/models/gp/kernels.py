"""The kernels of MOrdReD's papers: over past values, and over time counted in steps."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch

from mordred.models.gp.posterior import correlation
from mordred.models.gp.training import positive, scaled
from mordred.models.libraries import quietly

with quietly():
    from gpytorch import kernels, priors

_RELEVANCE_SPREAD = 0.5


class PeriodicMatern(kernels.PeriodicKernel):
    """Matérn 5/2 of the chord between two times, once they are wound round a circle."""

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **_: Any) -> torch.Tensor:
        lags = (x1 - x2)[..., 0] if diag else x1 - x2.mT
        chord = 2 * torch.sin(torch.pi * lags / self.period_length[0]).abs()
        distance = np.sqrt(5) * chord / self.lengthscale[0]
        return (1 + distance + distance**2 / 3) * torch.exp(-distance)


class OverLags(kernels.Kernel):
    """The named `correlation`, with the parameters that it needs."""

    has_lengthscale = True

    def __init__(self, name: str, period: float, **options: Any) -> None:
        super().__init__(**options)
        self.name, self.logs = name, torch.nn.Parameter(torch.tensor([period, 1.0]).log())

    def shape(self) -> dict[str, Any]:
        period, power = self.logs.exp()
        return {"kernel": self.name, "lengthscales": self.lengthscale[0], "period": period, "power": power}

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **_: Any) -> torch.Tensor:
        return x1.new_ones(len(x1)) if diag else correlation(self.shape(), x1, x2, torch)


def over_lags(lookback: int, size: float, name: str = "matern", bias: bool = False) -> kernels.Kernel:
    """The named kernel with a lengthscale for each lag, for values whose deviation is `size`."""
    options = {"ard_num_dims": lookback, "lengthscale_constraint": positive()}
    # The first period is wider than the values' range, so that no two of them start out alike.
    shape = kernels.MaternKernel(2.5, **options) if name == "matern" else OverLags(name, 10 * size, **options)
    kernel = scaled(shape)
    # Windows lie about √lookback apart, and the latest values usually matter most.
    first = torch.tensor(size * np.sqrt(lookback) * np.geomspace(4, 1, lookback))
    kernel.base_kernel.lengthscale, kernel.outputscale = first, size**2

    def departures(matern: kernels.Kernel) -> torch.Tensor:
        moved = torch.log(matern.lengthscale / first)
        return moved - moved.mean()

    # Left free, so many lengthscales learn the noise of a short series by heart.
    kernel.base_kernel.register_prior("relevance", priors.NormalPrior(0.0, _RELEVANCE_SPREAD), departures)
    return kernel + _bias(0.1 * size**2) if bias else kernel


def lag_parameters(kernel: kernels.Kernel) -> dict[str, Any]:
    """The parameters of a kernel from `over_lags`, as `posterior.condition` takes them."""
    main, *bias = getattr(kernel, "kernels", [kernel])
    shape = main.base_kernel
    parameters = shape.shape() if isinstance(shape, OverLags) else {"lengthscales": shape.lengthscale[0]}
    parameters |= {"signal": main.outputscale} | ({"bias": bias[0].constant} if bias else {})
    plain = {key: value.detach().numpy() for key, value in parameters.items() if key != "kernel"}
    return parameters | {
        key: value if key == "lengthscales" else value.item() for key, value in plain.items()
    }


def _bias(first: float) -> kernels.Kernel:
    bias = kernels.ConstantKernel(constant_constraint=positive()).double()
    bias.constant = torch.tensor(first, dtype=torch.float64)
    return bias


def over_time(name: str, period: float, reach: float) -> kernels.Kernel:
    """The named kernel plus a bias. `reach` is a first guess at how many steps the values stay alike."""
    if name in ("matern", "rbf"):
        shape = {"matern": kernels.MaternKernel, "rbf": kernels.RBFKernel}[name]
        kernel = shape(lengthscale_constraint=positive()).double().initialize(lengthscale=reach)
    else:
        shape = PeriodicMatern if name == "periodic_matern" else kernels.PeriodicKernel
        kernel = shape(period_length_constraint=positive(), lengthscale_constraint=positive()).double()
        kernel.period_length = torch.tensor(period, dtype=torch.float64)
    if name == "quasiperiodic":
        fading = kernels.RQKernel(lengthscale_constraint=positive(), alpha_constraint=positive())
        kernel = kernel * fading.double().initialize(lengthscale=3.0 * period)
    return scaled(kernel) + _bias(0.1)


def parameters(kernel: kernels.Kernel) -> dict[str, np.ndarray]:
    return {name: parameter.detach().numpy().copy() for name, parameter in kernel.named_parameters()}


def covariances(name: str, fitted: dict[str, np.ndarray], count: int) -> np.ndarray:
    """The covariance at each lag below `count`, which is all there is to a stationary kernel."""
    kernel, lags = over_time(name, 1.0, 1.0), torch.arange(count, dtype=torch.float64)[:, None]
    with torch.no_grad():
        for key, parameter in kernel.named_parameters():
            parameter.copy_(torch.tensor(fitted[key]))
        return kernel(lags, torch.zeros_like(lags), diag=True).numpy()
