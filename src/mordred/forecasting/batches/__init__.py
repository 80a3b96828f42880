"""Forecasting a folder of Parquet a batch of series at a time.

`staging` sorts the rows into batches on disk, `anchors` finds what every batch must know of the others,
`worker` forecasts one batch, here or on the `cluster`, and `output` keeps the record of those that are done.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mordred.data.durations import Horizon
from mordred.scoring import LEVELS


class ForecastsFolders:
    """The part of `Forecaster` that works on more series than the memory holds."""

    def forecast_to(
        self,
        output: str | os.PathLike[str],
        data: str | os.PathLike[str],
        engine: str = "local",
        *,
        horizon: Horizon = None,
        samples: int | None = None,
        seed: int | None = None,
        future: str | os.PathLike[str] | None = None,
        on_error: str = "raise",
        mc_dropout: bool | None = None,
        quantiles: Sequence[float] = LEVELS,
        workers: int | None = None,
        batch_rows: int = 250_000,
        overwrite: bool = False,
        progress: bool = True,
        **settings: Any,
    ) -> Path:
        """Forecast a folder of Parquet in batches of series, write another, and return its path.

        Its files hold the rows of `forecast(data).to_frame()`, in another order. `_SUCCESS` is written last.
        A run that was stopped goes on when it is called again.

        Args:
            output: A new or empty folder, or that of an earlier call.
            data: A folder of Parquet files, or one file, like the data of the fit.
            engine: "local" works in this process. "ray" uses the Ray that has been started or that
                `RAY_ADDRESS` names, or else starts one on this machine.
            horizon: As in `forecast`.
            samples: As in `forecast`.
            seed: As in `forecast`.
            future: A plan, as a folder or file of Parquet.
            on_error: With "skip", the series that cannot be forecast are listed in `_skipped.csv`.
            mc_dropout: As in `forecast`.
            quantiles: As in `Forecast.to_frame`.
            workers: The most processes on Ray. The default is one for each CPU.
            batch_rows: About how many rows are read at once. Fewer take less memory.
            overwrite: Replace what `output` holds if it is of another model, other data or other settings.
                The default is to refuse.
            progress: Show a progress bar.
            **settings: How `mordred.read` should read the data, such as `missing`, if not as in training.
        """
        from mordred.forecasting.batches import run  # which `mordred forecast` of one file need not import

        job = run.checked_job(self, horizon, samples, seed, on_error, mc_dropout, quantiles, settings)
        return run.forecast_to(
            self, job, output, data, future, engine, workers, batch_rows, overwrite, progress
        )
