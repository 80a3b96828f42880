"""An ensemble's weights, from its members' held-out forecasts."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from mordred.distributions import Distribution, Empirical
from mordred.validation.held_out import Windows

_LEVELS = (np.arange(20) + 0.5) / 20
_ROUNDS = 20
_PRIOR_WINDOWS = 10  # the evidence at which the data and the prior count the same
_LONGEST_WINDOW = 50  # a longer horizon holds the evidence of several
_SHARPNESS = 8  # with ample evidence, a member with 9% more loss gets half the share
_WORST_RATIO, _FALLBACK_RATIO = 2.5, 1.05  # of a member's loss to the best one's, to get a share


def fit_weights(
    members: Sequence[Distribution],
    windows: Windows,
    season: int,
    mixture: bool,
    fallbacks: Sequence[bool],
    priors: Sequence[float] | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and each member's own loss: its CRPS in units of each series' seasonal naive error.

    Weights that are fitted to a few windows do worse than fixed ones, so they are shrunk toward `priors`.
    Simple `fallbacks` are rarely as good as they look, so they share only if they are about the best.
    """
    scale = windows.weights(season) * np.isfinite(windows.truth)
    scale, truth = scale / max(scale.sum(), 1e-300), np.nan_to_num(windows.truth)
    grids = np.stack([member.quantiles(_LEVELS) for member in members])
    loss = (_mixture_loss if mixture else _average_loss)(grids, truth, scale)
    alone = np.array([loss(weights) for weights in np.eye(len(members))])
    ratios = (alone + 1e-300) / (alone.min() + 1e-300)
    evidence = windows.count * max(truth.shape[1] / _LONGEST_WINDOW, 1)
    shares = np.multiply(priors, ratios ** -(_SHARPNESS * _trust(evidence)))
    shares *= ratios <= np.where(fallbacks, _FALLBACK_RATIO, _WORST_RATIO)
    # Series share their good and bad times, so only a long validation part can tell the best combination.
    trust = _trust(evidence / len(windows.panel))
    return trust * _greedy(loss, len(members)) + (1 - trust) * shares / shares.sum(), alone


def _trust(windows: float) -> float:
    return windows / (windows + _PRIOR_WINDOWS)


def _average_loss(grids: np.ndarray, truth: np.ndarray, scale: np.ndarray) -> Callable[[np.ndarray], float]:
    def loss(weights: np.ndarray) -> float:
        errors = truth - np.tensordot(weights, grids, 1)
        return float((2 * ((_LEVELS[:, None, None] - (errors < 0)) * errors).mean(0) * scale).sum())

    return loss


def _mixture_loss(grids: np.ndarray, truth: np.ndarray, scale: np.ndarray) -> Callable[[np.ndarray], float]:
    """A mixture's CRPS is a quadratic form in its weights, which the equal mixtures of pairs give."""

    def crps(*indices: int) -> float:
        points = np.concatenate(grids[list(indices)]).transpose(1, 0, 2)
        return float((Empirical(points).crps(truth) * scale).sum())

    form = np.diag([crps(index) for index in range(len(grids))])
    for first, second in combinations(range(len(grids)), 2):
        cross = 2 * crps(first, second) - (form[first, first] + form[second, second]) / 2
        form[first, second] = form[second, first] = cross
    return lambda weights: float(weights @ form @ weights)


def _greedy(loss: Callable[[np.ndarray], float], size: int) -> np.ndarray:
    """Selection with replacement (Caruana et al., 2004)."""
    counts = np.zeros(size)
    for taken in range(1, _ROUNDS + 1):
        counts += min(np.eye(size), key=lambda added: loss((counts + added) / taken))
    return counts / _ROUNDS
