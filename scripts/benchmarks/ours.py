"""Our side of the benchmark, through the public interface, and the plain versions that it is held against."""

import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from harness import BATCH, DEVICE, exchange_rates, serve, signal, step_timer, timed
from lightning.pytorch import Callback
from torch import nn

import mordred
from mordred.models import LSTM, DeepNPTS, Mordred
from mordred.nn.kernels import FrozenLinear


def fit(data, model, horizon, steps=2, callbacks=(), **options):
    trainer = {"max_steps": steps, "accelerator": DEVICE, "callbacks": list(callbacks)}
    return mordred.fit(data, model, horizon, trainer=trainer, calibrate=False, transform="none", **options)


@cache
def large(feedback="sample", low=True):
    model = Mordred(hidden_size=256, bins=300, feedback=feedback, bfloat16=low)
    return fit(signal(2000), model, 10, lookback=100, samples=2)


def forecast(forecaster, history=None, horizon=1000, samples=100):
    return timed(
        lambda: forecaster.forecast(history, horizon, samples),
        lambda: forecaster.forecast(history, 10, samples),
    )


def one_at_a_time():
    """Ten single samples, times ten."""
    single = forecast(large(), samples=1)
    return lambda: 10 * sum(single() for _ in range(10))


def products(soft, low):
    """Only the products of each step, by the kernel that the engine uses."""
    network = large().module.network
    shapes = [
        (1024, 256 + network.backbone.decoder.inputs),
        (network.head.size, 256),
        (300, network.head.size),
    ]
    shapes += [(network.head.input_size, 300)] if soft else []
    steps = []
    for index, shape in enumerate(shapes):
        linear = FrozenLinear(torch.randn(shape, device=DEVICE), None, 100, low and index == 0)
        steps.append((linear, torch.randn(100, shape[1], device=DEVICE, dtype=linear.dtype)))
    return timed(lambda: [linear(inputs).shape for _ in range(1000) for linear, inputs in steps])


def training(model, data, horizon, steps, **options):
    timer = step_timer(Callback)
    return lambda: fit(data, model, horizon, steps, [timer], samples=1, **options) and timer.seconds


def mordred_training(size):
    model = Mordred(hidden_size=size, batch_size=BATCH, decoder_length=100)
    return training(model, signal(20_000), 1, 12, lookback=100)


def plain_training(size):
    encoder = nn.LSTM(300, size, batch_first=True, bidirectional=True, device=DEVICE)
    decoder, output = nn.LSTM(300, size, batch_first=True, device=DEVICE), nn.Linear(size, 300, device=DEVICE)
    optimizer = torch.optim.NAdam(nn.ModuleList([encoder, decoder, output]).parameters())

    def step():
        bins = torch.randint(300, (BATCH, 200), device=DEVICE)
        one_hot = nn.functional.one_hot(bins, 300).float()
        state = tuple(part.mean(0, keepdim=True) for part in encoder(one_hot[:, :99])[1])
        logits = output(decoder(one_hot[:, 99:-1], state)[0])
        optimizer.zero_grad()
        nn.functional.cross_entropy(logits.flatten(0, 1), bins[:, 100:].flatten()).backward()
        optimizer.step()

    five = timed(lambda: [step() for _ in range(5)], step)
    return lambda: five() / 5


def rates(count):
    frames = [
        pd.DataFrame({"unique_id": f"s{index}", "ds": pd.bdate_range("1990", periods=len(y)), "y": y})
        for index, y in enumerate(exchange_rates()[:count])
    ]
    return mordred.read(pd.concat(frames))


def deepnpts():
    return DeepNPTS(hidden_size=840, as_published=True, loss="rps", batch_size=32)


def backtest():
    forecaster, data = fit(signal(2000), LSTM(hidden_size=64), 48, lookback=100), signal(2547)
    run = partial(mordred.backtest, forecaster, data)
    return timed(lambda: run(origins=500).metrics, lambda: run(origins=10))


def command(*words):
    return timed(lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True))


def memory():
    large().save("large.ckpt")
    code = (
        "import mordred; mordred.load('large.ckpt').forecast(horizon=1000, samples=10_000).to_frame();"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return lambda: int(subprocess.check_output([sys.executable, "-c", code], cwd=Path.cwd())) / 1024


CASES = {
    "sampled": lambda: forecast(large()),
    "soft": lambda: forecast(large("soft")),
    "sampled_32": lambda: forecast(large("sample", False)),
    "soft_32": lambda: forecast(large("soft", False)),
    "sampled_products": partial(products, False, True),
    "soft_products": partial(products, True, True),
    "sampled_products_32": partial(products, False, False),
    "soft_products_32": partial(products, True, False),
    "one_at_a_time": one_at_a_time,
    "more_samples": lambda: forecast(large(), samples=1000),
    "more_steps": lambda: forecast(large(), horizon=10_000),
    "more_series": lambda: forecast(large(), np.tile(signal(2000)[:, None], 10)),
    "gaussian_forecast": lambda: forecast(fit(signal(2000), LSTM(hidden_size=256), 10, lookback=100)),
    "training_128": partial(mordred_training, 128),
    "training_256": partial(mordred_training, 256),
    "plain_training_128": partial(plain_training, 128),
    "plain_training_256": partial(plain_training, 256),
    "gaussian_training": lambda: training(
        LSTM(hidden_size=32, batch_size=BATCH, decoder_length=1, epoch_batches=100),
        signal(20_000),
        1,
        100,
        lookback=168,
    ),
    "npts": lambda: timed(partial(fit(rates(40), "npts", 30).forecast, rates(40))),
    "deepnpts_forecast": lambda: timed(
        partial(fit(rates(8), deepnpts(), 30, lookback=840, samples=1).forecast, samples=100)
    ),
    "deepnpts_training": lambda: training(deepnpts(), rates(8), 1, 30, lookback=840),
    "backtest": backtest,
    "help": partial(command, "-m", "mordred", "--help"),
    "list": partial(command, "-m", "mordred", "list"),
    "import_torch": partial(command, "-c", "import torch"),
    "memory": memory,
}

if __name__ == "__main__":
    serve(CASES)
