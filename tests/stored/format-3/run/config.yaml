trainer:
  max_steps: null
  max_epochs: null
  max_time: null
  accelerator: auto
  devices: 1
  precision: null
horizon: 4
lookback: null
strategy: autoregressive
samples: 100
seed: 0
season: null
transform: auto
calendar: true
holidays: null
lower: null
upper: null
calibrate: auto
per_series: false
origins: 3
refit: true
init_from: null
events:
  above: null
  below: null
logger: null
callbacks: {}
output_dir: run
overwrite: false
threads: null
progress: true
report: true
title: null
by: null
objective: crps
model:
  name: naive
  intervals: true
dataset:
  lookback: null
  origins: null
  split:
    validation: 0.15
    test: 0.15
  name: sunspots
  summary: Monthly sunspot numbers, 1749-1983 (bundled)
  credit: The sunspots data set of R, from pmdarima (MIT)
  horizon: 132
  source:
    kind: bundled
    name: sunspots
    start: '1749-01-01'
    freq: MS
experiment: null
command: mordred train model=naive dataset=sunspots horizon=4 origins=3
data_checksum: 2026617b850e720f48082212b589909dda99cd48d546ec9eeb301e4e4a3efe77
