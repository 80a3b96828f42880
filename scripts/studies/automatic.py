"""`model=auto` beside the single model that turns out best on the test split."""

import numpy as np
import pandas as pd
from defaults import BUSINESS, plain_run
from records import ROOT, TESTS, Study, markdown

from mordred.files import write_csv

SINGLE = ["naive", "seasonal_naive", "climatology", "npts", "ar", "stl_ar", "theta", "ets", "parrot"]
SINGLE += ["mordred", "deepar"]
HORIZONS = {"air_passengers": 12, "el_nino": 12, "co2_monthly": 12, "unemployment": 4, "inflation": 4}
HORIZONS |= {"nile": 4, "slow_seller": 14, "lumpy_parts": 6, "fading_product": 8}
INTERMITTENT = ("slow_seller", "lumpy_parts", "fading_product")


def write_short_series() -> None:
    """Real ones from statsmodels and statsforecast, and simulated intermittent demand."""
    from statsforecast.utils import AirPassengers
    from statsmodels import datasets

    rng, economy = np.random.default_rng(0), datasets.macrodata.load_pandas().data
    weekend = np.arange(730) % 7 > 4
    series = {
        "air_passengers": (AirPassengers, "MS"),
        "el_nino": (datasets.elnino.load_pandas().data.iloc[-15:, 1:].to_numpy().ravel(), "MS"),
        "co2_monthly": (datasets.co2.load_pandas().data["co2"].resample("MS").mean()[-180:], "MS"),
        "unemployment": (economy["unemp"], "QS"),
        "inflation": (economy["infl"], "QS"),
        "nile": (datasets.nile.load_pandas().data["volume"], "YS"),
        "slow_seller": (rng.poisson(0.2 + 0.6 * weekend), "D"),
        "lumpy_parts": ((rng.random(160) < 0.3) * rng.geometric(0.15, 160), "MS"),
        "fading_product": (rng.poisson(np.linspace(1.5, 0.15, 260)), "W"),
    }
    for name, (values, frequency) in series.items():
        times = pd.date_range("1950-01-01", periods=len(values), freq=frequency)
        write_csv(
            ROOT / "outputs" / "series" / f"{name}.csv", pd.DataFrame({"ds": times, "y": np.array(values)})
        )


def run(name: str, model: str) -> str:
    if name in BUSINESS:
        return plain_run(name, model)
    return f"dataset.path=outputs/series/{name}.csv horizon={HORIZONS[name]} model={model}"


def singles(name: str) -> list[str]:
    return [*SINGLE, "croston", "npts_seasonal_uniform"] if name in INTERMITTENT else SINGLE


def table(found: dict) -> str:
    rows = []
    for name in [*HORIZONS, *BUSINESS]:
        own = found[run(name, "auto")]
        least, best = min((found[run(name, model)]["crps"], model) for model in singles(name))
        chosen = ", ".join(f"`{model}` {share:.0%}" for model, share in own["chosen"].items())
        rows.append([name, chosen, f"`{best}`", f"{own['crps'] / least:.2f}", f"{own['seconds']:.0f}"])
    return markdown(["Series", "Chosen", "Best on test", "CRPS over the best's", "Seconds"], rows)


RUNS = [run(name, model) for name in [*HORIZONS, *BUSINESS] for model in ["auto", *singles(name)]]
STUDIES = {"auto": Study(TESTS, RUNS, table, write_short_series)}
