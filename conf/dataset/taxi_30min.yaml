defaults: [_catalogue, _self_]

name: taxi_30min
summary: "Half-hourly taxi rides at 1,214 places (DeepNPTS)"
credit: NYC Taxi and Limousine Commission, as packaged for GluonTS
horizon: 24
origins: 56
season: 48
# The paper validates on as many steps as it tests on, but only 125 steps of 2016 precede the test windows.
split: {validation: 120, test: 1344}
source:
  kind: archive
  path: taxi/taxi_30min.tar.gz
  url: https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea/datasets/taxi_30min.tar.gz
  sha256: null
  freq: 30min
  windows: 56
  window: 24
