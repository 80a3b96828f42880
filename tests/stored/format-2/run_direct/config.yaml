trainer:
  max_steps: null
  max_epochs: null
  max_time: null
  accelerator: auto
  devices: 1
  precision: null
horizon: 4
lookback: 8
strategy: mimo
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
output_dir: run_direct
overwrite: false
threads: null
progress: true
objective: crps
model:
  name: mordred
  steps: 20
  batch_size: null
  epoch_batches: 200
  optimizer: adam
  learning_rate: 0.004
  momentum: 0.0
  schedule: one_cycle
  l2: 0.0
  clip_norm: 1.0
  averaging: 0.0
  patience: null
  min_delta: 0.0
  rises_only: false
  hidden_size: 4
  dropout: 0.15
  mc_dropout: true
  mixup: 0.75
  category_size: 8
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
chosen:
- hidden_size
- steps
command: mordred train model=mordred model.hidden_size=4 model.steps=20 horizon=4
  lookback=8 origins=3 refit=false dataset=sunspots strategy=mimo
data_checksum: 2026617b850e720f48082212b589909dda99cd48d546ec9eeb301e4e4a3efe77
