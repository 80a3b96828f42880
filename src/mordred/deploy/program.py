"""One series' whole forecast as a torch module, which the exporter traces."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mordred.data.panel import Panel
from mordred.data.windows import Batch
from mordred.deploy import adjustments
from mordred.deploy.features import known_features
from mordred.deploy.layers import keep_loops
from mordred.deploy.loops import scan
from mordred.deploy.substitutes import Substitutes
from mordred.deploy.units import Units, exact
from mordred.forecasting.predictor import Predictor
from mordred.models.bounds import Bounds
from mordred.models.neural.model import NeuralModel
from mordred.models.neural.module import TrainedModel
from mordred.nn.dropout import DropoutMasks, Mask
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.heads.ordinal import OrdinalHead
from mordred.validation.adjustments.copula import Copula
from mordred.validation.adjustments.error_spread import ErrorSpread
from mordred.validation.adjustments.hedge import Hedge
from mordred.validation.adjustments.widening import Widening

Draws = tuple[Tensor, Tensor | None]  # paths, [samples, steps], and the bins' probabilities, [steps, bins]


class InputMasks(DropoutMasks):
    """Hands out the masks among a graph's inputs, and lists those that were asked for."""

    def __init__(self, active: bool, inputs: dict[str, Tensor]) -> None:
        super().__init__(active)
        self.inputs, self.asked = inputs, list[dict[str, Any]]()

    def mask(self, rows: int, size: int, rate: float, device: torch.device) -> Mask:
        if not self.active or not rate:
            return None
        name = f"mask_{len(self.asked)}"
        self.asked.append({"name": name, "size": size, "rate": rate})
        return self.inputs[name] if name in self.inputs else torch.ones(rows, size)


class Sample(NamedTuple):
    """A forecast in the network's units."""

    paths: Tensor  # [samples, steps]
    median: Tensor | None = None  # [1, steps]
    probabilities: Tensor | None = None  # [steps, bins]
    edges: Tensor | None = None  # [bins + 1, steps]


def first_steps(stacked: Tensor, horizon: int) -> Tensor:
    """[blocks, steps, ...] -> [horizon, ...]. The exporter could not tell that a slice has that length."""
    return stacked.flatten(0, 1).index_select(0, torch.arange(horizon))


class Program(nn.Module):
    """Maps the inputs that docs/reference/onnx.md describes to its outputs. A subclass draws the paths."""

    feedback = "sample"
    draws_steps_alone = True  # so that only the normals can make a path's errors persist
    chains = False  # it goes on past the trained horizon a block at a time
    held: tuple[type, ...] = (ErrorSpread, Hedge, Widening, Copula)  # the copula as a number in the metadata

    def __init__(self, predictor: Predictor, model: TrainedModel, history: Panel) -> None:
        """`predictor` holds `model`, or is an ensemble of it alone."""
        super().__init__()
        self.stages, predictor = predictor.stages, predictor.stages[0]
        self.predictor, self.network = predictor, copy.deepcopy(model.network).cpu().eval()
        keep_loops(self.network)
        self.series, self.placed = history.series[0], predictor.pipeline.place(history, history.lengths)[0]
        self.dropping, difference = model.settings.mc_dropout, self.placed.scaler.difference
        self.length = self.network.shape.back + difference  # of the history
        binned = isinstance(self.network.head, OrdinalHead | DepartureHead) and not difference
        self.outputs = ["paths", "probabilities", "edges"] if binned else ["paths"]

    def masks(self, inputs: dict[str, Tensor]) -> list[dict[str, Any]]:
        """The name, size and rate of each dropout mask that is an input."""
        return []

    def draw(self, batch: Batch, uniforms: Tensor, inputs: dict[str, Tensor]) -> Sample:
        """uniforms: [horizon, samples]"""
        raise NotImplementedError

    def forward(self, inputs: dict[str, Tensor]) -> tuple[Tensor, ...]:
        with Substitutes():
            return self._forecast(inputs)

    def _forecast(self, inputs: dict[str, Tensor]) -> tuple[Tensor, ...]:
        units, batch = self._read(inputs)
        uniforms = ((1 + torch.erf(inputs["normals"] / 2**0.5)) / 2).clamp(1e-7, 1 - 1e-7)
        drawn = self.draw(batch, uniforms, inputs)
        paths = units.inverse_transform(drawn.paths)
        if "edges" not in self.outputs:
            return (self._finished(paths, adjustments.sample_median(paths)),)
        assert drawn.median is not None and drawn.probabilities is not None and drawn.edges is not None
        median, edges = units.inverse_transform(drawn.median), units.inverse_transform(drawn.edges)
        return (
            self._finished(paths, median),
            drawn.probabilities,
            self._finished(edges, median, bounded=False).T,
        )

    def _read(self, inputs: dict[str, Tensor]) -> tuple[Units, Batch]:
        network, pipeline = self.network, self.predictor.pipeline
        shape, horizon = network.shape, inputs["normals"].shape[0]
        offsets = torch.arange(-self.length, horizon)
        positions = (offsets + inputs.get("position", 0)).double()
        units = Units(inputs["history"], positions, self.placed.scaler, shape)
        # Adding the offsets' zeros makes a wrong number of times an error.
        seconds = inputs["seconds"] + 0 * offsets if "seconds" in inputs else None
        known = known_features(pipeline, self.series, seconds, positions + self.placed.scaler.phase)
        known = known[self.length - shape.lookback + 1 :]
        future = shape.steps if network.mimo else 0
        if network.mimo and not self.chains:
            known = known[torch.arange(shape.lookback + future - 1).clamp(max=known.shape[0] - 1)]
        return units, {
            "values": nn.functional.pad(units.values, (0, future))[None],
            "observed": torch.cat([units.observed, torch.zeros(future, dtype=torch.bool)])[None],
            "known": known[None],
            "past": torch.zeros(1, shape.lookback, 0),
            "categories": torch.tensor([[self.placed.code, *pipeline.features.codes(self.series)]]),
            "scale": units.scale.float().reshape(1, 1),
        }

    def _finished(self, values: Tensor, median: Tensor, bounded: bool = True) -> Tensor:
        """After the recalibration and the bounds of each stage."""
        for stage in self.stages:
            if widening := stage.adjustment(Widening):
                values = median + adjustments.by_step(widening.factors, values.shape[1]) * (values - median)
            if bounded:
                values, median = _bounded(values, stage.bounds), _bounded(median, stage.bounds)
        return values


