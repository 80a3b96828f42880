from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer
from rollouts import EVERYWHERE, draws, prepared
from scipy import stats
from signals import long_table, quick, stepwise, wave

from mordred.models import LSTM, DeepNPTS, Seq2Seq
from mordred.nn import heads
from mordred.nn.dropout import DropoutMasks, RecordedMasks
from mordred.nn.inverse_cdfs import another_uniform, gamma_quantile, poisson_quantile
from mordred.rollout import engine
from mordred.rollout.draws import KeyedMasks, _argsort
from mordred.rollout.networks import in_one_pass, roll_out, step_by_step
from mordred.rollout.resampling import Resampling


def one_sample(network, batch, masks, uniforms, feedback):
    """The paper's equations, one sample and one step at a time."""
    backbone, head = network.backbone, network.head

    def cell(layer, x, h, c, input_mask, state_mask):
        total = layer.input_weight @ (x * input_mask) + layer.state_weight @ (h * state_mask) + layer.bias
        i, f, g, o = total.chunk(4)
        c = f.sigmoid() * c + i.sigmoid() * g.tanh()
        return o.sigmoid() * c.tanh(), c

    tokens, ends = network.tokens(batch, 12)[0], []
    for layer, order, own in (
        (backbone.onward, tokens[:-1], masks[:2]),
        (backbone.backward, tokens[:-1].flip(0), masks[2:4]),
    ):
        h = c = torch.zeros(backbone.size)
        for token in order:
            h, c = cell(layer, token, h, c, *own)
        ends.append(torch.stack([h, c]))
    (h, c), token, path, rows = (ends[0] + ends[1]) / 2, tokens[-1], [], []
    last, stride, width = batch["values"][0, 11], network.shape.stride, head.bins.width
    edges = np.linspace(head.bins.low, head.bins.high, head.bins.count + 1)
    for uniform in uniforms:
        h, c = cell(backbone.decoder, token, h, c, *masks[4:6])
        outputs = network.output(h * masks[6]).view(stride, -1)
        for raw, (slope, error) in zip(outputs, network.anchors, strict=True):
            if head.peak:
                variance = error**2 * torch.exp(-4 * raw[1]) + head.least_variance
                peak = (head.centres - slope * last - error * raw[0]) ** 2 / (2 * variance)
                raw = head.table[:, :-1] @ raw[2:] + head.bias - peak
            chances = raw.softmax(-1)
            chosen = int((chances.cumsum(0) < uniform).sum())
            path.append(edges[chosen] + float(uniform) * 1024 % 1 * width)
            rows.append(chances)
        mean = value = chances @ head.centres
        if feedback == "sample":
            unblurred = 1 - (head.blur * width) ** 2 / (chances @ (head.centres - mean) ** 2)
            value = mean + (head.centres[chosen] - mean) * unblurred.clamp(min=0).sqrt()
        fed = chances @ head.table if feedback == "soft" else head.embed(value)
        token = torch.cat([fed, torch.zeros(1), (value - last)[None] / network.anchors[-1, 1]])
        last = value
    return path, torch.stack(rows)


