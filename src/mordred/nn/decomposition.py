"""A classical decomposition of each window, which gives a network a sound forecast to start from.

It has no weights to train, and works on any window: short, with gaps, or at a level that is new.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import linear, pad

from mordred.data.windows import Batch, WindowShape
from mordred.nn.ridge import ridge

_TINY = 1e-12
_MEMORIES = 6  # half-lives of the weighted means, from the last value alone to a third of the window
_TRENDS = slice(2, None)  # those of them that are long enough for a slope
_PROFILE_DECAY = 0.85  # from one cycle to the one before
_RESIDUAL_DECAYS, _RESIDUAL_LAPS = (0.02, 0.5, 0.9), 24
_ODD_VALUE, _ODD_LAP = 4, 2  # one that misses the mean lap by this many typical misses counts half
_SMOOTHED_FROM = 50  # the steps of a cycle whose neighbouring phases are pooled
_LEAST_SCALE, _FLAT_SCALE = 0.003, 0.3  # in the series' standard deviations
_FAR = 10  # times the sum of a window's range and its series' standard deviation


class Components(NamedTuple):
    """What windows decompose into. All but the first three are in units of `scale`, or have no unit."""

    base: Tensor  # [windows, steps]: level + seasons + the covariates' effects
    reference: Tensor  # [windows, steps]: what a coming value is measured from, to continue `remainder`
    scale: Tensor  # [windows, 1]: the size of a typical change
    spread: Tensor  # [windows, steps]: a first guess at the base's error
    corrections: Tensor  # [windows, steps, corrections]: what other simple forecasts would add to the base
    by_step: Tensor  # [windows, steps, features]
    summary: Tensor  # [windows, features]
    remainder: Tensor  # [windows, lookback]: the history without its level, seasons and effects


class LevelForecast(NamedTuple):
    """What a subclass of `Decomposition` makes of a window's level."""

    shift: Tensor | float  # [windows, steps], added to the base
    corrections: list[Tensor]  # each [windows, steps]
    summary: list[Tensor]  # each [windows, features]


def asinh(values: Tensor) -> Tensor:
    """Linear near 0 and logarithmic far from it, from operators that ONNX has."""
    return values.sign() * (values.abs() + (values * values + 1).sqrt()).log()


def squashed(values: Tensor) -> Tensor:
    """Linear near 0 and a square root far from it. It is several times quicker than `asinh`."""
    return values * (1 + values * values / 4).rsqrt().sqrt()


def decompose(
    base: nn.Module, batch: Batch, shape: WindowShape, effects: list[int]
) -> tuple[Components, Tensor]:
    """A batch's components by `base`, and the known features of the steps to come."""
    lookback, device = shape.lookback, batch["values"].device
    # A batch lacks the features of its first value, and those of steps that were not asked for.
    rows = torch.arange(-1, lookback + shape.steps - 1, device=device).clamp(0, batch["known"].shape[1] - 1)
    with torch.autocast(device.type, enabled=False):
        covariates = batch["known"][..., effects]
        if "response" in batch:
            covariates = torch.cat([covariates, batch["response"][..., None]], dim=-1)
        covariates = covariates.index_select(1, rows)
        components = base(batch["values"][:, :lookback], batch["observed"][:, :lookback], covariates)
    return components, batch["known"].index_select(1, rows[lookback:])


def level_weights(ages: Tensor, lookback: int) -> Tensor:
    """[_MEMORIES, ...]: the weight that each of a window's levels gives to values of these ages."""
    half_lives = _half_lives(lookback).reshape(-1, *[1] * ages.dim())
    # After a gap even the shortest memory must find a value.
    return 0.5 ** (ages / half_lives).clamp(max=60) + 1e-7 / (1 + ages / 8)


def _half_lives(lookback: int) -> Tensor:
    longest = math.log10(max(lookback / 3, 8))
    return torch.cat([torch.tensor([0.15]), torch.logspace(0, longest, _MEMORIES - 1)])


