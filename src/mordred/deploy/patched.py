"""The rollout of MOrdReD's default network, as the exporter traces it."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mordred.data.panel import Panel
from mordred.data.windows import Batch
from mordred.deploy import adjustments
from mordred.deploy.loops import scan
from mordred.deploy.program import InputMasks, Program, Sample, first_steps
from mordred.deploy.units import exact
from mordred.forecasting.predictor import Predictor
from mordred.models.mordred import Mordred
from mordred.rollout import patched as rollout
from mordred.validation.adjustments.hedge import Hedge


class PatchedProgram(Program):
    draws_steps_alone = False

    def __init__(self, predictor: Predictor, model: Mordred, history: Panel) -> None:
        super().__init__(predictor, model, history)
        self.bins, self.climatology = model.head_fit.bins, model.hedge_climatology
        self.feedback, self.shares, self.seasonal = (
            model.settings.feedback,
            model.rollout_shares(model.windows.steps + 1),
            model.task.table,
        )

    def masks(self, inputs: dict[str, Tensor]) -> list[dict[str, Any]]:
        dropout = InputMasks(self.dropping, {})
        self.network.rollout_masks(1, dropout)
        return dropout.asked

    def draw(self, batch: Batch, uniforms: Tensor, inputs: dict[str, Tensor]) -> Sample:
        """As `Mordred.roll` and the hedge."""
        network, bins, horizon = self.network, self.bins, uniforms.shape[0]
        paths, reading = self._rolled_out(batch, uniforms, inputs), network.read(batch)
        scale = reading.components.scale
        reference = rollout.extended(reading.components.reference, paths[None], follow=self.seasonal)
        paths = (paths - reference) / scale
        rolled = rollout.histogram(paths.T, bins)
        steps = torch.arange(horizon)
        direct = rollout.gathered(network.head, network.direct(reading, self.dropping), bins)[0]
        shares = adjustments.by_step(self.shares, horizon).float()[:, None]
        target = shares * rolled + (1 - shares) * direct[steps.clamp(max=network.shape.steps - 1)]
        if (hedge := self.predictor.adjustment(Hedge)) and self.climatology is not None:
            target = adjustments.hedged(target, hedge, self.climatology)
        # Past the bins all these distributions have the same tails, so a draw stays as far out.
        inside = paths.clamp(bins.low, bins.high)
        beyond = (paths - inside).double()
        paths = adjustments.paths_at(adjustments.levels_of(inside, rolled, bins), target, bins) + beyond
        median = adjustments.paths_at(torch.full((1, horizon), 0.5, dtype=torch.float64), target, bins)
        edges = exact(np.linspace(bins.low, bins.high, bins.count + 1))[:, None]
        reference, scale = reference.double(), scale.double()
        return Sample(
            reference + scale * paths, reference + scale * median, target, reference + scale * edges
        )

    def _rolled_out(self, batch: Batch, uniforms: Tensor, inputs: dict[str, Tensor]) -> Tensor:
        """As `rollout.in_blocks`, but each path has a window of its own from the first block on."""
        network, (horizon, samples) = self.network, uniforms.shape
        lookback, steps, stride = network.shape.lookback, network.shape.steps, network.shape.stride
        masks = network.rollout_masks(samples, InputMasks(self.dropping, inputs))

        def block(held: list[Tensor], row: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
            (values, observed), (start,) = held, row
            places = (start + torch.arange(lookback + steps - 1)).clamp(max=batch["known"].shape[1] - 1)
            shared = {
                "observed": observed,
                "known": batch["known"][:, places],
                "categories": batch["categories"],
            }
            window = {name: tensor.expand(samples, *tensor.shape[1:]) for name, tensor in shared.items()}
            window |= {"values": values, "past": batch["past"]}
            levels = uniforms[(start + torch.arange(0, steps, stride)).clamp(max=horizon - 1)]
            levels = levels.reshape(steps // network.patching.patch, network.patching.patch // stride, -1, 1)
            drawn = rollout.roll_block(network, window, masks, levels, self.feedback == "mean", scan)
            after = torch.cat([values, drawn], 1), torch.cat([observed, torch.ones(1, steps).bool()], 1)
            return [tensor[:, steps:] for tensor in after], [drawn.T]

        history = [batch["values"].expand(samples, -1), batch["observed"]]
        (stacked,) = scan(block, history, [torch.arange(0, horizon, steps)])
        return first_steps(stacked, horizon).T
