# @package _global_
about: The MOrdReD paper's recipe, at one point of its grid, and its baselines

lookback: 100
transform: none
calendar: false
calibrate: false
refit: false

presets:
  mordred:
    <<: &recipe
      patch: 0
      hidden_size: 128
      dropout: 0.25
      l2: 1.0e-7
      dropout_sites: [input, state, output, encoder]
      shared_masks: false
      keras_lstm: true
      feedback: soft
      anchor: false
      stride: 1
      hedge: false
      decoder_length: 100
      seasonal_lags: false
      bfloat16: false
      optimizer: nadam
      learning_rate: 0.002
      schedule: constant
      clip_norm: null
      averaging: 0.0
      batch_size: 256
      epoch_batches: null
      patience: 2
      min_delta: 0.001
    bins: journal
    margin: 0.0
    basis: 0
    blur: 0.0
    peak: false
  seq2seq:
    <<: *recipe
    validation_intervals: false
    training_noise: 0.001
  gp_ar: {training_noise: 0.001}
  gp_ar_gmm: {training_noise: 0.001}
  ar: {training_noise: 0.001, state_space: true}

trainer:
  max_epochs: 50
