"""The model `boosted_trees`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Quantiles
from mordred.errors import ConfigError, check_count
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.smoothing.forecasts import LEVELS, MEAN_SIZE
from mordred.models.smoothing.model import has_yearly_cycle
from mordred.models.smoothing.regression import find_delays
from mordred.models.trees.checking import checked_trees
from mordred.models.trees.choosing import choose_inputs, error_growth
from mordred.models.trees.examples import Examples, chunks, draw_examples
from mordred.models.trees.histories import Histories, Lags
from mordred.models.trees.inputs import Inputs, read_inputs
from mordred.models.trees.response import fit_response
from mordred.models.trees.ridge import apply_ridge, fit_ridge

_YEAR = 364  # days, so that the weekday is the same
_PENALTIES = (0.0003, 0.003, 0.03, 0.2)
_ZERO_SHARES = (0.1, 0.35, 0.55, 0.7, 0.85)  # histories between two of these share the shape of their errors
_SPREAD_ROUNDS = 50
_MILD_GROWTH = 2  # of the errors over the horizon. The trees can follow so much without help
_USUAL_SHAPE = special.stdtrit(5, LEVELS)  # Student's t, whose mean size is about 1


class BoostedTrees(Model):
    """A ridge regression on lags, calendar and covariates, corrected by gradient-boosted trees.

    One model serves every series and step. A second set of trees predicts the size of its errors.
    """

    capabilities = Capabilities(
        ("mimo", "one_step"),
        ("past", "future", "static"),
        calendar=True,
        dates=True,
        chains=True,
        keeps_habits=True,
        pools_series=True,
        follows_leaders=True,
    )

    @dataclass(frozen=True)
    class Settings:
        """The trees' settings.

        Attributes:
            rows: The most training examples, each an origin and a step ahead. Later origins are preferred.
            rounds: The most trees. Validation stops the growth sooner.
            leaves: Leaves in each tree.
            learning_rate: The share of each tree's correction that is kept.
        """

        rows: int = 60_000
        rounds: int = 200
        leaves: int = 15
        learning_rate: float = 0.1

        def __post_init__(self) -> None:
            for name, least in (("rows", 100), ("rounds", 1), ("leaves", 2)):
                check_count(f"model.{name}", getattr(self, name), least=least)
            if not 0 < self.learning_rate <= 1:
                raise ConfigError(
                    f"model.learning_rate must be above 0 and at most 1, not {self.learning_rate:g}."
                )

    @property
    def lags(self) -> Lags:
        cycles = {*self.task.seasons, *[_YEAR] * self.learnt.get("yearly", False)} - {1}
        seasons = self.learnt.get("seasons") or sorted(cycles) or [1]
        return Lags(self.task.horizon, tuple(seasons), self.learnt.get("delays"), self.learnt.get("response"))

    @property
    def memory(self) -> int:
        return self.lags.memory

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if "trees" in self.learnt or "spread" in self.learnt:
            for name in ("trees", "spread"):
                checked_trees(self.learnt[name])

    def learn(self, data: Encoded, split: Split) -> None:
        learnt, ends, rows = self.learnt, split.train_end, self.settings.rows
        if not (split.final and "trees" in learnt):
            learnt.clear()
            learnt["yearly"] = has_yearly_cycle(data)
            learnt["delays"] = find_delays(data, ends, self.lags.seasons[0])
            learnt |= choose_inputs(data, split, self.lags, self._first_origins(ends), self.task.seed)
        elif learnt.get("response"):
            learnt["response"] = fit_response(data, ends, learnt["logged"], self.task.seed)
        draw = partial(draw_examples, data, self.lags, learnt["logged"], self.task.seed)
        training = draw(rows, self._first_origins(ends), ends)
        if training is None:  # nothing has ever changed
            return
        validation = draw(rows // 4, ends, split.validation_end)
        splits = [training] if validation is None else [training, validation]
        self._fit_ridge(splits)
        errors = self._fit_trees(splits, data.categories.shape[1] - 1)
        self._fit_shapes(splits, errors)

    def _first_origins(self, ends: np.ndarray) -> np.ndarray:
        """An earlier history is too short to have a scale."""
        return np.clip(ends // 4, 2, self.memory)

    def _fit_ridge(self, splits: list[Examples]) -> None:
        penalties = _PENALTIES if len(splits) > 1 else [self.learnt.get("penalty", _PENALTIES[-1])]
        solutions = fit_ridge(splits[0], penalties)
        losses = [
            np.abs(splits[-1].target - apply_ridge(weights, splits[-1].inputs)).mean()
            for weights in solutions
        ]
        best = int(np.argmin(losses))
        self.learnt |= {"penalty": penalties[best], "ridge": solutions[best]}

    def _fit_trees(self, splits: list[Examples], categories: int) -> list[np.ndarray]:
        """Returns the errors on each split (training, then any validation), over their predicted size."""
        from mordred.models.trees.boosting import Booster, apply_trees

        lines, tables = zip(*(self._regress(split.inputs) for split in splits), strict=True)
        errors = [split.target - line for split, line in zip(splits, lines, strict=True)]
        if "seasons" in self.learnt:
            growth = error_growth(errors[0], splits[0].inputs.steps)
            self.learnt["growth"] = growth * (self.task.horizon**growth > _MILD_GROWTH)
        booster, values = Booster(tables, categories, self.task.seed), splits[0].distinct
        leaf = max(20, round(5 * len(splits[0]) / values))  # a value is the target of many rows
        most = [min(rounds, 1 + values // 20) for rounds in (self.settings.rounds, _SPREAD_ROUNDS)]
        rounds = self.learnt.get("rounds", most)
        floor = 0.02 * np.abs(errors[0]).mean() + 1e-6
        trees, grown = booster.grow(
            errors,
            rounds[0],
            objective="l1",
            learning_rate=self.settings.learning_rate,
            num_leaves=self.settings.leaves,
            min_data_in_leaf=leaf,
        )
        errors = [error - apply_trees(trees, table) for error, table in zip(errors, tables, strict=True)]
        errors = [error / self._reach(split.inputs) for error, split in zip(errors, splits, strict=True)]
        spread, spread_grown = booster.grow(
            [np.abs(error) + floor for error in errors],
            rounds[1],
            objective="gamma",
            learning_rate=0.15,
            num_leaves=8,
            min_data_in_leaf=5 * leaf,
        )
        self.learnt |= {"trees": trees, "spread": spread, "rounds": [grown, spread_grown]}
        return [error / apply_trees(spread, table) for error, table in zip(errors, tables, strict=True)]

    def _fit_shapes(self, splits: list[Examples], errors: list[np.ndarray]) -> None:
        """Training errors are many, and give the shape. They are too small, and validation says how much."""
        training = splits[0]
        inflation = 1 + 30 / training.distinct
        if len(splits) > 1:
            inside, outside = (np.quantile(np.abs(error), 0.75) + 1e-3 for error in errors)
            windows = splits[1].distinct / self.task.horizon
            self.learnt["inflation"] = max((windows * outside / inside + 5 * inflation) / (windows + 5), 1.0)
        groups, shapes = np.digitize(training.zero_share, _ZERO_SHARES), []
        for group in range(len(_ZERO_SHARES) + 1):
            in_group = errors[0][groups == group]
            shapes.append(np.quantile(in_group if len(in_group) > 500 else errors[0], LEVELS))
        self.learnt["shapes"] = np.array(shapes) * self.learnt.get("inflation", inflation)

    def _reach(self, inputs: Inputs) -> np.ndarray:
        """The size of the regression's error at each row's step, over that at a middling one."""
        return (inputs.steps / np.sqrt(inputs.horizon)) ** self.learnt.get("growth", 0.0)

    def _regress(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """The regression's forecast, and the trees' columns."""
        line = apply_ridge(self.learnt["ridge"], inputs)
        guesses = np.array([line, line - inputs.base], np.float32)
        return line, np.column_stack([*guesses, inputs.linear, inputs.others])

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        quantiles = [
            self._quantiles(Histories(data, chunk, self.lags, self.learnt["logged"]), horizon)
            for chunk in chunks(data, origins, self.lags)
        ]
        return Prediction(Quantiles(LEVELS, np.concatenate(quantiles), data.resolution[origins.series, None]))

    def _quantiles(self, past: Histories, horizon: int) -> np.ndarray:
        from mordred.models.trees.boosting import apply_trees

        count = len(past.origins)
        if "trees" in self.learnt:
            steps = np.tile(np.arange(1, horizon + 1), (count, 1))
            inputs = read_inputs(past, steps, steps > 0)
            (line, table), reach = self._regress(inputs), self._reach(inputs)
            centre = (line + apply_trees(self.learnt["trees"], table)).reshape(count, horizon, 1)
            spread = (reach * apply_trees(self.learnt["spread"], table)).reshape(count, horizon, 1)
            spread = np.hypot(spread, MEAN_SIZE * past.doubt[:, :horizon, None])
            scaled = centre + spread * self.learnt["shapes"][np.digitize(past.zero_share, _ZERO_SHARES)]
        else:
            scaled = np.tile(_USUAL_SHAPE, (count, horizon, 1))
        return past.inverse_transform(scaled.reshape(count, -1)).reshape(scaled.shape)
