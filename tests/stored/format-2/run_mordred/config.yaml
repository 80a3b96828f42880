trainer:
  max_steps: null
  max_epochs: null
  max_time: null
  accelerator: auto
  devices: 1
  precision: null
horizon: 4
lookback: 8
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
refit: false
init_from: null
events:
  above: null
  below: null
logger: null
callbacks: {}
output_dir: run_mordred
overwrite: false
threads: null
progress: true
objective: crps
model:
  name: mordred
  steps: 20
  batch_size: 16
  epoch_batches: 50
  optimizer: auto
  learning_rate: 0.01
  momentum: 0.0
  schedule: one_cycle
  l2: 0.0
  clip_norm: 1.0
  averaging: 0.95
  patience: 8
  min_delta: -0.05
  rises_only: false
  hidden_size: 4
  dropout: null
  mc_dropout: true
  bfloat16: null
  context_horizons: null
  seasonal_lags: true
  mean_scaling: false
  category_size: 8
  embedding_dimension: null
  embedding_lag: 1
  feedback: sample
  teacher_forcing: true
  decoder_length: null
  stride: null
  anchor: true
  pieces: 10
  validation_intervals: true
  warm_noise: 0.5
  bins: 40
  margin: 0.05
  basis: 32
  blur: 0.5
  peak: true
  head: ordinal
  dropout_sites:
  - state
  - output
  shared_masks: true
  hedge: true
  blend: false
dataset:
  lookback: null
  origins: null
  split:
    validation: 0.15
    test: 0.15
  name: laser
  summary: Intensity of a chaotic far-infrared laser (bundled)
  credit: Santa Fe time-series competition, from reservoirpy (MIT)
  horizon: 100
  source:
    kind: bundled
    name: laser
experiment: null
chosen:
- hidden_size
- bins
- blend
- steps
command: mordred train model=mordred model.hidden_size=4 model.steps=20 horizon=4
  lookback=8 origins=3 refit=false dataset=laser model.bins=40 model.blend=false
data_checksum: be020a7bd8846d61e869adbca17e152f3a90e8e2f280696ebe08053862d3646c