@torch.no_grad()
@pytest.mark.parametrize("feedback", ["sample", "soft", "mean"])
@pytest.mark.parametrize(("basis", "stride"), [(0, 1), (8, 1), (8, 3)])
def test_the_batched_engine_equals_a_plain_loop(feedback, basis, stride):
    with torch.enable_grad():
        model = stepwise(
            dropout=0.3, dropout_sites=EVERYWHERE, bfloat16=False, basis=basis, bins=30, stride=stride
        )
        network, batch = prepared(model, 15, wave(400))
    result, same = step_by_step(network, feedback, True, batch, draws(3)), draws(3)
    recorded = RecordedMasks(KeyedMasks(same, True))
    network.start(batch, 3, recorded)
    masks, uniforms = recorded.drawn, same.stratified(15 // stride)
    assert len(masks) == 7 and all(len(mask.unique(dim=0)) == 6 for mask in masks if mask.shape[1] > 20)
    for origin in range(2):
        own = {name: tensor[origin : origin + 1] for name, tensor in batch.items()}
        loops = [
            one_sample(network, own, [m[3 * origin + s] for m in masks], uniforms[:, origin, s], feedback)
            for s in range(3)
        ]
        np.testing.assert_allclose(result.paths[origin], [path for path, _ in loops], atol=2e-4)
        torch.testing.assert_close(
            result.summary[origin], sum(rows for _, rows in loops) / 3, atol=1e-4, rtol=0
        )


@pytest.mark.parametrize(
    "name", ["lstm_gaussian", "deepar", "seq2seq", "fnn", "cnn", "rnn", "bilstm", "ed_lstm"]
)
def test_a_rollout_equals_teacher_forcing_on_its_own_path(name):
    network, batch = prepared(name, 60)
    network.low_precision = False
    assert 24 in network.lags
    with torch.no_grad():
        result = step_by_step(network, "sample", False, batch, draws(1))
        batch["values"][:, -60:], batch["observed"][:, -60:] = result.paths[:, 0], True
        torch.testing.assert_close(network(batch, DropoutMasks(False)), result.raw, atol=1e-4, rtol=1e-4)


def test_a_strided_rollout_equals_teacher_forcing_on_what_it_fed_back():
    network, batch = prepared(Seq2Seq(hidden_size=8, stride=4, bfloat16=False), 20)
    with torch.no_grad():
        result = step_by_step(network, "sample", False, batch, draws(1))
        batch["values"][:, -20:], batch["observed"][:, -20:] = result.paths[:, 0], True
        torch.testing.assert_close(network(batch, DropoutMasks(False)), result.raw, atol=1e-4, rtol=1e-4)


def test_dropped_units_stay_dropped_and_differ_between_samples():
    network, _ = prepared(stepwise(dropout=0.5), 1, wave())
    inputs = network.backbone.decoder.inputs
    state, masks = network.backbone.start(torch.randn(1, 5, inputs), 4, DropoutMasks())
    steps = [network.backbone.step(token, state, masks) for token in torch.randn(10, 4, inputs)]
    dropped = torch.stack([hidden == 0 for hidden, _ in steps])
    assert (dropped == dropped[0]).all() and len(dropped[0].unique(dim=0)) == 4


@pytest.mark.parametrize("as_published", [False, True])
def test_deepnpts_shared_first_layer_equals_the_whole_network_on_each_path(as_published):
    network, batch = prepared(DeepNPTS(as_published=as_published), 20)
    with torch.no_grad():
        process, chances = Resampling(network, batch, 1, False), []
        for step, uniforms in enumerate(draws(1).stratified(20)):
            chances.append(process.probabilities(step))
            process.draw(step, chances[-1], uniforms)
        batch["values"][:, 12:] = batch["values"].gather(1, process.places[:, 0])
        batch["observed"][:] = True
        for step in range(20):
            moved = batch | {name: batch[name][:, step:] for name in ("values", "observed", "known")}
            torch.testing.assert_close(chances[step][:, 0], network(moved, False), atol=1e-4, rtol=1e-3)


def test_one_pass_draws_each_step_from_its_own_outputs():
    network, batch = prepared("fnn", 11, strategy="mimo", horizon=11)
    network.head, network.output = heads.GaussianHead(), torch.nn.Linear(network.backbone.size, 22)
    network.ahead = None
    with torch.no_grad():
        result, raw = (
            in_one_pass(network, "sample", False, batch, draws(5)),
            network(batch, DropoutMasks(False)),
        )
    levels = network.head.distribution(raw).cdf(result.paths.transpose(0, 1).numpy())
    np.testing.assert_allclose(levels, draws(5).stratified(11).permute(2, 1, 0), atol=1e-4)


def test_chunks_respect_the_budget_and_give_the_same_distribution(monkeypatch):
    network, batch = prepared(stepwise(), 5)
    sizes = []

    def roll(windows, own):
        sizes.append(len(windows["values"]) * own.samples)
        return step_by_step(network, "soft", False, windows, own)

    with torch.no_grad():
        whole = engine.run(roll, batch, 50, np.random.default_rng(0).spawn(2), row_bytes=4000)
        monkeypatch.setattr(engine, "MEMORY_BUDGET", 4000 * 16)
        pieces = engine.run(roll, batch, 50, np.random.default_rng(0).spawn(2), row_bytes=4000)
    assert sizes == [100, *[16, 16, 16, 2] * 2] and pieces.paths.shape == (2, 50, 5)
    torch.testing.assert_close(pieces.summary, whole.summary)


@pytest.mark.parametrize(
    "model",
    [
        stepwise(dropout=0.3),
        LSTM(head="student_t", hidden_size=8),
        LSTM(head="negative_binomial", hidden_size=8),
        "deepnpts",
        "npts",
    ],
    ids=["mordred", "student_t", "negative_binomial", "deepnpts", "npts"],
)
def test_a_series_paths_do_not_depend_on_the_series_beside_it(model):
    series = {name: np.round(20 + 5 * wave(120, seed=seed)) for seed, name in enumerate("abc")}
    forecaster = quick(long_table(series), model, calibrate=False, strategy="autoregressive")
    paths = [
        forecaster.forecast(long_table({n: series[n] for n in order}))["c"].paths for order in ("abc", "cb")
    ]
    assert paths[0].std(0).max() > 0.1
    np.testing.assert_allclose(*paths, atol=1e-3)


def test_each_origin_has_its_own_draws():
    network, batch = prepared("lstm_gaussian", 4)
    twice = {name: tensor[[0, 0]] for name, tensor in batch.items()}
    with torch.no_grad():
        paths = roll_out(network, twice, 200, np.random.default_rng(0).spawn(2), "sample", False).paths
    assert abs(np.corrcoef(paths[:, :, 0])[0, 1]) < 0.25


def test_the_inverse_cdfs_are_scipys():
    levels = torch.tensor([1e-7, 1e-4, 0.02, 0.3, 0.5, 0.81, 0.99, 1 - 1e-4, 1 - 1e-7], dtype=torch.float64)
    rates, shapes = (torch.logspace(low, 5, 60, dtype=torch.float64)[:, None] for low in (-4, 0))
    np.testing.assert_array_equal(poisson_quantile(rates, levels), stats.poisson.ppf(levels, rates))
    np.testing.assert_allclose(
        gamma_quantile(shapes, levels[:-1]), stats.gamma.ppf(levels[:-1], shapes), rtol=1e-3
    )


def test_uniforms_from_one_number_fill_the_cube():
    first = torch.rand(200_000, generator=torch.Generator().manual_seed(0))
    second = another_uniform(first)
    cube = torch.stack([first, second, another_uniform(second)], dim=1).numpy()
    assert stats.chisquare(np.histogramdd(cube, 25, [(0, 1)] * 3)[0].ravel()).pvalue > 0.001


@pytest.mark.parametrize("raw", [(0.1, 4.0, 1.0), (3.0, 1.0, 2.0), (2.0, -6.0, 500.0)])
def test_draws_from_one_number_follow_the_heads_distributions(raw):
    uniforms = draws(25_000).stratified(1).flatten()
    outputs, counting = torch.tensor(raw).expand(len(uniforms), 3), heads.NegativeBinomialHead()
    counts = np.sort((counting.draw(outputs, uniforms) * raw[2]).round().numpy())
    mean, shape = np.logaddexp(0, raw[0]) * raw[2], 1 / (np.logaddexp(0, raw[1] - 2) + heads.LEAST_SCALE)
    expected = stats.nbinom.cdf(counts, shape, shape / (shape + mean))
    assert np.abs(np.searchsorted(counts, counts, "right") / len(counts) - expected).max() < 0.008
    form = stats.t(2 + np.logaddexp(0, raw[2]), raw[0], np.logaddexp(0, raw[1]) + heads.LEAST_SCALE)
    assert stats.kstest(heads.StudentTHead().draw(outputs, uniforms), form.cdf).pvalue > 0.001


def test_dropout_stays_on_in_eval_mode_and_in_lightnings_predict_loop():
    forecaster = quick(wave(), stepwise(dropout=0.5, feedback="soft"))
    forecaster.module.eval()
    # Under soft feedback only the masks can make two seeds' distributions differ.
    assert not np.allclose(forecaster.forecast(seed=1).mean, forecaster.forecast(seed=2).mean)
    trainer, means = Trainer(logger=False, enable_progress_bar=False), []
    for seed in (1, 2):
        forecaster.module.task = replace(forecaster.module.task, seed=seed)
        means.append(
            trainer.predict(forecaster.module, datamodule=forecaster.datamodule(wave()))[
                0
            ].distribution.mean()
        )
    assert not np.allclose(*means)


def test_tied_draws_are_ranked_alike_on_every_processor():
    tied = torch.randint(8, (5, 100), generator=torch.Generator().manual_seed(0)) / 8
    assert torch.equal(_argsort(tied), tied.argsort(dim=-1, stable=True))
