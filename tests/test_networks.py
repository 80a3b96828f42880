import numpy as np
import pytest
import torch
from scipy import stats
from signals import quick, wave

from mordred.nn import heads, kernels
from mordred.nn.noise import Noise
from mordred.nn.past_sampler import discrete_crps, ranked_probability_score
from mordred.nn.recurrent import Masks, RecurrentLayer
from mordred.nn.window_backbones import DelayEmbedded, FeedForward

close = torch.testing.assert_close


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def stepped(layer, inputs, masks, gradients, low=False):
    with torch.set_grad_enabled(gradients):
        step = layer.stepper(layer.zero_state(len(inputs)), masks, low)
        return torch.stack([step(token) for token in inputs.unbind(1)], dim=1)


@pytest.mark.parametrize("size", [5, 128])
@pytest.mark.parametrize("gated", [True, False])
def test_every_form_of_the_cell_equals_torchs_own(size, gated):
    layer, inputs = RecurrentLayer(3, size, gated=gated), torch.randn(4, 20, 3)
    reference = (torch.nn.LSTM if gated else torch.nn.RNN)(3, size, batch_first=True)
    weights = (layer.input_weight, layer.state_weight, layer.bias, 0 * layer.bias)
    reference.load_state_dict(dict(zip(reference.state_dict(), weights, strict=True)))
    expected = reference(inputs)[0]
    close(layer(inputs, None, Masks())[0], expected)
    close(stepped(layer, inputs, Masks(), gradients=True), expected)
    close(stepped(layer, inputs, Masks(), gradients=False), expected)
    close(stepped(layer, inputs, Masks(), gradients=False, low=True), expected, atol=0.03, rtol=0)


def test_a_shared_mask_folded_into_the_weights_gives_the_same_outputs_and_gradients():
    layer, inputs = RecurrentLayer(3, 8, 0.3, 0.4), torch.randn(4, 10, 3)
    masks = layer.masks(4, Noise(shared_state=True))
    fused, plain = layer(inputs, None, masks)[0], stepped(layer, inputs, masks, gradients=True)
    close(fused, plain)
    close(*(torch.autograd.grad(out.square().sum(), list(layer.parameters())) for out in (fused, plain)))


@pytest.mark.parametrize("dropout", [0.0, 0.3])
def test_looking_one_hot_input_up_gives_the_same_outputs_and_gradients(dropout):
    layer, inputs = RecurrentLayer(50, 8, dropout, 0.4), torch.eye(50)[torch.randint(50, (4, 10))]
    inputs[1, 3], inputs[3, 9], inputs[2, :, -1] = 0, 0, -1.5
    masks = layer.masks(4, Noise())
    quick, plain = layer(inputs, None, masks)[0], stepped(layer, inputs, masks, gradients=True)
    close(quick, plain)
    close(*(torch.autograd.grad(out.square().sum(), list(layer.parameters())) for out in (quick, plain)))


def test_the_packed_product_falls_back_where_torch_lacks_it(monkeypatch):
    weight, bias, inputs = torch.randn(400, 100), torch.randn(400), torch.randn(7, 100)
    close(
        kernels.FrozenLinear(weight, bias, 7, False)(inputs), inputs @ weight.T + bias, atol=1e-4, rtol=1e-4
    )
    monkeypatch.setattr(torch.ops, "mkldnn", object())
    close(kernels.FrozenLinear(weight, bias, 7, True)(inputs), inputs @ weight.T + bias)


def test_delay_embedding_reads_every_lagth_value_up_to_the_latest():
    inner, tokens = FeedForward(1, 3, 4, 1, 0.0), torch.randn(2, 7, 1)
    close(DelayEmbedded(inner, 3)(tokens, Noise()), inner(tokens[:, [0, 3, 6]], Noise()))


SCALE = float(torch.nn.functional.softplus(torch.tensor(0.4))) + 1e-4


@pytest.mark.parametrize(
    ("head", "reference"),
    [
        (heads.GaussianHead(), stats.norm(1.5, SCALE)),
        (heads.LaplaceHead(), stats.laplace(1.5, SCALE)),
        (heads.StudentTHead(), stats.t(2 + np.log1p(np.e), 1.5, SCALE)),
    ],
)
def test_losses_and_draws_follow_scipy(head, reference):
    raw = torch.tensor([1.5, 0.4, 1.0])
    assert head.loss(raw, torch.tensor(0.2)).item() == pytest.approx(-reference.logpdf(0.2), rel=1e-5)
    assert stats.kstest(head.draw(raw.expand(5000, 3), torch.rand(5000)), reference.cdf).pvalue > 0.001
    assert head.distribution(raw[None, None]).cdf(np.array(0.2)).item() == pytest.approx(reference.cdf(0.2))


def test_the_negative_binomial_follows_scipy():
    head, raw = heads.NegativeBinomialHead(), torch.tensor([0.4, 2.4, 8.0])
    reference = stats.nbinom(1 / SCALE, 1 / (1 + 8 * SCALE**2))
    assert head.loss(raw, torch.tensor(5 / 8)).item() == pytest.approx(-reference.logpmf(5), rel=1e-5)
    counts = head.draw(raw.expand(40_000, 3), torch.rand(40_000)) * 8
    assert [counts.mean().item(), counts.var().item()] == pytest.approx(reference.stats(), rel=0.05)


@pytest.mark.parametrize("target", [-5.0, 0.1, 0.4, 5.0])
def test_the_splines_loss_is_the_crps_of_its_draws(target):
    import scoringrules

    head, raw = heads.SplineHead(6), torch.randn(13) / 2
    draws = head.draw(raw.expand(4000, 13), (torch.arange(4000) + 0.5) / 4000).double().numpy()
    expected = scoringrules.crps_ensemble(target, draws, estimator="qd")
    assert head.loss(raw, torch.tensor(target)).item() == pytest.approx(expected, abs=1e-4)
    assert head.mean(raw).item() == pytest.approx(draws.mean(), abs=1e-4)


def test_the_deepnpts_losses_on_a_case_worked_by_hand():
    values, chances, y = (
        torch.tensor([[3.0, 1, 3, 0]]),
        torch.tensor([[0.1, 0.2, 0.3, 0.4]]),
        torch.tensor([2.0]),
    )
    # The CDF is 0.4 from 0, 0.6 from 1 and 1 from 3.
    assert discrete_crps(values, chances, y).item() == pytest.approx(0.4**2 + 0.6**2 + 0.4**2)
    assert ranked_probability_score(values, chances, y).item() == pytest.approx(0.4 * 2 + 0.6 * 1 + 0)


def test_bfloat16_is_kept_for_data_whose_noise_hides_its_rounding():
    assert quick(wave(600, noise=0.3), "lstm_gaussian").module.network.low_precision
    assert not quick(wave(600, noise=0.01), "lstm_gaussian").module.network.low_precision
