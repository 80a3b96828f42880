"""The peers' side of the benchmark. It runs in their own environment."""

from functools import partial

import pandas as pd
import pytorch_lightning
from darts import TimeSeries
from darts.models import RNNModel
from darts.utils.likelihood_models import GaussianLikelihood
from gluonts.dataset.common import ListDataset
from gluonts.model.npts import NPTSPredictor
from gluonts.torch.model.deep_npts import DeepNPTSEstimator
from gluonts.torch.model.deepar import DeepAREstimator
from harness import BATCH, DEVICE, exchange_rates, now, serve, signal, step_timer, timed

QUIET = {"accelerator": DEVICE, "enable_progress_bar": False, "enable_model_summary": False, "logger": False}
QUIET["enable_checkpointing"] = False


def dataset(histories, freq="B"):
    entries = [{"start": "1990-01-01", "target": values, "feat_static_cat": [0]} for values in histories]
    return ListDataset(entries, freq)


def series(length):
    return TimeSeries.from_values(signal(length).astype("float32"))


def darts_model(size, lookback, steps, callbacks=()):
    trainer = QUIET | {"limit_train_batches": steps, "callbacks": list(callbacks)}
    model = RNNModel(
        lookback,
        "LSTM",
        hidden_dim=size,
        training_length=lookback,
        batch_size=BATCH,
        likelihood=GaussianLikelihood(),
        pl_trainer_kwargs=trainer,
    )
    return model.fit(series(20_000), epochs=1)


def darts_forecast(size):
    model, history = darts_model(size, 100, 2), series(2000)
    return timed(*(partial(model.predict, steps, history, num_samples=100) for steps in (1000, 10)))


def darts_backtest():
    model, data = darts_model(64, 100, 2), series(2547)

    def run(start):
        options = {"num_samples": 100, "forecast_horizon": 48, "retrain": False, "last_points_only": False}
        return model.historical_forecasts(data, start=start, start_format="position", **options)

    assert len(run(2490)) == 10
    return timed(lambda: run(2000), lambda: None)


def darts_training():
    timer = step_timer(pytorch_lightning.Callback)
    return lambda: darts_model(32, 168, 100, [timer]) and timer.seconds


def neuralforecast_training():
    from neuralforecast import NeuralForecast
    from neuralforecast.losses.pytorch import DistributionLoss
    from neuralforecast.models import LSTM

    timer = step_timer(pytorch_lightning.Callback)

    def case():
        sizes = {
            "h": 1,
            "input_size": 168,
            "encoder_hidden_size": 32,
            "encoder_n_layers": 1,
            "recurrent": True,
        }
        options = {"windows_batch_size": BATCH, "max_steps": 100, "callbacks": [timer], **QUIET}
        model = LSTM(loss=DistributionLoss("Normal"), **sizes, **options)
        NeuralForecast([model], freq=1).fit(
            pd.DataFrame({"unique_id": 0, "ds": range(20_000), "y": signal(20_000)})
        )
        return timer.seconds

    return case


def gluonts_forecast(size):
    sizes = {
        "context_length": 100,
        "num_layers": 1,
        "hidden_size": size,
        "lags_seq": [1],
        "time_features": None,
    }
    estimator = DeepAREstimator("h", 1000, num_parallel_samples=100, **sizes)
    predictor = estimator.create_predictor(
        estimator.create_transformation(), estimator.create_lightning_module()
    )
    history = dataset([signal(2000)], "h")
    return timed(lambda: list(predictor.to(DEVICE).predict(history)))


def npts():
    predictor, histories = NPTSPredictor(prediction_length=30, use_seasonal_model=False), exchange_rates()
    everything, first = dataset(histories), dataset(histories[:1])
    return timed(
        lambda: list(predictor.predict(everything, 100)), lambda: list(predictor.predict(first, 100))
    )


def deepnpts(steps):
    sizes = {"context_length": 840, "num_hidden_nodes": [840, 840], "batch_size": 32}
    estimator = DeepNPTSEstimator("B", 30, epochs=1, num_batches_per_epoch=steps, **sizes)
    return estimator.train(dataset(exchange_rates()[:8]))


def deepnpts_forecast():
    predictor, histories = deepnpts(1).to(DEVICE), exchange_rates()
    eight, first = dataset(histories[:8]), dataset(histories[:1])
    return timed(lambda: list(predictor.predict(eight)), lambda: list(predictor.predict(first)))


def deepnpts_training():
    def case():
        # Its loop has no callbacks, so the set-up is measured and taken off.
        start = now()
        deepnpts(1)
        middle = now()
        deepnpts(6)
        return (now() - 2 * middle + start) / 5

    deepnpts(1)
    return case


if __name__ == "__main__":
    serve(globals())
