"""The grand total's forecast from joint paths, beside independent paths, a direct forecast and MinT.

    python scripts/studies/totals.py FOLDER [--model smoothing] [--origins 3] [NAME ...]

FOLDER holds NAME.parquet, with the columns unique_id, ds and y. MinT needs hierarchicalforecast.
"""

import argparse
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import mordred
from mordred.data.splits import Origins
from mordred.data.summaries import carry_forward
from mordred.distributions import Empirical, Gaussian
from mordred.forecasting.aggregation import summed
from mordred.models.base import join

HORIZONS = {"hospital": 12, "tourism_quarterly": 8, "orange_juice": 8, "m4_hourly": 48}
SAMPLES = 300
RESIDUALS = 12  # one-step errors of each series, for MinT's covariance


def one_step(forecaster, panel):
    """The last values of each series, and their one-step forecasts."""
    origins = Origins.spread(np.maximum(panel.lengths - RESIDUALS, 1), panel.lengths - 1, RESIDUALS)
    means = join(list(forecaster.predict(panel, origins, 1, 20, 0, paths=False))).distribution.mean()
    values, fitted = np.full((2, len(panel), RESIDUALS), np.nan)
    places = origins.series, origins.seen - panel.lengths[origins.series]
    values[places], fitted[places] = origins.truth(panel, 1)[:, 0], means[:, 0]
    return values, fitted


def mint(forecasts, residuals):
    """The first is the total's. Returns its reconciled Gaussian."""
    from hierarchicalforecast.methods import MinTrace

    paths = np.concatenate([one.all_paths for one in forecasts])
    values, fitted = (np.concatenate(parts) for parts in zip(*residuals, strict=True))
    sums = np.r_[np.ones((1, len(paths) - 1)), np.eye(len(paths) - 1)]
    reconciled = MinTrace("mint_shrink").fit_predict(
        S=sums,
        y_hat=paths.mean(1),
        y_insample=values,
        y_hat_insample=fitted,
        sigmah=paths.std(1) + 1e-9,
        level=[80],
        intervals_method="normality",
    )
    return Gaussian(reconciled["mean"][:1], np.diff(reconciled["quantiles"][:1])[..., 0] / 2.5631)


def contenders(history, model, horizon, rivals):
    forecaster = mordred.fit(history, model, horizon)
    joint, alone = (
        one.forecast(samples=SAMPLES) for one in (forecaster, replace(forecaster, dependence=None))
    )
    by_method = {
        "joint": Empirical(joint.total().all_paths),
        "independent": Empirical(alone.total().all_paths),
    }
    if rivals:
        total = summed("total", history.series, ())
        # Only where most series have begun: the sum of a few is another series.
        start = len(total) - int(np.quantile(history.lengths, 0.1))
        top = replace(history, series=(total.cut(start, len(total)),))
        direct = mordred.fit(top, model, horizon)
        forecast = direct.forecast(samples=SAMPLES)
        by_method["total only"] = forecast.marginals
        if find_spec("hierarchicalforecast"):
            by_method["mint"] = mint(
                [forecast, alone], [one_step(direct, top), one_step(forecaster, history)]
            )
    return by_method


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(HORIZONS))
    parser.add_argument("--model", default="smoothing")
    parser.add_argument("--origins", type=int, default=3, help="half a horizon apart, each with a new fit")
    parser.add_argument("--no-rivals", action="store_true", help="leave out the direct forecast and MinT")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for name in given.names:
        table, horizon = pd.read_parquet(given.folder / f"{name}.parquet"), HORIZONS[name]
        panel = mordred.read(table[["unique_id", "ds", "y"]], id="unique_id", time="ds", target="y")
        for back in horizon + horizon // 2 * np.arange(given.origins):
            truth = sum(carry_forward(one.values)[-back:][:horizon] for one in panel.series)[None]
            history = panel.head(panel.lengths - back)
            for method, totals in contenders(history, given.model, horizon, not given.no_rivals).items():
                low, high = totals.quantiles([0.1, 0.9])
                crps, held = 100 * totals.crps(truth).mean() / truth.mean(), (low <= truth) & (truth <= high)
                rows.append({"data": name, "method": method, "crps %": crps, "80% held": held.mean()})
    scores = pd.DataFrame(rows)
    print(scores.pivot_table(index="data", columns="method", sort=False).round(2).to_string())
    print(scores.groupby("method", sort=False)["80% held"].mean().round(2).to_string())


if __name__ == "__main__":
    main()
