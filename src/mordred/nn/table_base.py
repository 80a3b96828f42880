"""The base forecast of a table: a decomposition that adapts to each window, with little left to learn."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import linear, pad

from mordred.data.summaries import LEAST_CHANGES, SHORT_BLANK, SPIKE
from mordred.data.windows import Batch
from mordred.nn.autoregression import autoregression
from mordred.nn.decomposition import Decomposition, LevelForecast, keep_buffers, level_weights
from mordred.nn.response import Response, ResponseFit
from mordred.nn.ridge import ridge

_TRIALS = 48  # past forecasts of a window, by which its levels are judged
_LEVEL_PRIOR = (-1.0, 0.0, 0.0, -0.7, -1.5, -2.0)  # log weights, from the shortest memory to the longest
_TRUST = 0.5  # the power of the likelihood in a level's weight, since errors are not independent
_SHIFT = 4  # mean errors
_ORDER, _FITTED_ON = 24, 400  # of the autoregression


class TableBase(Decomposition):
    """A `Decomposition` that weighs its levels by their past errors, and starts from a shared response.

    Args:
        lookback: The values in a window.
        steps: How many are forecast.
        periods: The seasons' lengths, the shortest first.
        lag: Covariates' effects are estimated from changes over this many steps.
        response: What the covariates add in all series, if they add anything.
    """

    trial_weights: Tensor  # [memories × trials, lookback]: the levels as they stood at each trial
    trial_targets: Tensor  # [leads, trials]: the places that the trials forecast
    trial_evidence: Tensor  # [leads, trials]: what each counts for
    level_prior: Tensor
    lead_shares: Tensor  # [leads, steps]

    def __init__(
        self, lookback: int, steps: int, periods: Sequence[float], lag: int, response: ResponseFit | None
    ) -> None:
        super().__init__(lookback, steps, periods)
        self.lag, self.response = min(lag, lookback - 1), None if response is None else Response(response)
        far = max(min(steps // 2, lookback // 4), 1)
        leads, trials = torch.tensor([1, far]), torch.arange(min(_TRIALS, lookback - far))
        gap = max(min(far // 2, (lookback - far) // (len(trials) + 8)), 1)
        origins = lookback - 1 - far - gap * trials
        ages = origins[:, None] - torch.arange(lookback)
        overlap = (gap / leads[:, None]).clamp(max=1) ** 0.75  # errors at a long lead overlap, and say less
        progress = (self.steps_ahead.log() / math.log(max(far, 2))).clamp(max=1)
        keep_buffers(
            self,
            trial_weights=(level_weights(ages.clamp(min=0).float(), lookback) * (ages >= 0)).flatten(0, 1),
            trial_targets=origins + leads[:, None],
            trial_evidence=_TRUST * overlap * 0.5 ** (trials / 32),
            level_prior=torch.tensor(_LEVEL_PRIOR)[:, None],
            lead_shares=torch.stack([1 - progress, progress]),
        )

    def with_response(self, batch: Batch) -> Batch:
        """The batch with its `response`. Training adds that first, since a sum of windows sums theirs."""
        if self.response is None or "response" in batch:
            return batch
        return batch | {"response": self.response(batch)}

    def screened(self, batch: Batch) -> Batch:
        """With its response, and without the values that would mislead: they count as missing."""
        batch, lookback = self.with_response(batch), self.lookback
        values, observed = batch["values"][:, :lookback], batch["observed"][:, :lookback]
        misleading = _lone_spikes(values, observed)
        if self.response is not None:
            unexplained = values - pad(batch["response"][:, : lookback - 1], (1, 0))
            misleading = misleading & _lone_spikes(unexplained, observed)
            blank = pad(batch["known"][:, : lookback - 1, self.response.fit.blanks].sum(-1), (1, 0)) > 0
            # Over a long blank stretch the level may have moved, so there a noisy value is better than none.
            short = max(SHORT_BLANK, 3 * self.season)
            few = 3 * (blank & observed)[:, -3 * short :].sum(1) <= observed[:, -3 * short :].sum(1)
            misleading = misleading | (blank & few[:, None])
        return batch | {"observed": torch.cat([observed & ~misleading, batch["observed"][:, lookback:]], 1)}

    def effects(self, moments: Tensor, pairs: Tensor) -> Tensor:
        """The response is the last covariate. A window starts from all of it, and corrects that."""
        if self.response is None:
            return super().effects(moments, pairs)
        gram, prior = moments[..., :-1], torch.eye(moments.shape[1], device=moments.device)[:, -1:]
        penalty = (0.1 + 10 / (pairs + 1)) * gram + 0.3
        return prior + ridge(gram, moments[..., -1:] - gram @ prior, penalty)

    def level_forecast(self, rest: Tensor, seen: Tensor, levels: Tensor, level: Tensor) -> LevelForecast:
        shares, errors = self._level_shares(rest, seen)
        weighed = (levels[..., None] * shares).sum(1)
        # The trials are slow to notice a shift, which the last two values show when both are far on one side.
        reach = torch.where(seen[:, -2:].amin(1, keepdim=True) > 0, _SHIFT * errors.amin(1).exp(), 1e9)
        low, high = rest[:, -2:].amin(1, keepdim=True) - reach, rest[:, -2:].amax(1, keepdim=True) + reach
        shift = weighed.maximum(low).minimum(high) @ self.lead_shares - level
        errors = errors - errors.mean(1, keepdim=True)
        count = min(max(2 * self.steps, 12), self.lookback)
        ordered = ((rest - level) * seen)[:, -count:].sort(1).values
        quantiles = [ordered[:, int(share * count), None].expand_as(shift) for share in (0.15, 0.5, 0.85)]
        corrections = [-shift, *quantiles, self._echo(rest, seen, levels[:, -2:-1]) - level]
        return LevelForecast(shift, corrections, [(3 * errors[:, ::2].flatten(1)).clamp(-3, 3)])

    def spread(self, near: Tensor, far: Tensor, half: int, scale: Tensor) -> Tensor:
        """Its square grows by the same amount each step, as a random walk's does."""
        growth = (far.square() - near.square()).clamp(min=0) * (self.steps_ahead - 1) / (half - 1)
        return ((near.square() + growth) / scale.square() + 0.03).sqrt()

    def _level_shares(self, rest: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
        """The weight of each level, and the logarithm of its mean error: [windows, memories, leads]."""
        shape = (-1, len(_LEVEL_PRIOR), 1, self.trial_targets.shape[1])
        totals, counts = (linear(tensor, self.trial_weights).reshape(shape) for tensor in (rest, seen))
        evidence = seen[:, self.trial_targets][:, None] * (counts[:, -1:] > 0.5) * self.trial_evidence
        misses = (rest[:, self.trial_targets][:, None] - totals / (counts + 1e-12)).abs()
        errors = ((misses * evidence).sum(-1) / (evidence.sum(-1) + 1e-6) + 1e-3).log()
        return (self.level_prior - evidence.sum(-1) * errors).softmax(1), errors

    def _echo(self, rest: Tensor, seen: Tensor, centre: Tensor) -> Tensor:
        """What an autoregression expects. It finds the short cycles that a series has for itself."""
        count = min(self.lookback, _FITTED_ON)
        departures = ((rest - centre) * seen)[:, -count:]
        ahead = autoregression(departures, max(min(_ORDER, count // 10), 1), self.steps, 0.01)
        reach = 2 * departures.abs().amax(1, keepdim=True)
        return centre + ahead[:, : self.steps].minimum(reach).maximum(-reach)


def _lone_spikes(values: Tensor, observed: Tensor) -> Tensor:
    """A jump far larger than any other, which the next value takes back or which ends the history."""
    changes = pad((values[:, 1:] - values[:, :-1]) * (observed.long().cumsum(1)[:, :-1] > 0), (1, 1))
    into, out = changes[:, :-1], changes[:, 1:]
    there_and_back = torch.where(into * out < 0, into.abs().minimum(out.abs()), 0)
    heights = torch.cat([there_and_back[:, :-1], into[:, -1:].abs()], dim=1)
    peak = heights >= heights.amax(1, keepdim=True)
    others = torch.where(peak | pad(peak.to(values.dtype), (1, 0))[:, :-1].bool(), 0, into.abs())
    moves = (others > 0).sum(1, keepdim=True)
    # In a series that mostly stands still, any change is a jump.
    lively = (moves >= LEAST_CHANGES) & (2 * moves > observed.sum(1, keepdim=True))
    return lively & (heights > SPIKE * others.amax(1, keepdim=True))
