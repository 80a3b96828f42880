# @package _global_
defaults:
  - override /model: lstm_laplace
  - override /dataset: exchange
  - _self_

about: The probabilistic-LSTM paper's protocol, for lstm_point, lstm_gaussian and lstm_laplace

lookback: 168
transform: none
calibrate: false
refit: false
per_series: true
origins: all
dataset:
  split: {validation: 0.1, test: 0.1}

presets:
  lstm_point: &recipe
    hidden_size: 32
    feedback: mean
    teacher_forcing: false
    seasonal_lags: false
    bfloat16: false
    learning_rate: 0.001
    schedule: constant
    clip_norm: null
    averaging: 0.0
    batch_size: 32
    epoch_batches: null
    patience: 2
    rises_only: true
  lstm_gaussian: {<<: *recipe, warm_noise: 0.0}
  lstm_laplace: {<<: *recipe, warm_noise: 0.0}

trainer:
  max_epochs: 100
