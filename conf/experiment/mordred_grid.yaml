# @package _global_
defaults: [mordred_paper, _self_]

about: The MOrdReD journal paper's 36 settings

objective: nll  # of free-running forecasts of the validation part

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ++model.hidden_size: 64,128,256,320
      ++model.dropout: 0.25,0.35,0.5
      ++model.l2: 1e-6,1e-7,1e-8
