# @package _global_
defaults:
  - override /model: deepnpts
  - override /dataset: exchange_rate_nips
  - _self_

about: The DeepNPTS paper's protocol, for deepnpts and its baselines

transform: none
calibrate: false
refit: false

presets:
  deepnpts:
    <<: &recipe
      learning_rate: 0.001
      schedule: constant
      averaging: 0.0
      batch_size: 32
      steps: 10000
      patience: null
      bfloat16: false
    # The defaults of the authors' code, where an epoch of this model is 100 batches.
    learning_rate: 1.0e-5
    normalisation: sum
    clip_norm: null
    steps: 20000
    as_published: true
    loss: rps
    hidden_size: null
    context_horizons: 28
  seasonal_naive: {intervals: false}
  deepar: {<<: *recipe, mean_scaling: true, context_horizons: 1, warm_noise: 0.0}
  sqf: {<<: *recipe, mean_scaling: true, context_horizons: 1}
