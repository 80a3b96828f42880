defaults: [_catalogue, _self_]

name: laser
summary: "Intensity of a chaotic far-infrared laser (bundled)"
credit: Santa Fe time-series competition, from reservoirpy (MIT)
horizon: 100
source:
  kind: bundled
  name: laser
