# @package _global_
defaults: [multistep, _self_]

about: The multi-step comparison's seven networks on its seven series, with 30 seeds

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: fnn,fnn_sgd,rnn,lstm_point,bilstm,ed_lstm,cnn
      dataset: multistep_mackey_glass,multistep_lorenz,multistep_rossler,multistep_henon,multistep_sunspots,multistep_laser,multistep_finance
      seed: range(30)
