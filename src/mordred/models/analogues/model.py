"""The model `analogues`."""

from dataclasses import asdict

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import without_outliers
from mordred.distributions import Binned
from mordred.distributions.reshaping import smoothed
from mordred.models.analogues import sources
from mordred.models.analogues.mixture import SourceMixture
from mordred.models.analogues.weights import source_weights
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.histories import interpolate_gaps

_BINS = 300
_RECENT, _RECENT_HORIZONS = 3000, 5  # the histogram reads the longer of these
_ORIGINS, _HORIZONS = 24, 8  # that the sources are judged on


class Analogues(Model):
    """Mixes rescaled stretches of a signal's past, long regressions and learnt dynamics, with no network."""

    capabilities = Capabilities(scaled=True, window_scaling=True)

    @property
    def memory(self) -> int:
        return sources.MEMORY

    def choose_stride(self, smooth_steps: int) -> int:
        return smooth_steps

    def adapt_transforms(self, suggested: tuple[str, ...]) -> tuple[str, ...]:
        """Analogues follow the level by themselves, and differences would hide their shapes."""
        return tuple(name for name in suggested if name != "difference")

    def learn(self, data: Encoded, split: Split) -> None:
        """Weigh the sources on the latest horizons. None is trained, so training rows can judge them too."""
        if split.final:
            return
        steps, ends = self.task.horizon, split.validation_end
        starts = np.minimum(split.train_end, np.maximum(ends - _HORIZONS * steps, ends // 2)).clip(min=1)
        origins = Split(starts, ends).validation_origins(steps, _ORIGINS).sampled(_ORIGINS)
        origins = origins.usable(data.source.head(ends), steps, self.memory)
        if not len(origins):
            self.learnt = asdict(
                SourceMixture({"histogram": np.array([0.1]), "short analogues": np.array([0.9])})
            )
            return
        truth, names = (
            data.window(origins, 0, steps, ends),
            sources.source_names(data, origins, self.task.stride),
        )
        forecasts = list(sources.forecasts(data, origins, self.task, names, steps))
        names = [name for name in names if all(name in available for available in forecasts)]
        base = self._histogram(data, origins, steps, 1, 0).distribution
        losses = np.array([sources.crps(*pair, names) for pair in zip(forecasts, truth, strict=True)])
        losses = np.concatenate([base.crps(truth)[:, None], losses], axis=1)
        weights = source_weights(
            ["histogram", *names], losses, min((ends - starts).sum() / steps, len(origins))
        )
        self.learnt = asdict(SourceMixture(weights).tuned(base, forecasts, truth))

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        mixture = SourceMixture(**self.learnt)
        forecasts = sources.forecasts(data, origins, self.task, mixture.source_names, horizon)
        base = self._histogram(data, origins, horizon, samples, seed)
        return mixture.mixed(base, forecasts, data.generators(origins, seed, "sources"))

    def _histogram(self, data: Encoded, origins: Origins, steps: int, samples: int, seed: int) -> Prediction:
        """The recent values' histogram, which sets the bins and tails, with random stretches as paths."""
        count = min(max(_RECENT, _RECENT_HORIZONS * self.task.horizon), self.memory, int(origins.seen.max()))
        masses, paths = np.empty((len(origins), 1, _BINS)), np.empty((len(origins), samples, steps))
        low, span = np.empty((2, len(origins), 1))
        histories = data.history(origins, min(self.memory, int(origins.seen.max())))
        for row, generator in enumerate(data.generators(origins, seed)):
            values = without_outliers(interpolate_gaps(histories[row], self.task.season)[0][-count:])
            span[row] = max(np.ptp(values), data.resolution[origins.series[row]])
            low[row] = (values.min() + values.max() - span[row]) / 2
            places = ((values - low[row]) / span[row] * _BINS).astype(np.int64).clip(0, _BINS - 1)
            masses[row] = smoothed(np.bincount(places, minlength=_BINS) / len(values), len(values) ** -0.3)
            starts = generator.integers(max(len(values) - steps, 1), size=(samples, 1))
            paths[row] = values.take(starts + np.arange(steps), mode="wrap")
        shares = np.broadcast_to(masses.astype(np.float32), (len(origins), steps, _BINS))
        return Prediction(Binned(0.0, 1.0, shares).affine(low, span), paths)

    @property
    def remarks(self) -> list[str]:
        shares = SourceMixture(**self.learnt).shares if self.learnt else {}
        return [" + ".join(f"{share:.0%} {kind}" for kind, share in reversed(shares.items()))] * bool(shares)
