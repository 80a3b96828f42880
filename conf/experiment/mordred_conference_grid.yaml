# @package _global_
defaults: [mordred_conference, _self_]

about: The MOrdReD conference paper's 90 settings

objective: nll  # of free-running forecasts of the validation part

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ++model.hidden_size: 32,75,150,256,384
      ++model.dropout: 0.2,0.3,0.5
      ++model.l2: 1e-5,1e-6,1e-7,1e-8,1e-9,1e-10
