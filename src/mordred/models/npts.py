"""NPTS (Rangapuram et al., 2023): each step copies a past value, drawn by a fixed kernel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Empirical
from mordred.distributions.base import count_up_to
from mordred.errors import ConfigError, check_count, check_range
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.migration import one_stream


class NPTS(Model):
    """NPTS (Rangapuram et al., 2023): each step copies an earlier value, a recent one more often."""

    capabilities = Capabilities(observed_values=True)

    @dataclass(frozen=True)
    class Settings:
        """Which values are copied.

        Attributes:
            decay: A value `context` steps back has exp(-decay) of the latest one's weight. From a list, such
                as the paper's `[1,0.75,0.5,0.25,0.1]`, validation picks the one with the least CRPS.
            seasonal: Copy only from the same phase of the season. A phase never observed draws from all.
            context: How many past values it reads. With `seasonal`, it is rounded up to whole seasons.
            feature_weight: With a number w, a value's weight is also multiplied by exp(-w × distance), the
                paper's kernel over features. The distance to the coming step adds up those of the known
                future covariates, in standard deviations, and with `seasonal` that of the phase, in seasons.
                Other phases are then drawn from too. None takes no covariates.
        """

        decay: float | tuple[float, ...] = 1.0
        seasonal: bool = False
        context: int = 1100
        feature_weight: float | None = None

        def __post_init__(self) -> None:
            check_count("model.context", self.context)
            if self.feature_weight is not None:
                check_range("model.feature_weight", self.feature_weight, 0, 1e6)
            if not self.decays:
                raise ConfigError("model.decay is an empty list. Give a number, or several to choose from.")
            for decay in self.decays:
                check_range("model.decay", decay, 0, 1e6)

        @property
        def decays(self) -> tuple[float, ...]:
            return self.decay if isinstance(self.decay, tuple) else (self.decay,)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if self.settings.feature_weight is not None:
            self.capabilities = replace(self.capabilities, covariates=("future",))

    @property
    def period(self) -> int:
        return self.task.season if self.settings.seasonal else 1

    @property
    def memory(self) -> int:
        """Whole seasons, so that the first step has the phase of the oldest value."""
        return -(-self.settings.context // self.period) * self.period

    def learn(self, data: Encoded, split: Split) -> None:
        self.learnt = self.learnt or self.variants()[0]

    def variants(self) -> list[dict[str, Any]]:
        return [{"decay": float(decay)} for decay in self.settings.decays]

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        past, period = self.memory, self.period
        history = data.history(origins, past)
        # Only differences can all be missing, and zero is no change.
        history[np.isnan(history).all(1), -1] = 0.0
        ahead = -(-horizon // period) * period
        allowed = np.pad(~np.isnan(history), ((0, 0), (0, ahead)), constant_values=True)
        rate = self.learnt["decay"] / self.settings.context
        logits = np.where(allowed, rate * np.arange(-past, ahead), -np.inf)

        draw = self._by_phase if self.settings.feature_weight is None else self._by_features
        copied, first_logits = draw(logits, data, origins, horizon, samples, seed)
        # A step may copy an earlier step of its own path. Each pass halves every such chain.
        while (chained := copied >= past).any():
            copied = np.where(chained, np.take_along_axis(copied, np.maximum(copied - past, 0), -1), copied)
        paths = history[np.arange(len(origins))[:, None, None], copied]

        weights = np.exp(first_logits - first_logits.max(1, keepdims=True))
        distribution = Empirical(paths, data.resolution[origins.series, None])
        return Prediction(distribution, paths, weights / weights.sum(1, keepdims=True))

    def _by_phase(
        self, logits: np.ndarray, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions that are copied, [rows, samples, steps], and the first step's logits."""
        past, period = self.memory, self.period
        generators, stream = data.generators(origins, seed), one_stream(seed)

        def exponential(cycles: int, phases: int) -> np.ndarray:
            if self.learnt.get("one_stream"):  # checkpoints of format 1 drew all rows from one generator
                return stream.standard_exponential((samples, cycles, len(origins), phases))
            return np.stack([rng.standard_exponential((samples, cycles, phases)) for rng in generators], 2)

        copied = _draw(logits, past, period, exponential)[..., :horizon]
        # A phase that was never observed draws from every phase.
        unseen = np.isneginf(logits[:, :past].reshape(len(origins), -1, period).max(1))
        if unseen.any():
            first = min(period, horizon)
            anywhere = _draw(logits[:, : past + first], past, 1, exponential)
            copied[..., :first] = np.where(unseen[:, None, :first], anywhere, copied[..., :first])
        usable = (np.arange(past) % period == 0) | unseen[:, :1]
        return copied, np.where(usable, logits[:, :past], -np.inf)

    def _by_features(
        self, logits: np.ndarray, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `_by_phase`. Here each step has weights of its own, so the steps are drawn one by one."""
        past, period = self.memory, self.period
        features = data.known[:, data.columns_of("future")][data.rows(origins, past, horizon)[0]]

        def logits_at(end: int) -> np.ndarray:
            turn = np.arange(end, 0, -1) % period / period
            distance = np.minimum(turn, 1 - turn) + np.abs(features[:, :end] - features[:, end, None]).sum(-1)
            return logits[:, :end] - self.settings.feature_weight * distance

        levels = np.stack([rng.random((horizon, samples)) for rng in data.generators(origins, seed)], -1)
        copied = np.empty((len(origins), samples, horizon), dtype=np.int64)
        for step, level in enumerate(levels):
            step_logits = logits_at(past + step)
            totals = np.exp(step_logits - step_logits.max(1, keepdims=True)).cumsum(1)[:, None]
            copied[..., step] = count_up_to(totals, level[..., None] * totals[..., -1])[..., 0].T
        return copied, logits_at(past)


def _draw(
    logits: np.ndarray, past: int, period: int, exponential: Callable[[int, int], np.ndarray]
) -> np.ndarray:
    """For each position after `past`, an earlier one of the same phase: [rows, samples, steps].

    An exponential kernel keeps the ratios of its weights as time moves on, so one running total serves
    every step. It is kept in logarithms, which no decay or horizon overflows.
    """
    rows = len(logits)
    totals = np.logaddexp.accumulate(logits.reshape(rows, -1, period), axis=1)
    before = totals[:, past // period - 1 : -1].transpose(1, 0, 2)  # [cycles ahead, rows, period]
    targets = before - exponential(len(before), period)
    # Stepping below the total keeps a draw of zero from reaching the step itself.
    targets = np.minimum(targets, np.nextafter(before, -np.inf))
    cycles = count_up_to(np.ascontiguousarray(totals.transpose(0, 2, 1)), targets)
    return (cycles * period + np.arange(period)).transpose(2, 0, 1, 3).reshape(rows, len(targets), -1)
