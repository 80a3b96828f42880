defaults: [_catalogue, _self_]

name: electricity_nips
summary: "Hourly load of 370 clients (DeepNPTS)"
credit: UCI ElectricityLoadDiagrams, as packaged for GluonTS
horizon: 24
origins: 7
season: 24
split: {validation: 168, test: 168}
source:
  kind: archive
  path: electricity/electricity_nips.tar.gz
  url: https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea/datasets/electricity_nips.tar.gz
  sha256: null
  freq: h
  windows: 7
  window: 24
