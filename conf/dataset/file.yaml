name: file
summary: Your own CSV, text, Parquet, Feather, xlsx, npy, WFDB, EDF, WAV or MAT file, or a folder of Parquet
path: null

# A setting left null is inferred. docs/reference/settings.md describes each one.
time: null
target: null
id: null
covariates: null
future: null
static: null
freq: null
aggregate: null
absent: null
timezone: null
dayfirst: null
decimal: null
encoding: null
header: null
sheet: null
missing: null
layout: null
rate: null
exclude: null
max_series: null

horizon: null
lookback: null
origins: null
split:
  validation: 0.15
  test: 0.15
