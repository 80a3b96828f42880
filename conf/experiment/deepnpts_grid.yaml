# @package _global_
defaults: [deepnpts_paper, _self_]

about: The DeepNPTS paper's 64 settings for deepnpts

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ++model.dropout: 0.0,0.1
      ++model.category_size: 0,8
      ++model.normalisation: softmax,sum
      ++model.input_scaling: false,true
      ++model.loss_scaling: false,true
      ++model.steps: 20000,30000
