# @package _global_
defaults:
  - deepnpts_paper
  - override /model: deepar
  - _self_

about: The DeepNPTS paper's 32 settings for deepar; for sqf add model=sqf model.pieces=5,10,15

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ++model.dropout: 0.0,0.1
      ++model.category_size: 0,8
      ++model.hidden_size: 40,80
      ++model.context_horizons: 1,2
      ++model.steps: 10000,15000
