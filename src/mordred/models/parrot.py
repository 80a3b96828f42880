"""Context parroting (Zhang and Gilpin, 2025): copy what followed the stretches most like the latest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import without_outliers
from mordred.distributions import Empirical
from mordred.errors import check_count
from mordred.models.analogues.search import Past, Search
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.histories import interpolate_gaps


class Parrot(Model):
    """Finds the past stretches that are nearest to the latest one, and copies what followed them."""

    capabilities = Capabilities(scaled=True, window_scaling=True)

    @dataclass(frozen=True)
    class Settings:
        """The search's settings.

        Attributes:
            neighbours: How many stretches are copied, and so the most distinct paths. None lets validation
                choose among 5, 20 and 100, or takes 48 with `rescale`.
            match: A stretch's length, at most a third of the history. None lets validation choose among 1/16,
                1/4, 1 and 4 times the lookback.
            rescale: Carry each copy to the present level and swing. None lets validation choose.
            context: How many steps back it searches.
        """

        neighbours: int | None = None
        match: int | None = None
        rescale: bool | None = None
        context: int = 30_000

        def __post_init__(self) -> None:
            check_count("model.context", self.context, least=2)
            for name in ("neighbours", "match"):
                if getattr(self, name) is not None:
                    check_count(f"model.{name}", getattr(self, name))

    @property
    def memory(self) -> int:
        return self.settings.context

    def learn(self, data: Encoded, split: Split) -> None:
        self.learnt = self.learnt or self.variants()[0]

    def variants(self) -> list[dict[str, Any]]:
        settings, lookback = self.settings, self.task.lookback
        lengths = [lookback, max(lookback // 4, 1), max(lookback // 16, 1), 4 * lookback]
        counts = {True: (48,), False: (20, 5, 100)}
        return [
            {"match": match, "neighbours": neighbours, "rescale": rescale}
            for rescale in ((True, False) if settings.rescale is None else [settings.rescale])
            for match in ([settings.match] if settings.match else dict.fromkeys(lengths))
            for neighbours in ([settings.neighbours] if settings.neighbours else counts[rescale])
        ]

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        generators, paths = data.generators(origins, seed), np.empty((len(origins), samples, horizon))
        for row, history in enumerate(data.history(origins, min(self.memory, int(origins.seen.max())))):
            sequels = (self._rescaled if self.learnt.get("rescale") else self._copied)(history, horizon)
            # Every neighbour gets its equal share of the paths.
            paths[row] = sequels[np.resize(generators[row].permutation(len(sequels)), samples)]
        return Prediction(Empirical(paths, data.resolution[origins.series, None]), paths)

    def _rescaled(self, history: np.ndarray, horizon: int) -> np.ndarray:
        """Stretches of three lengths share the neighbours: [paths, horizon]."""
        match, neighbours = self.learnt["match"], self.learnt["neighbours"]
        lengths = (match, max(match // 3, 2), 3 * match)[:neighbours]
        search = Search(lengths, neighbours // len(lengths))
        return Past(history, self.task.season).sequels(search, horizon)

    def _copied(self, history: np.ndarray, horizon: int) -> np.ndarray:
        """What followed each of the nearest stretches: [neighbours, horizon]."""
        values, waited = interpolate_gaps(history, self.task.season)
        count = len(values)
        if count == 1:
            return np.full((1, horizon), values[0])
        values = without_outliers(values)
        match = min(self.learnt["match"], max(count // 3, 1))
        distances, shifts = _distances(values, match, self.task.window_scaling)
        ends = np.arange(match, count)

        # Left to the last: stretches that overlap the latest, and sequels that are mostly interpolated.
        missing = np.r_[0, np.isnan(history[: len(history) - waited][-count:]).cumsum()]
        stops = np.minimum(ends + waited + horizon, count)
        poor = (ends > count - match) | (missing[stops] - missing[ends] > (stops - ends) / 2)
        neighbours = min(self.learnt["neighbours"], max(int((~poor).sum()), 1))
        nearest = np.sort(np.argpartition(np.where(poor, np.inf, distances), neighbours - 1)[:neighbours])

        # A sequel that reaches the present has come back to a like stretch, and starts over.
        laps, steps = np.divmod(waited + np.arange(horizon), count - ends[nearest, None])
        return values[ends[nearest, None] + steps] + (laps + 1) * shifts[nearest, None]


def _distances(values: np.ndarray, match: int, centred: bool) -> tuple[np.ndarray, np.ndarray]:
    """Squared distances from each earlier stretch to the latest, and the shifts in level allowed."""
    from scipy import signal

    values = values - values.mean()
    sums, squares = (np.r_[0, np.cumsum(x)] for x in (values, values**2))
    sums, squares = sums[match:] - sums[:-match], squares[match:] - squares[:-match]
    distances = squares + squares[-1] - 2 * signal.correlate(values, values[-match:], mode="valid")
    shifts = (sums[-1] - sums) / match * centred
    return (distances - match * shifts**2)[:-1], shifts[:-1]
