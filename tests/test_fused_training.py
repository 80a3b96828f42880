"""The compiled twins of a training step, against torch's own operations in float64."""

import copy

import pytest
import torch

from mordred.accel import lstm as fused
from mordred.accel.choosing import CompiledLayer
from mordred.nn.dropout import DropoutMasks
from mordred.nn.recurrent import LayerMasks


def assert_near(ours, exact):
    for one, other in zip(ours, exact, strict=True):
        torch.testing.assert_close(one.double(), other, rtol=0, atol=2e-5 * other.abs().max().item() + 1e-7)


@pytest.mark.parametrize("read", [(0, 1, 2), (0,), (1,), (2,)], ids=["all", "outputs", "hidden", "cell"])
@pytest.mark.parametrize(
    ("rows", "steps", "inputs", "size", "gain"),
    [(16, 40, 35, 64, 1), (5, 7, 3, 10, 1), (1, 1, 1, 1, 1), (7, 9, 40, 40, 1), (3, 5, 2, 5, 200)],
)
def test_the_lstm_has_the_values_and_gradients_of_torchs(rows, steps, inputs, size, gain, read):
    torch.manual_seed(0)
    layer, exact = CompiledLayer(inputs, size), torch.nn.LSTM(inputs, size, batch_first=True).double()
    weights = [layer.input_weight, layer.state_weight, layer.bias]
    with torch.no_grad():
        for weight, given in zip(exact.parameters(), [*weights, 0 * layer.bias], strict=True):
            weight.copy_(given)
    given = [gain * torch.randn(rows, steps, inputs), torch.randn(rows, size), torch.randn(rows, size)]
    # The inputs of a first layer need no gradient, which takes another course.
    wanted = [one.requires_grad_() for one in given[len(read) == 1 :]]

    outputs, state = layer(given[0], (given[1], given[2]), LayerMasks())
    assert isinstance(outputs.grad_fn, fused.LSTM._backward_cls)
    sequence, last = exact(given[0].double(), (given[1].double()[None], given[2].double()[None]))
    ours, theirs = [outputs, *state], [sequence, last[0][0], last[1][0]]
    assert_near(ours, theirs)
    with torch.no_grad():
        assert layer(given[0], (given[1], given[2]), LayerMasks())[0].equal(outputs)
    if gain == 1:
        slopes = [torch.randn_like(ours[index]) for index in read]
        found = torch.autograd.grad([ours[i] for i in read], [*wanted, *weights], slopes)
        true = torch.autograd.grad(
            [theirs[i] for i in read], [*wanted, *list(exact.parameters())[:3]], slopes
        )
        assert_near(found, [one.double() for one in true])


@pytest.mark.parametrize(("rows", "steps", "inputs", "size"), [(70, 12, 30, 16), (5, 7, 2, 75), (2, 1, 1, 1)])
def test_the_lstm_with_a_mask_for_each_row_equals_its_steps(rows, steps, inputs, size, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 1)
    torch.manual_seed(0)
    layer = CompiledLayer(inputs, size, 0.3, 0.4)
    masks, exact = layer.masks(rows, DropoutMasks()), copy.deepcopy(layer).double()
    tokens = torch.randn(rows, steps, inputs) * (torch.rand(rows, steps, inputs) < 0.6)
    first = [torch.randn(rows, size, requires_grad=True) for _ in range(2)]

    outputs, last = layer(tokens, (first[0], first[1]), masks)
    assert isinstance(outputs.grad_fn.next_functions[0][0], fused.MaskedLSTM._backward_cls)
    states = [(first[0].double(), first[1].double())]
    for token in tokens.double().unbind(1):
        states.append(exact.step(token, states[-1], masks))
    ours, theirs = [outputs, *last], [torch.stack([one[0] for one in states[1:]], dim=1), *states[-1]]
    assert_near(ours, theirs)
    slopes = [torch.randn_like(one) for one in ours]
    true = torch.autograd.grad(theirs, [*first, *exact.parameters()], slopes)
    assert_near(torch.autograd.grad(ours, [*first, *layer.parameters()], slopes), [g.double() for g in true])
