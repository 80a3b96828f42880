defaults: [_catalogue, _self_]

name: exchange
summary: "Daily exchange rates of 8 currencies (probabilistic LSTMs)"
credit: Lai et al., LSTNet (no licence stated)
horizon: 48
split: {validation: 0.1, test: 0.1}
source:
  kind: columns
  path: exchange_rate/exchange_rate.txt.gz
  url: https://raw.githubusercontent.com/laiguokun/multivariate-time-series-data/7f402f185cc2435b5e66aed13a3b560ed142e023/exchange_rate/exchange_rate.txt.gz
  sha256: 6a4fbb561dcdee43f071a83badbeec9223a335552278348656738b556f1c2e9d
  names: [AUD, GBP, CAD, CHF, CNY, JPY, NZD, SGD]
