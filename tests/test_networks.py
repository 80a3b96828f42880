import numpy as np
import pytest
import torch
from scipy import stats
from signals import quick, wave

from mordred.data.windows import WindowShape
from mordred.models import Mordred
from mordred.nn import heads
from mordred.nn.backbones import Backbone, EncoderDecoder, Stack
from mordred.nn.dropout import DropoutMasks, RecordedMasks, ReplayedMasks
from mordred.nn.network import Categories, Network
from mordred.nn.past_sampler import discrete_crps, ranked_probability_score
from mordred.nn.recurrent import LayerMasks, RecurrentLayer
from mordred.nn.window_backbones import DelayEmbedded, FeedForward

close = torch.testing.assert_close


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def stepped(layer, inputs, masks):
    state = layer.zero_state(len(inputs))
    return torch.stack([(state := layer.step(token, state, masks))[0] for token in inputs.unbind(1)], dim=1)


@pytest.mark.parametrize("gated", [True, False])
def test_every_form_of_the_cell_equals_torchs_own(gated):
    layer, inputs = RecurrentLayer(3, 5, gated=gated), torch.randn(4, 20, 3)
    reference = (torch.nn.LSTM if gated else torch.nn.RNN)(3, 5, batch_first=True)
    weights = (layer.input_weight, layer.state_weight, layer.bias, 0 * layer.bias)
    reference.load_state_dict(dict(zip(reference.state_dict(), weights, strict=True)))
    expected = reference(inputs)[0]
    close(layer(inputs, None, LayerMasks())[0], expected)
    close(stepped(layer, inputs, LayerMasks()), expected)


def test_a_shared_mask_folded_into_the_weights_gives_the_same_outputs_and_gradients():
    layer, inputs = RecurrentLayer(3, 8, 0.3, 0.4), torch.randn(4, 10, 3)
    masks = layer.masks(4, DropoutMasks(shared_state=True))
    fused, plain = layer(inputs, None, masks)[0], stepped(layer, inputs, masks)
    close(fused, plain)
    close(*(torch.autograd.grad(out.square().sum(), list(layer.parameters())) for out in (fused, plain)))


@pytest.mark.parametrize("dropout", [0.0, 0.3])
def test_looking_one_hot_input_up_gives_the_same_outputs_and_gradients(dropout):
    layer, inputs = RecurrentLayer(50, 8, dropout, 0.4), torch.eye(50)[torch.randint(50, (4, 10))]
    inputs[1, 3], inputs[3, 9], inputs[2, :, -1] = 0, 0, -1.5
    masks = layer.masks(4, DropoutMasks())
    quick, plain = layer(inputs, None, masks)[0], stepped(layer, inputs, masks)
    close(quick, plain)
    close(*(torch.autograd.grad(out.square().sum(), list(layer.parameters())) for out in (quick, plain)))


class Pooled(Backbone):
    """A user's own: it has only `forward`, and asks for a mask."""

    def __init__(self, inputs):
        super().__init__()
        self.size, self.layer = 6, torch.nn.Linear(inputs, 6)

    def forward(self, tokens, noise):
        features = self.layer(tokens).tanh().cumsum(1).mean(1)
        mask = noise.mask(len(tokens), 6, 0.3, tokens.device)
        return features if mask is None else features * mask


BACKBONES = {
    "own": Pooled,
    "stack": lambda inputs: Stack(inputs, 6, 2, 0.3),
    "encoder": lambda inputs: EncoderDecoder(inputs, 6, 0.3, ["input", "state", "output", "encoder"]),
}


def network_and_batch(backbone, lags, stride, steps=12, lookback=7):
    shape = WindowShape(lookback, steps, max(lags, default=1) - 1, stride=stride)
    anchors, categories = torch.rand(stride, 2) + 0.5, Categories([4], 2)
    network = Network(
        BACKBONES[backbone], heads.GaussianHead(), shape, lags, (3, 1), categories, False, False, anchors
    )
    batch = {
        "values": torch.randn(2, shape.back + steps),
        "observed": torch.rand(2, shape.back + steps) > 0.3,
        "known": torch.randn(2, lookback + steps - 1, 3),
        "past": torch.randn(2, lookback, 1),
        "categories": torch.tensor([[1], [3]]),
        "scale": torch.ones(2, 1),
    }
    return network, batch


@torch.no_grad()
@pytest.mark.parametrize(
    ("backbone", "lags", "stride"), [("stack", (2, 9), 1), ("encoder", (3,), 1), ("encoder", (), 3)]
)
def test_steps_equal_teacher_forcing_on_their_own_draws(backbone, lags, stride):
    network, batch = network_and_batch(backbone, lags, stride)
    recorded, outputs = RecordedMasks(DropoutMasks()), []
    state, masks, features = network.start(batch, 3, recorded)
    shapes = {name: part.shape for name, part in state.items()}
    for own in features:
        state, output = network.step(state, own, torch.rand(2, 3), masks, "sample")
        outputs.append(output)
    assert {name: part.shape for name, part in state.items()} == shapes
    batch = {name: part.repeat_interleave(3, dim=0) for name, part in batch.items()}
    batch["values"][:, -12:], batch["observed"][:, -12:] = torch.cat([o.draws for o in outputs], 1), True
    close(network(batch, ReplayedMasks(recorded.drawn)), torch.cat([o.raw for o in outputs], 1))


@pytest.mark.parametrize("backbone", BACKBONES)
def test_a_step_is_a_function_of_its_arguments_alone(backbone):
    network, batch = network_and_batch(backbone, (2, 5), 1)
    state, masks, features = network.start(batch, 3, DropoutMasks())
    uniforms = torch.full((2, 3), 0.7)
    first, again = (network.step(state, features[0], uniforms, masks, "sample") for _ in range(2))
    close(first, again, atol=0, rtol=0)
    assert len(first[1].draws.unique()) > 2, "each sample has its own masks"


def test_free_running_equals_teacher_forcing_on_its_own_means():
    network, batch = network_and_batch("own", (2,), 1)
    raw = network.free_running(batch, DropoutMasks(active=False))
    batch["values"][:, -12:], batch["observed"][:, -12:] = raw[..., 0].detach(), True
    close(network(batch, DropoutMasks(active=False)), raw)


def test_delay_embedding_reads_every_lagth_value_up_to_the_latest():
    inner, tokens = FeedForward(1, 3, 4, 1, 0.0), torch.randn(2, 7, 1)
    close(DelayEmbedded(inner, 3)(tokens, DropoutMasks()), inner(tokens[:, [0, 3, 6]], DropoutMasks()))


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


def test_a_small_mordred_keeps_float32_for_its_compiled_loops():
    def low(**settings):
        return quick(wave(600, noise=0.3), Mordred(patch=0, **settings)).module.network.low_precision

    assert [low(), low(hidden_size=80), low(bfloat16=True)] == [False, True, True]


def test_bfloat16_is_kept_for_data_whose_noise_hides_its_rounding():
    assert quick(wave(600, noise=0.3), "lstm_gaussian").module.network.low_precision
    assert not quick(wave(600, noise=0.01), "lstm_gaussian").module.network.low_precision