def _bounded(paths: Tensor, bounds: Bounds) -> Tensor:
    lower, upper = 0.0 if bounds.lower is None and bounds.non_negative else bounds.lower, bounds.upper
    upper = bounds.ceiling if upper is None else upper
    paths = (paths - 0.5).ceil() if bounds.whole else paths
    paths = paths if lower is None else torch.where(paths < exact(lower), exact(lower), paths)
    return paths if upper is None else torch.where(paths > exact(upper), exact(upper), paths)


class DirectProgram(Program):
    chains = True
    held = (Widening, Copula)

    def draw(self, batch: Batch, uniforms: Tensor, inputs: dict[str, Tensor]) -> Sample:
        """The network gives the first block's bins. Past it, only the paths tell the marginals."""
        head, steps = self.network.head, self.predictor.model.task.horizon
        paths, raw = self._chained(batch, uniforms)
        median = head.draw(raw, torch.full_like(raw[..., 0], 0.5))
        chances = head.probabilities(raw)[0]
        shares, edges = adjustments.histogram(paths, head.size - 2)
        first = torch.arange(uniforms.shape[0]) < steps
        return Sample(
            paths,
            torch.where(first, median, edges[len(shares) // 2]),
            torch.where(first[:, None], chances, shares),
            torch.where(first, head.edges(raw)[0].T, edges),
        )

    def _chained(self, batch: Batch, uniforms: Tensor) -> tuple[Tensor, Tensor]:
        """As `chain`. Returns the paths, and the first path's raw outputs, [1, horizon, size]."""
        network, (horizon, samples) = self.network, uniforms.shape
        lookback, steps = network.shape.lookback, self.predictor.model.task.horizon

        def block(held: list[Tensor], row: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
            (values, observed), (start,) = held, row
            places = start + torch.arange(lookback + steps - 1)
            window = batch | {
                "values": values * (observed.long().cumsum(1) > 0),  # a leading gap has nothing to carry on
                "observed": observed,
                "known": batch["known"][:, places.clamp(max=batch["known"].shape[1] - 1)],
            }
            rows = torch.where(start == 0, 1, samples).item()  # the paths share their first history
            window["values"] = window["values"].index_select(0, torch.arange(rows))
            rows = window["values"].shape[0]
            window = {name: tensor.expand(rows, *tensor.shape[1:]) for name, tensor in window.items()}
            raw = network.forecast(window, self.dropping)[:, :steps]
            raw = raw.index_select(0, torch.arange(samples).clamp(max=rows - 1))
            drawn = network.head.draw(raw, uniforms[places[:steps].clamp(max=horizon - 1)].T)
            after = torch.cat([values, drawn], 1), torch.cat([observed, torch.ones(1, steps).bool()], 1)
            return [tensor[:, steps:] for tensor in after], [drawn.T, raw[0]]

        history = [batch["values"][:, :lookback].expand(samples, -1), batch["observed"][:, :lookback]]
        stacked = scan(block, history, [torch.arange(0, horizon, steps)])
        draws, raw = (first_steps(tensor, horizon) for tensor in stacked)
        return draws.T, raw[None]


class RecurrentProgram(Program):
    def __init__(self, predictor: Predictor, model: NeuralModel, history: Panel) -> None:
        super().__init__(predictor, model, history)
        self.network.low_precision, self.climatology = False, getattr(model, "hedge_climatology", None)
        self.chosen = model.settings.feedback == "auto"
        self.feedback = model.learnt.get("feedback", "sample") if self.chosen else model.settings.feedback
        sampled = self.chosen or self.feedback == "sample"
        self.draws_steps_alone = self.network.mimo or self.network.head.point or not sampled

    def masks(self, inputs: dict[str, Tensor]) -> list[dict[str, Any]]:
        """Only a pass tells which masks the network takes."""
        batch, dropout = self._read(inputs)[1], InputMasks(self.dropping, {})
        if self.network.mimo:
            self.network(batch, dropout)
        else:
            self.network.start(batch, 1, dropout)
        return dropout.asked

    def draw(self, batch: Batch, uniforms: Tensor, inputs: dict[str, Tensor]) -> Sample:
        """The first run's paths on the last one's marginals, after the adjustments in the model's units."""
        run, horizon = self._one_pass if self.network.mimo else self._rollout, uniforms.shape[0]
        runs = run(batch, uniforms, InputMasks(self.dropping, inputs))
        (paths, source), target = runs[0], runs[-1][1]
        if spread := self.predictor.adjustment(ErrorSpread):
            mean, table = paths.mean(0), spread.at_steps(max(1000, 10 * len(spread.spread)))
            least = adjustments.by_step(table, horizon).float()
            deviation = (paths - mean).square().mean(0).sqrt().maximum(least)
            return Sample(mean + deviation * inputs["normals"].T)
        if source is None or target is None:
            return Sample(paths)
        bins = self.network.head.bins
        if (hedge := self.predictor.adjustment(Hedge)) and self.climatology is not None:
            target = adjustments.hedged(target, hedge, self.climatology)
        if target is not source:
            paths = adjustments.paths_at(adjustments.levels_of(paths, source, bins), target, bins)
        median = adjustments.paths_at(torch.full((1, horizon), 0.5, dtype=torch.float64), target, bins)
        edges = exact(np.linspace(bins.low, bins.high, bins.count + 1))[:, None].expand(-1, horizon)
        return Sample(paths, median, target, edges)

    def _one_pass(self, batch: Batch, uniforms: Tensor, dropout: DropoutMasks) -> list[Draws]:
        horizon, samples = uniforms.shape
        if dropout.active:
            batch = {name: tensor.expand(samples, *tensor.shape[1:]) for name, tensor in batch.items()}
        raw = self.network(batch, dropout)[:, :horizon].expand(samples, -1, -1)
        emission = self.network.head.emit(raw, uniforms.T.contiguous(), "sample")
        return [(emission.draw, None if emission.summary is None else emission.summary.mean(0))]

    def _rollout(self, batch: Batch, uniforms: Tensor, dropout: DropoutMasks) -> list[Draws]:
        """Where validation chose mean feedback, it gives the marginals, and sampled feedback the paths."""
        network, (horizon, samples) = self.network, uniforms.shape
        first, masks, features = network.start(batch, samples, dropout)

        def run(feedback: str) -> Draws:
            def step(held: list[Tensor], row: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
                state = dict(zip(first, held, strict=True))
                state, output = network.step(state, row[0], row[1][None], masks, feedback)
                pooled = [] if output.probabilities is None else [output.probabilities.mean(0)]
                return [state[name] for name in first], [output.draws.T, *pooled]

            stacked = scan(step, list(first.values()), [features, uniforms[:: network.shape.stride]])
            draws, *pooled = (first_steps(tensor, horizon) for tensor in stacked)
            return draws.T, pooled[0] if pooled else None

        both = self.chosen and self.feedback == "mean"
        return [run("sample"), run("mean")] if both else [run(self.feedback)]
