"""A model with a network, as far as forecasts and checkpoints need it. It imports no Lightning."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.windows import Batch, WindowShape, cut, window_scale
from mordred.models.base import Model, Prediction
from mordred.models.neural.inputs import InputFit, from_fields
from mordred.nn.dropout import DropoutMasks
from mordred.rollout.devices import chunk_values, find_device
from mordred.rollout.draws import Draws, FixedMaskDraws, Generators, LazyGenerators
from mordred.training.isolation import full_precision, seeded
from mordred.training.settings import TrainingSettings


class NetworkModel(Model, nn.Module):
    """A subclass implements `fit_inputs`, `build`, `forward`, `losses` and `roll`."""

    neural = True
    former_classes: tuple[type[Model], ...] = ()  # those that an earlier release stored under its name
    needs_counts = False  # whether its values must stay whole numbers

    @dataclass(frozen=True)
    class Settings(TrainingSettings):
        pass

    network: Any
    inputs: InputFit
    _one_step = False  # see `for_one_step`

    # From Lightning, or from `ForecastOnlyModel`.
    device: torch.device
    transfer_batch_to_device: Callable[[Batch, torch.device, int], Batch]

    def fit_inputs(self, data: Encoded, split: Split) -> None:
        """Set `self.inputs`, and whatever else `build` needs to know of the training data."""
        raise NotImplementedError

    def build(self) -> nn.Module:
        raise NotImplementedError

    def forward(self, batch: Batch, dropout: DropoutMasks | None = None) -> Tensor:
        """The network's outputs for a batch of the DataModule. Dropout is off unless masks are given."""
        raise NotImplementedError

    def losses(self, batch: Batch, dropout: DropoutMasks) -> Tensor:
        """[windows, steps]"""
        raise NotImplementedError

    def roll(self, batch: Batch, samples: int, generators: Generators, resolution: np.ndarray) -> Prediction:
        """The forecast of the batch's target steps, in the units of its values."""
        raise NotImplementedError

    def continuing(self, trained: Model) -> Model:
        """The model with these settings that fine-tunes `trained`."""
        return self

    @property
    def windows(self) -> WindowShape:
        return self.inputs.windows

    @property
    def memory(self) -> int:
        return self.windows.back

    def use_device(self, device: str) -> None:
        self.to(find_device(device))

    def origins_at_once(self, values: int) -> int:
        usual = super().origins_at_once(values)
        return max(usual, chunk_values(self.device) // values) if self.device.type == "cuda" else usual

    def windows_at(self, data: Encoded, origins: Origins, horizon: int) -> Batch:
        """A window for each origin, on the network's device."""
        batch = cut(data, origins, self.windows, horizon, None)
        return self.transfer_batch_to_device(batch, self.device, 0)

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        shape = self.windows
        loc, scale = window_scale(data, origins, data.history(origins, shape.lookback), shape)
        batch = self.windows_at(data, origins, horizon)
        generators = LazyGenerators(lambda: data.generators(origins, seed))
        resolution = data.resolution[origins.series, None] / scale
        with self._forecasting(seed):
            prediction = self.roll(batch, samples, generators, resolution)
        return prediction if shape.scaling == "none" else prediction.affine(loc, scale)

    @property
    def dropout(self) -> float:
        """The rate that Monte Carlo dropout has, or would have if it were on."""
        return self.settings.dropout if hasattr(self.settings, "mc_dropout") else 0.0

    @property
    def uses_dropout(self) -> bool:
        """Whether its forecasts have dropout."""
        return bool(self.dropout and self.settings.mc_dropout)

    def with_dropout(self, active: bool) -> Self:
        """A copy that shares the weights, with Monte Carlo dropout on or off."""
        model = copy.copy(self)
        if self.dropout:
            model.settings = replace(self.settings, mc_dropout=active)
        return model

    def for_one_step(self) -> Self:
        """A copy that is asked for one step only. It may skip work that would change only the rounding."""
        model = copy.copy(self)
        model._one_step = True  # noqa: SLF001
        return model

    def roll_under_masks(self, batch: Batch, draws: Draws) -> tuple[Tensor, np.ndarray]:
        """Paths with dropout on, [windows, decodings × samples, steps], and the decodings' shares by step."""
        raise NotImplementedError

    def paths_under_masks(
        self,
        data: Encoded,
        origins: Origins,
        horizon: int,
        samples: int,
        mask_seeds: np.ndarray,
        seeds: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """[origins, paths, steps] in the model's units, and each path's weight at each step.

        The paths of an origin share the dropout masks that its entry in `mask_seeds` gives.
        """
        shape = self.windows
        loc, scale = window_scale(data, origins, data.history(origins, shape.lookback), shape)[..., None]
        batch = self.windows_at(data, origins, horizon)
        draws = FixedMaskDraws(mask_seeds.tolist(), seeds.tolist(), samples, self.device)
        with self._forecasting(int(seeds[0]) % 2**32):
            paths, shares = self.roll_under_masks(batch, draws)
        return loc + scale * paths.cpu().double().numpy(), np.repeat(shares, samples, axis=0) / samples

    @contextmanager
    def _forecasting(self, seed: int) -> Iterator[None]:
        """The seed is for a user's own network, which may draw from torch's global generator."""
        was_training = self.network.training
        self.network.eval()
        with (
            torch.inference_mode(),
            full_precision(),
            seeded(seed + 1, self.device),
            torch.autocast(self.device.type, enabled=False),
        ):
            yield
        self.network.train(was_training)

    def _build(self, weights: dict[str, Tensor] | None = None) -> None:
        with seeded(self.task.seed, torch.device("cpu")):
            self.network = self.build()
        if weights is not None:
            self.network.load_state_dict(weights)
        self.network.to(self.device)

    def get_state(self) -> dict[str, Any]:
        state = {
            **super().get_state(),
            "inputs": asdict(self.inputs),
            "weights": dict(self.network.state_dict()),
        }
        added = {
            name: weight for name, weight in self.state_dict().items() if not name.startswith("network.")
        }
        return state | ({"subclass_weights": added} if added else {})

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self.inputs = from_fields(InputFit, state["inputs"])
        self._build(state["weights"])
        if "subclass_weights" in state:
            self.load_state_dict(state["subclass_weights"], strict=False)


class ForecastOnlyModel(NetworkModel):
    """The little of a LightningModule that a forecast uses."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.device = torch.device("cpu")

    def use_device(self, device: str) -> None:
        super().use_device(device)
        self.device = find_device(device)

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, _: int) -> Batch:
        return {name: tensor.to(device) for name, tensor in batch.items()}