def weighted_means(values: Tensor, seen: Tensor, weights: Tensor) -> Tensor:
    """[..., windows, length] and [kinds, length] give [..., windows, kinds], over the values seen."""
    return linear(values * seen, weights) / (linear(seen, weights) + _TINY)


class Cycle(nn.Module):
    """One season, whose period need not be whole: a year is 52.18 weeks."""

    laps: Tensor  # [laps × phases]: places in the window, the latest lap first
    inside: Tensor  # [laps, phases]: 0 where the oldest lap starts before the window
    past_phases: Tensor
    future_phases: Tensor
    lap_weights: Tensor  # [4, laps, 1]: the profile's, then the residuals'
    starts: Tensor  # of each place's moving average
    overhang: Tensor  # how far a place lies past the middle of that average

    def __init__(self, period: float, lookback: int, steps: int) -> None:
        super().__init__()
        self.length = length = round(period)
        count = math.ceil(lookback / period - 0.01)
        laps = lookback - (torch.arange(1, count + 1) * period).round().long()[:, None] + torch.arange(length)
        phases = (torch.arange(-lookback, steps) % period).round().long() % length
        decays = torch.tensor([max(_PROFILE_DECAY, 1 - 2 / count), *_RESIDUAL_DECAYS])
        places = torch.arange(lookback)
        starts = (places - length // 2).clamp(0, lookback - length)
        keep_buffers(
            self,
            laps=laps.clamp(0, lookback - 1).flatten(),
            inside=(laps >= 0).float(),
            past_phases=phases[:lookback],
            future_phases=phases[lookback:],
            lap_weights=(decays[:, None] ** torch.arange(count)).clamp(min=1e-9)[..., None],
            starts=starts,
            overhang=(places - starts - (length - 1) / 2).clamp(min=-0.5),
        )

    def folded(self, values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
        """Departures from the moving average, and how far to trust each: [windows, laps, phases].

        `values` are 0 where they were not seen.
        """
        length, sums = self.length, [pad(tensor.cumsum(1), (1, 0)) for tensor in (values, seen)]
        total, count = (running[:, length:] - running[:, :-length] for running in sums)
        means, trust = total / count.clamp(min=1), (count / length).square().square()
        # The newest half cycle has no centred average, so the last one goes on at its slope.
        earlier = max(means.shape[1] - 1 - length, 0)
        slope = (means[:, -1] - means[:, earlier]) / length * (count[:, earlier] > 0.93 * length)
        trend = means.index_select(1, self.starts) + slope[:, None] * self.overhang
        both = (values - trend, seen * trust.index_select(1, self.starts))
        departures, weights = (
            tensor.index_select(1, self.laps).reshape(-1, *self.inside.shape) for tensor in both
        )
        return departures, weights * self.inside

    def profile(self, values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The mean departure at each phase, shrunk as far as other laps fail to predict each lap.

        Returns:
            That profile and each phase's relative error, [windows, phases], and what was kept of its
            smooth and its rough part, [windows, 2].
        """
        departures, weights = self.folded(values, seen)
        usual = weights * self.lap_weights[0]
        weights = _without_oddities(departures, usual)
        terms = weights * departures
        total, weight = terms.sum(1, keepdim=True), weights.sum(1, keepdim=True) + 1e-3
        mean, others = total / weight, (total - terms) / (weight - weights)

        def shrinkage(target: Tensor, guess: Tensor) -> Tensor:
            weighted = weights * guess
            fit, size = ((weighted * factor).sum((1, 2), keepdim=True) for factor in (target, guess))
            return (fit / (size + _TINY)).clamp(0, 1)

        if self.length < _SMOOTHED_FROM:
            smooth = rough = shrinkage(departures, others)
            profile = smooth * mean
        else:
            smooth_mean, smooth_others = self._smoothed(mean), self._smoothed(others)
            smooth = shrinkage(departures, smooth_others)
            rough = shrinkage(departures - smooth * smooth_others, others - smooth_others)
            profile = smooth * smooth_mean + rough * (mean - smooth_mean)
        errors = (usual * (departures - profile).abs()).sum(1) / (usual.sum(1) + 1e-3)
        errors = (errors / (errors.mean(1, keepdim=True) + 1e-6)).clamp(max=4) - 1
        return profile[:, 0], errors, torch.cat([smooth, rough], dim=1)[..., 0]

    def residuals(self, values: Tensor, seen: Tensor) -> list[Tensor]:
        """What recent laps still depart by at each coming step's phase, each [windows, steps]."""
        departures, weights = (tensor[:, :_RESIDUAL_LAPS] for tensor in self.folded(values, seen))
        decays = self.lap_weights[1:, :_RESIDUAL_LAPS, 0]
        means = decays @ (weights * departures) / (decays @ weights + 1e-3)
        return list(means[..., self.future_phases].unbind(1))

    def _smoothed(self, laps: Tensor) -> Tensor:
        reach = self.length // 24
        sums = torch.cat([laps[..., -reach - 1 :], laps, laps[..., :reach]], dim=-1).cumsum(-1)
        return (sums[..., 2 * reach + 1 :] - sums[..., : self.length]) / (2 * reach + 1)


class Decomposition(nn.Module):
    """Takes the covariates' effects, then each season, then the level out of a window.

    Args:
        lookback: The values in a window.
        steps: How many are forecast.
        periods: The seasons' lengths, the shortest first. Each is shorter than the lookback.
    """

    memories: Tensor  # [_MEMORIES, lookback]: weights that halve at each rate
    ages: Tensor
    damped_steps: Tensor  # [steps, trends]
    steps_ahead: Tensor

    def __init__(self, lookback: int, steps: int, periods: Sequence[float]) -> None:
        super().__init__()
        self.lookback, self.steps = lookback, steps
        self.season = season = round(periods[0]) if periods else 1
        self.cycles: Sequence[Cycle] = nn.ModuleList(Cycle(period, lookback, steps) for period in periods)  # type: ignore[assignment]
        self.lag = season  # of the changes from which the covariates' effects are estimated
        # A year back is 364 days, which falls on the same weekday.
        self.lags = [min(round(period / season) * season, lookback - 1) for period in periods]
        ages, ahead = torch.arange(lookback - 1.0, -1, -1), torch.arange(1.0, steps + 1)
        half_lives, memories = _half_lives(lookback), level_weights(ages, lookback)
        reach, ahead_of_level = 4 * half_lives[_TRENDS], ahead[:, None] + half_lives[1:3].mean()
        damped = reach * (1 - torch.exp(-ahead_of_level / reach))
        keep_buffers(self, memories=memories, ages=ages, damped_steps=damped, steps_ahead=ahead)

    def forward(self, values: Tensor, observed: Tensor, covariates: Tensor) -> Components:
        """values, observed: [windows, lookback]. covariates: [windows, lookback + steps, covariates]."""
        observed = observed & _plausible(values)
        seen = observed.to(values.dtype)
        centre = weighted_means(values, seen, self.memories[3:4])
        plain, effect, by_step = self._without_covariates((values - centre) * seen, seen, covariates)

        rest, base, corrections, summary = plain, effect, [effect] * bool(by_step), []
        for cycle in self.cycles:
            profile, errors, strength = cycle.profile(rest, seen)
            rest = (rest - profile.index_select(1, cycle.past_phases)) * seen
            corrections.append(profile[:, cycle.future_phases])
            base = base + corrections[-1]
            by_step.append(errors[:, cycle.future_phases, None])
            summary.append(strength)
        levels, slopes = self._levels_and_slopes(rest, seen)
        level = levels[:, 1 : 3 if self.cycles else 4].mean(1, keepdim=True)
        forecast = self.level_forecast(rest, seen, levels, level)
        base, summary = base + forecast.shift + level, summary + forecast.summary
        corrections += forecast.corrections

        for cycle, lag in zip(self.cycles, self.lags, strict=True):
            corrections += cycle.residuals(rest, seen) + self._repeats(plain, seen, lag, base - effect)
        trends = slopes[:, None] * self.damped_steps
        others = (levels - level)[:, None].expand(-1, self.steps, -1)
        stacked = torch.cat([*(correction[..., None] for correction in corrections), others, trends], dim=-1)

        scale, spread, changes = self._sizes(plain, rest, seen, levels[:, -1:])
        summary += [changes, seen.mean(1, keepdim=True), asinh((levels - level) / scale)]
        summary.append(asinh(slopes * self.steps / scale))
        stacked = stacked / scale[..., None]
        ahead = torch.stack([self.steps_ahead / self.steps, 1 / self.steps_ahead], dim=1)
        base = base + centre
        # Counts and sales rest on a floor, which the scaled remainder does not show.
        floor = torch.where(observed, values, values.amax(1, keepdim=True)).amin(1, keepdim=True)
        summary.append((observed & (values <= floor)).sum(1, keepdim=True) / (seen.sum(1, keepdim=True) + 1))
        by_step += [ahead.expand(values.shape[0], -1, -1), asinh((base - floor) / scale)[..., None] / 2]
        return Components(
            base=base,
            reference=base,
            scale=scale,
            spread=spread,
            # A strong season is many times the scale, and a slight change in its share would swamp the rest.
            corrections=stacked / (1 + stacked.square().mean(1, keepdim=True) / 9).sqrt(),
            by_step=torch.cat([asinh(stacked), *by_step], dim=-1),
            summary=torch.cat(summary, dim=1),
            remainder=(rest - level) / scale * seen,
        )

    def level_forecast(self, rest: Tensor, seen: Tensor, levels: Tensor, level: Tensor) -> LevelForecast:
        """`rest` has lost its effects and seasons. Its `level` is a fixed mean of some of its `levels`."""
        return LevelForecast(0.0, [], [])

    def effects(self, moments: Tensor, pairs: Tensor) -> Tensor:
        """From the products of the covariates' changes with their own and the values', over so many pairs."""
        return ridge(moments[..., :-1], moments[..., -1:], 0.01 * moments[..., :-1] + 0.3)

    def spread(self, near: Tensor, far: Tensor, half: int, scale: Tensor) -> Tensor:
        """A first guess at each step's error in scales, from the changes over 1 and over `half` steps."""
        return (near + (far - near).clamp(min=0) * (self.steps_ahead / half).sqrt()) / scale + 0.1

    def _without_covariates(
        self, values: Tensor, seen: Tensor, covariates: Tensor
    ) -> tuple[Tensor, Tensor, list[Tensor]]:
        """A ridge regression of the values' changes on the covariates' own.

        Returns:
            The values less the effects, the effects to come, and how the covariates will have changed.
        """
        if not covariates.shape[-1]:
            return values, torch.zeros_like(values[:, :1]).expand(-1, self.steps), []
        season, lookback, weights = self.season, self.lookback, seen * self.memories[-1]
        usual = weights[:, None] @ covariates[:, :lookback] / (weights.sum(1)[:, None, None] + _TINY)
        past, future = (covariates - usual).split([lookback, self.steps], dim=1)
        both = torch.cat([past, values[..., None]], dim=-1)
        changes = both[:, self.lag :] - both[:, : -self.lag]
        weights = seen[:, self.lag :] * seen[:, : -self.lag] * self.memories[-1, self.lag :].sqrt()
        moments = (changes[..., :-1] * weights[..., None]).transpose(1, 2) @ changes
        effects = self.effects(moments, weights.sum(1)[:, None, None])
        repeated = past[:, lookback - season + torch.arange(self.steps) % season]
        moves = [future, future - repeated, covariates[:, lookback:] - covariates[:, lookback - 1 : -1]]
        return (values - (past @ effects)[..., 0]) * seen, (future @ effects)[..., 0], moves

    def _levels_and_slopes(self, values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
        """`values` are 0 where they were not seen."""
        powers = torch.arange(3, device=seen.device)[:, None, None]
        weights = (self.memories * self.ages**powers).flatten(0, 1)
        count, ages, squares = linear(seen, weights).split(_MEMORIES, dim=1)
        total, products, _ = linear(values, weights).split(_MEMORIES, dim=1)
        levels, age, square, product = (
            moment / (count + _TINY) for moment in (total, ages, squares, products)
        )
        return levels, ((age * levels - product) / ((square - age**2).clamp(min=0) + 0.1))[:, _TRENDS]

    def _repeats(self, values: Tensor, seen: Tensor, lag: int, base: Tensor) -> list[Tensor]:
        """Corrections to the values of `lag` steps before: as they were, and moved by the change since."""
        places = self.lookback - lag + torch.arange(self.steps) % lag
        away, known = values[:, places] - base, seen[:, places]
        pairs = seen[:, lag:] * seen[:, :-lag]
        drifts = weighted_means(values[:, lag:] - values[:, :-lag], pairs, self.memories[::2, lag:])
        return [(away + drift) * known for drift in (0, *drifts.split(1, dim=1))]

    def _sizes(self, plain: Tensor, rest: Tensor, seen: Tensor, mean: Tensor) -> tuple[Tensor, ...]:
        """The scale, each step's spread, and the logarithms of recent and usual changes over several lags."""

        def change(values: Tensor, lag: int) -> Tensor:
            lag = min(lag, self.lookback - 1)
            sizes = (values[:, lag:] - values[:, :-lag]).abs()
            return weighted_means(sizes, seen[:, lag:] * seen[:, :-lag], self.memories[3::2, lag:])

        half = max(self.steps // 2, 2)
        near, far, seasonal = change(rest, 1), change(rest, half), change(plain, self.season)
        scale = (near + far + seasonal)[:, 1:] / 3
        scale = torch.where(scale > 1e-4, scale, _FLAT_SCALE) + _LEAST_SCALE
        deviation = weighted_means((rest - mean).abs(), seen, self.memories[-1:])
        changes = torch.cat([near, far, change(rest, 2), seasonal, deviation], dim=1)
        return scale, self.spread(near[:, 1:], far[:, 1:], half, scale), (changes / scale + 0.05).log()


def _plausible(values: Tensor) -> Tensor:
    """False for a lone value far outside the range of the rest, such as a typing error."""
    padded = torch.cat([values[:, 1:2], values, values[:, -2:-1]], dim=1)
    before, after = padded[:, :-2], padded[:, 2:]
    medians = before.minimum(after).maximum(before.maximum(after).minimum(values))
    low, high = medians.amin(1, keepdim=True), medians.amax(1, keepdim=True)
    return (values - medians).abs() <= _FAR * (high - low + 1)


def _without_oddities(departures: Tensor, weights: Tensor) -> Tensor:
    """Lower the weights of odd values and odd laps, so that one closure does not enter the profile."""

    def mean(values: Tensor, axes: tuple[int, ...]) -> Tensor:
        return (weights * values).sum(axes, keepdim=True) / (weights.sum(axes, keepdim=True) + 1e-3)

    misses = (departures - mean(departures, (1,))).abs()
    oddness = (misses / _ODD_VALUE).maximum(mean(misses, (2,)) / _ODD_LAP) / (mean(misses, (1, 2)) + 1e-6)
    square = oddness * oddness
    return weights / (1 + square * square * square)


def keep_buffers(module: nn.Module, **tensors: Tensor) -> None:
    """They move with the module, and stay out of its checkpoint."""
    for name, tensor in tensors.items():
        module.register_buffer(name, tensor, persistent=False)
