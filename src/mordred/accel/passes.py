"""The CPU's twin of an LSTM layer that reads the same inputs many times, under other masks on its state."""

import torch
from torch import Tensor

from mordred.nn.dropout import masked
from mordred.nn.recurrent import LayerMasks, LayerState, RecurrentLayer


class RepeatedLayer:
    """Call it as `layer`, always with the same inputs: their product with the weights is made only once.

    Rows lie along the last axis, so that each gate is one stretch of memory.
    """

    def __init__(self, layer: RecurrentLayer) -> None:
        self.layer, self.projected = layer, list[Tensor]()
        # tanh(x) = 2 sigmoid(2x) - 1, and torch's sigmoid is three times quicker.
        self.factors = torch.tensor([1.0, 1, 2, 1]).repeat_interleave(layer.size)[:, None]

    def __call__(self, inputs: Tensor, state: LayerState, masks: LayerMasks) -> tuple[Tensor, LayerState]:
        layer, factors = self.layer, self.factors
        if not self.projected:
            bias, weight = factors * layer.bias[:, None], factors * layer.input_weight
            self.projected = [torch.addmm(bias, weight, step.T) for step in inputs.unbind(1)]
        weight, gates = factors * masked(layer.state_weight, masks.state), torch.empty_like(self.projected[0])
        input_gate, forget_gate, candidate, output_gate = gates.chunk(4)
        hidden, cell = state[0].T, state[1].T.clone(memory_format=torch.contiguous_format)
        outputs = torch.empty(len(self.projected), *cell.shape)
        for projected, output in zip(self.projected, outputs, strict=True):
            torch.addmm(projected, weight, hidden, out=gates).sigmoid_()
            cell.mul_(forget_gate).addcmul_(input_gate, candidate, value=2).sub_(input_gate)
            hidden = torch.addcmul(-output_gate, output_gate, (cell + cell).sigmoid_(), value=2, out=output)
        return outputs.permute(2, 0, 1).contiguous(), (hidden.T, cell.T)
