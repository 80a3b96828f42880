defaults: [_catalogue, _self_]

name: sunspots
summary: "Monthly sunspot numbers, 1749-1983 (bundled)"
credit: The sunspots data set of R, from pmdarima (MIT)
horizon: 132
source:
  kind: bundled
  name: sunspots
  start: "1749-01-01"
  freq: MS
