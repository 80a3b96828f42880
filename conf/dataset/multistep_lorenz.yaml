defaults: [_multistep, _self_]

name: multistep_lorenz
summary: "Lorenz system, simulated (multi-step comparison, scaled)"
source:
  path: chandra/Lorenz/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Lorenz/scaled_dataset.txt
  sha256: ed7e039b7e7076f80b382f09af3b7f0e436f9b9384899fe2f590fded9fc775a3
