defaults: [_multistep, _self_]

name: multistep_henon
summary: "Hénon map, simulated (multi-step comparison, scaled)"
source:
  path: chandra/Henon/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Henon/scaled_dataset.txt
  sha256: ceba29798432a0d8f57127645c908502c58de36a768295fb71f54a4774799b51
