"""Our side of the benchmark, through the public interface, and the plain versions that it is held against."""

import subprocess
import sys
from functools import cache, partial
from itertools import cycle

import numpy as np
import pandas as pd
import torch
from harness import BATCH, DEVICE, exchange_rates, serve, signal, step_timer, timed
from lightning.pytorch import Callback
from torch import nn

import mordred
from mordred.models import LSTM, DeepNPTS, Mordred


def fit(data, model, horizon, steps=2, callbacks=(), **options):
    trainer = {"max_steps": steps, "accelerator": DEVICE, "callbacks": list(callbacks)}
    plain = {"calibrate": False, "transform": "none", "refit": False}
    return mordred.fit(data, model, horizon, trainer=trainer, **plain, **options)


def stepwise(**settings):
    """The network of one value a step, alone."""
    return Mordred(patch=0, **settings)


@cache
def network(size, feedback="sample"):
    model = stepwise(hidden_size=size, bins=300, feedback=feedback, bfloat16=False)
    return fit(signal(2000), model, 10, lookback=100, samples=2)


def forecasting(forecaster, history=None, horizon=1000, samples=100):
    return timed(
        lambda: forecaster.forecast(history, horizon, samples),
        lambda: forecaster.forecast(history, 10, samples),
    )


def forecast(size, feedback="sample", horizon=1000, samples=100, series=1):
    history = np.tile(signal(2000)[:, None], series) if series > 1 else None
    return forecasting(network(size, feedback), history, horizon, samples)


def default_forecast():
    forecaster = fit(signal(6000), Mordred(), 1000, samples=2)
    return timed(partial(forecaster.forecast, samples=100))


def one_at_a_time(size):
    """Ten single samples, times ten."""
    single = forecasting(network(size), samples=1)
    return lambda: 10 * sum(single() for _ in range(10))


def products(size):
    """From the state to the gates and to 300 logits, by the quicker of torch's two kernels."""
    state = torch.randn(100, size, device=DEVICE)
    weights = [torch.randn(outputs, size, device=DEVICE) for outputs in (4 * size, 300)]
    kernels = [[partial(nn.functional.linear, state, weight) for weight in weights]]
    if DEVICE == "cpu" and torch.backends.mkldnn.is_available():
        onednn = torch.ops.mkldnn
        packed = [onednn._reorder_linear_weight(weight, 100) for weight in weights]
        kernels.append(
            [partial(onednn._linear_pointwise.default, state, one, None, "none", [], "") for one in packed]
        )
    cases = [timed(lambda pair=pair: [one().shape for _ in range(250) for one in pair]) for pair in kernels]
    return lambda: 4 * min(case() for case in cases)


def training(model, data, horizon, steps, **options):
    timer = step_timer(Callback)
    return lambda: fit(data, model, horizon, steps, [timer], samples=1, **options) and timer.seconds


def mordred_training(size):
    model = stepwise(hidden_size=size, batch_size=BATCH, decoder_length=100)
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


def deepnpts_model():
    return DeepNPTS(hidden_size=840, as_published=True, loss="rps", batch_size=32)


def backtest():
    forecaster, data = fit(signal(2000), LSTM(hidden_size=64), 48, lookback=100), signal(2547)
    run = partial(mordred.backtest, forecaster, data)
    return timed(lambda: run(origins=500).metrics, lambda: run(origins=10))


@cache
def on_recording():
    return fit(signal(6000), Mordred(), 250)


def each(work, count):
    """A case for the time of one call, where that is too short for the clock."""
    many = timed(lambda: [work() for _ in range(count)], work)
    return lambda: many() / count


def push():
    return each(partial(on_recording().stream().push, 0.5), 10_000)


def live_forecast():
    live, values = on_recording().stream(), cycle(signal(1000))
    return each(lambda: (live.push(next(values)), live.forecast()), 3)


def update_and_forecast():
    return each(lambda: on_recording().update([0.5]).forecast(), 3)


def batch_forecast(horizon=None):
    return each(partial(on_recording().forecast, signal(6001), horizon), 3)


def surprise():
    score = on_recording().surprise
    whole = timed(partial(score, signal(5001)), partial(score, signal(100)))
    return lambda: whole() / 5000


def run(*words):
    return subprocess.run([sys.executable, *words], check=True, capture_output=True).stdout


def command(word):
    return timed(partial(run, *(["-c", "import torch"] if word == "torch" else ["-m", "mordred", word])))


def imports():
    return timed(partial(run, "-c", "import torch, pandas"))


def sales(series, days=400):
    rng = np.random.default_rng(0)
    week = 1 + 0.3 * np.sin(2 * np.pi * (np.arange(days) / 7 + rng.random((series, 1))))
    values = rng.lognormal(3, 1, (series, 1)) * week * rng.lognormal(0, 0.2, (series, days))
    index = pd.MultiIndex.from_product([range(series), pd.date_range("2023", periods=days)])
    return pd.Series(values.ravel(), index.set_names(["unique_id", "ds"]), name="y").reset_index()


@cache
def checkpoint(model, series):
    """A default fit, cut short, of so many daily series, or with None of one signal."""
    data, horizon = (signal(6000), 1000) if series is None else (sales(series), 14)
    trainer = {"max_steps": 20, "accelerator": DEVICE} if model == "mordred" else {}
    mordred.fit(data, model, horizon, trainer=trainer).save(path := f"{model}-{series}.ckpt")
    return path


def forecast_command(path):
    return partial(run, "-m", "mordred", "forecast", f"checkpoint={path}", f"device={DEVICE}")


def small_command(kind):
    return timed(forecast_command(checkpoint("mordred", 3 if kind == "table" else None)))


def many_series(model):
    """In a new process each time, after a forecast of three series has imported what is needed."""
    few, many = (
        f"mordred.load({checkpoint(model, count)!r}, {DEVICE!r}).forecast()" for count in (3, 10_000)
    )
    clock = "time.process_time()" if DEVICE == "cpu" else "time.perf_counter()"
    return lambda: float(
        run("-c", f"import time, mordred; {few}; start = {clock}; {many}; print({clock} - start)")
    )


def many_series_command():
    return timed(*(forecast_command(checkpoint("mordred", count)) for count in (10_000, 3)))


def in_new_process(size, code):
    """A case whose figure is what `code` prints, with a checkpoint loaded as `forecaster`."""
    network(size, "sample").save(f"{size}.ckpt")
    code = f"import mordred; forecaster = mordred.load('{size}.ckpt', {DEVICE!r}); {code}"
    return lambda: float(run("-c", code))


def memory():
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024"
    return in_new_process(256, f"forecaster.forecast(horizon=1000, samples=10_000).to_frame(); print({peak})")


def gaussian_forecast(size):
    return forecasting(fit(signal(2000), LSTM(hidden_size=size), 10, lookback=100))


def gaussian_training():
    model = LSTM(hidden_size=32, batch_size=BATCH, decoder_length=1, epoch_batches=100)
    return training(model, signal(20_000), 1, 100, lookback=168)


def npts():
    return timed(partial(fit(rates(40), "npts", 30).forecast, rates(40)))


def deepnpts_forecast():
    return timed(partial(fit(rates(8), deepnpts_model(), 30, lookback=840, samples=1).forecast, samples=100))


def deepnpts_training():
    return training(deepnpts_model(), rates(8), 1, 30, lookback=840)


if __name__ == "__main__":
    serve(globals())
