# @package _global_
defaults: [mordred_paper, _self_]

about: The MOrdReD conference paper's recipe, with Adam and its rule for the number of bins

presets:
  mordred:
    bins: conference
    optimizer: adam
    learning_rate: 0.001
    dropout: 0.2
