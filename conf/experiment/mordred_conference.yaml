# @package _global_
defaults: [mordred_paper, _self_]

about: The MOrdReD conference paper's recipe, with its rule for the number of bins

presets:
  mordred:
    bins: conference
    dropout: 0.2
