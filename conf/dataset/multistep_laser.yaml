defaults: [_multistep, _self_]

name: multistep_laser
summary: "Santa Fe laser (multi-step comparison, scaled)"
source:
  path: chandra/Lazer/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Lazer/scaled_dataset.txt
  sha256: 0dddfed2f0adefc1eb48972c5c1a1031b01861216cfde3868cb892dfa6742dc2
