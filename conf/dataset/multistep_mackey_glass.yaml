defaults: [_multistep, _self_]

name: multistep_mackey_glass
summary: "Mackey-Glass equation, simulated (multi-step comparison, scaled)"
source:
  path: chandra/Mackey/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Mackey/scaled_dataset.txt
  sha256: eaa9a8240b7568e7abb275c9eeb71a938ec868d54fb9bf112baa4083a1b1fe1a
