"""Small series, and quick fits, that many tests share."""

import numpy as np
import pandas as pd

import mordred


def wave(length=300, period=12, noise=0.1, seed=0):
    return np.sin(2 * np.pi * np.arange(length) / period) + noise * np.random.default_rng(seed).normal(
        size=length
    )


def table(values, freq="h", name="load"):
    return pd.DataFrame({"time": pd.date_range("2021-03-01", periods=len(values), freq=freq), name: values})


def long_table(series, freq="h"):
    return pd.concat([table(values, freq).assign(shop=name) for name, values in series.items()])


def quick(data, model="mordred", horizon=6, steps=3, **options):
    return mordred.fit(data, model, horizon, trainer={"max_steps": steps}, **{"samples": 20, **options})


def small(**settings):
    return mordred.models.Mordred(**{"hidden_size": 24, **settings})


def stepwise(**settings):
    """With the network that reads one value a step, as the paper's does."""
    return small(patch=0, **settings)
