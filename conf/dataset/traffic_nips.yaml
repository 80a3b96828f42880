defaults: [_catalogue, _self_]

name: traffic_nips
summary: "Hourly occupancy of 963 car lanes (DeepNPTS)"
credit: UCI PEMS-SF, as packaged for GluonTS
horizon: 24
origins: 7
season: 24
split: {validation: 168, test: 168}
source:
  kind: archive
  path: traffic/traffic_nips.tar.gz
  url: https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea/datasets/traffic_nips.tar.gz
  sha256: null
  freq: h
  windows: 7
  window: 24
