defaults: [_catalogue, _self_]

name: taxi
summary: "Half-hourly taxi demand of all New York (one-series stand-in for taxi_30min)"
credit: NYC Taxi and Limousine Commission, from the Numenta Anomaly Benchmark (MIT)
horizon: 48
season: 48
source:
  kind: table
  path: taxi/nyc_taxi.csv
  url: https://raw.githubusercontent.com/numenta/NAB/ea702d75cc2258d9d7dd35ca8e5e2539d71f3140/data/realKnownCause/nyc_taxi.csv
  sha256: d8fa6f7f0734bf5c8be12c52a94e20a82664c397d9dec4449156bd453d32856d
  time: timestamp
  target: value
