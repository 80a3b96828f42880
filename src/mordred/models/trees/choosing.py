"""The choices about the inputs. As in Box and Cox's method, each goes by a quick regression's likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.models.trees.examples import Examples, draw_examples
from mordred.models.trees.histories import Lags
from mordred.models.trees.response import fit_response
from mordred.models.trees.ridge import apply_ridge, fit_ridge

_ROWS = 4000
_SHORT_SEASON = 4  # steps. Its mean is about as fresh as the last value
_MANY_ZEROS = 0.1  # of the values. A density says little of a point mass


def choose_inputs(data: Encoded, split: Split, lags: Lags, starts: np.ndarray, seed: int) -> dict[str, Any]:
    """Whether to take logarithms, to stand on the last value without seasons, and to add a response curve."""
    ends = split.train_end

    def losses(lags: Lags, logged: bool) -> np.ndarray:
        """In training, and in any validation."""
        if (training := draw_examples(data, lags, logged, seed, _ROWS, starts, ends)) is None:
            return np.full(2, np.inf)
        validation = draw_examples(data, lags, logged, seed, _ROWS // 2, ends, split.validation_end)
        weights = fit_ridge(training, [0.01])[0]
        return np.array([_log_loss(weights, sample) for sample in (training, validation or training)])

    dense = (data.values == 0).sum() <= _MANY_ZEROS * data.lengths.sum()
    logged, least = False, losses(lags, False)
    if dense and not (data.values < 0).any() and (loss := losses(lags, True))[0] < least[0]:
        logged, least = True, loss
    seasonless = replace(lags, seasons=(1,))
    if dense and lags.seasons[0] > _SHORT_SEASON and ((loss := losses(seasonless, logged)) < least).all():
        lags, least = seasonless, loss
    # The curve has seen the training values, so only validation can judge it.
    response = fit_response(data, ends, logged, seed)
    if response and losses(replace(lags, response=response), logged)[1] >= least[1]:
        response = None
    return {"logged": logged, "seasons": list(lags.seasons), "response": response}


def error_growth(errors: np.ndarray, steps: np.ndarray) -> float:
    """The power of the step with which the errors grow: 0.5 for a random walk, and 0 for noise."""
    counts = np.bincount(steps)
    ahead = np.flatnonzero(counts)
    if len(ahead) < 2:
        return 0.0
    sizes = np.bincount(steps, np.abs(errors))[ahead] / counts[ahead]
    return float(np.clip(np.polyfit(np.log(ahead), np.log(sizes + 1e-9), 1)[0], 0, 1.5))


def _log_loss(weights: np.ndarray, sample: Examples) -> float:
    """The regression's negative log likelihood in the data's units, up to a constant, with Laplace errors."""
    errors = sample.target - apply_ridge(weights, sample.inputs)
    reach = sample.inputs.steps ** error_growth(errors, sample.inputs.steps)
    return float(np.log(np.abs(errors / reach).mean() + 1e-9) + np.log(sample.stretch * reach).mean())
