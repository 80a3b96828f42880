defaults: [_multistep, _self_]

name: multistep_sunspots
summary: "Monthly sunspots (multi-step comparison, scaled)"
source:
  path: chandra/Sunspot/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/Sunspot/scaled_dataset.txt
  sha256: d6cb752bd5f14843a1a35f81001f0368cfe75474a16bc0ba247547e75663966f
