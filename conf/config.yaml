# docs/reference/commands.md and docs/reference/settings.md describe every key.
# A null is inferred from the data set or the model.
defaults:
  - _self_
  - model: mordred
  - dataset: ecg
  - strategy: null
  - trainer: default
  - logger: null
  - callbacks: null
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

horizon: null
lookback: null
strategy: null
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

origins: null
refit: true
init_from: null
events: {above: null, below: null}
logger: null
callbacks: {}

output_dir: null
overwrite: false
threads: null
progress: true
report: true
title: null
by: null
objective: crps

# Set by experiments.
about: null
presets: {}

hydra:
  output_subdir: null
  job: {chdir: false}
  sweep: {subdir: .}
