defaults: [_catalogue, _self_]

name: solar_nips
summary: "Hourly output of 137 solar plants (DeepNPTS)"
credit: NREL, Lai et al., as packaged for GluonTS
horizon: 24
origins: 7
season: 24
split: {validation: 168, test: 168}
source:
  kind: archive
  path: solar/solar_nips.tar.gz
  url: https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea/datasets/solar_nips.tar.gz
  sha256: null
  freq: h
  windows: 7
  window: 24
