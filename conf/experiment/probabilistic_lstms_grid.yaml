# @package _global_
defaults: [probabilistic_lstms, _self_]

about: The probabilistic-LSTM paper's three losses, two strategies and six horizons

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: lstm_point,lstm_gaussian,lstm_laplace
      strategy: autoregressive,mimo
      horizon: 1,3,6,12,24,48
