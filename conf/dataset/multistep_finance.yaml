defaults: [_multistep, _self_]

name: multistep_finance
summary: "Daily closing stock price, ACI-finance (multi-step comparison, scaled)"
origins: 305
split: {validation: 101, test: 314}
source:
  path: chandra/ACFinance/scaled_dataset.txt
  url: https://raw.githubusercontent.com/sydney-machine-learning/deeplearning_timeseries/4efda2d3803c6f88c5b4ecc60a772a1a708571e2/data/ACFinance/scaled_dataset.txt
  sha256: 9358ad7e8f9a85a6d6c718e75a1be4afdd07ccae00355375a14374fe2b2ff8d9
  length: 799
