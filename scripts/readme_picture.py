"""Draws docs/forecast.png from a run on the bundled ECG: python scripts/readme_picture.py RUN"""

import sys
from pathlib import Path

import mordred
from mordred.data.catalogue import load_dataset

values, forecaster = load_dataset("ecg").series[0].values, mordred.load(sys.argv[1])
seen = round(0.85 * len(values))  # the first test origin
figure = mordred.plots.fan_chart(forecaster.forecast(values[:seen]), values[seen : seen + forecaster.horizon])
figure.savefig(Path(__file__).parents[1] / "docs" / "forecast.png", dpi=100)
