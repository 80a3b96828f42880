defaults: [_catalogue, _self_]

name: electricity
summary: "Hourly load of 10 clients in 2014 (stand-in for the probabilistic LSTMs' unnamed ten)"
credit: UCI ElectricityLoadDiagrams, from amazon-forecast-samples (MIT-0)
horizon: 48
season: 24
split: {validation: 0.1, test: 0.1}
source:
  kind: table
  path: electricity/electricityusagedata.csv
  url: https://raw.githubusercontent.com/aws-samples/amazon-forecast-samples/bb5c3914d2864d4fe2970f48cbd5a1d0a7b5244f/workshops/no_code_workshop/data/electricityusagedata.csv
  sha256: 43b99f2a2387506f947b2d488318b84cd6cbabb1ddf92f08beca970086036315
  names: [time, load, client]
  time: time
  target: load
  id: client
