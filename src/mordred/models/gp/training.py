"""Fitting a kernel's hyperparameters by marginal likelihood, in gpytorch and in double precision."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch

from mordred.models.libraries import quietly

with quietly():  # its import uses a deprecated part of torch
    import gpytorch

# Of standardised values. It keeps the factorisation of noiseless data possible.
LEAST_NOISE = 1e-6
_RATE = 0.2


def positive() -> gpytorch.constraints.Interval:
    """A parameter that is learnt as its logarithm, so that a step changes it by a factor."""
    return gpytorch.constraints.Positive(transform=torch.exp, inv_transform=torch.log)


def scaled(kernel: gpytorch.kernels.Kernel) -> gpytorch.kernels.ScaleKernel:
    return gpytorch.kernels.ScaleKernel(kernel, outputscale_constraint=positive()).double()


class Regression(gpytorch.models.ExactGP):
    """With inducing points, its objective is the sparse bound of Titsias (2009)."""

    def __init__(self, kernel: gpytorch.kernels.Kernel, noise: float, inducing: np.ndarray | None = None):
        floor = gpytorch.constraints.GreaterThan(LEAST_NOISE, transform=torch.exp, inv_transform=torch.log)
        super().__init__(None, None, gpytorch.likelihoods.GaussianLikelihood(noise_constraint=floor).double())
        self.likelihood.noise = max(noise, 2 * LEAST_NOISE)
        if inducing is not None:
            kernel = gpytorch.kernels.InducingPointKernel(kernel, torch.tensor(inducing), self.likelihood)
        self.kernel = kernel

    def forward(self, inputs: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(inputs.new_zeros(len(inputs)), self.kernel(inputs))

    def optimise(
        self, batch: Callable[[], tuple[np.ndarray, np.ndarray]], steps: int, rates: dict[str, float]
    ) -> None:
        """Adam, on the inputs and targets that `batch` draws. `rates` gives step sizes by parameter."""
        groups = [
            {"params": [parameter], "lr": rates.get(name.rpartition(".")[2], _RATE)}
            for name, parameter in self.named_parameters()
        ]
        optimiser = torch.optim.Adam(groups, betas=(0.8, 0.9))
        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min(1, 2 - 2 * step / steps))
        objective = gpytorch.mlls.ExactMarginalLogLikelihood(self.likelihood, self)
        # The iterative solvers would draw from torch's global generator.
        with quietly(), torch.enable_grad(), gpytorch.settings.fast_computations(False, False, False):
            self.train()
            for _ in range(steps):
                inputs, targets = (torch.tensor(array) for array in batch())
                self.set_train_data(inputs, targets, strict=False)
                optimiser.zero_grad()
                with gpytorch.settings.cholesky_max_tries(8):
                    (-objective(self(inputs), targets)).backward()
                optimiser.step()
                schedule.step()
