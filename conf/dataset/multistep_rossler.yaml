defaults: [_multistep, _self_]

name: multistep_rossler
summary: "Rössler system, simulated (multi-step comparison, scaled)"
source:
  path: chandra/Rossler/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Rossler/scaled_dataset.txt
  sha256: 97e686cdf928bb0cb62a860e8669321130a37f419f6313ca520c47fe3143eab3
