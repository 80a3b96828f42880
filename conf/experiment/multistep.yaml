# @package _global_
defaults:
  - override /model: bilstm
  - override /dataset: multistep_mackey_glass
  - override /strategy: mimo
  - _self_

about: The multi-step comparison's protocol, for its seven networks

lookback: 5
transform: none
calendar: false
calibrate: false
refit: false
# The paper trains on all that comes before the test part, with no early stopping.
dataset:
  split: {validation: 10}

presets:
  fnn:
    <<: &recipe
      hidden_size: 10
      seasonal_lags: false
      bfloat16: false
      learning_rate: 0.001
      schedule: constant
      clip_norm: null
      averaging: 0.0
      batch_size: 64
      epoch_batches: null
      patience: null
    layers: 1
  fnn_sgd: {<<: *recipe, layers: 1, learning_rate: 0.01, momentum: 0.0}
  rnn: {<<: *recipe, activation: relu, layers: 2}
  lstm_point: {<<: *recipe, activation: relu}
  bilstm: {<<: *recipe, activation: relu, anchor: false}
  ed_lstm: {<<: *recipe, activation: relu, anchor: false}
  cnn: {<<: *recipe, filters: 64, kernel: 3, pool: 2}

trainer:
  max_epochs: 1000
  check_val_every_n_epoch: 50
