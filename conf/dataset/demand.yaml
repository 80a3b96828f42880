defaults: [_catalogue, _self_]

name: demand
summary: "Half-hourly electricity demand in England and Wales in MW, summer 2000 (bundled)"
credit: Taylor (2003), from pmdarima (MIT)
horizon: 48
season: 48
source:
  kind: bundled
  name: demand
  start: "2000-06-05"
  freq: 30min
