defaults: [_catalogue, _self_]

name: wiki2000_nips
summary: "Daily views of 2,000 Wikipedia pages (DeepNPTS)"
credit: Wikipedia, as packaged for GluonTS
horizon: 30
origins: 5
season: 7
split: {validation: 150, test: 150}
source:
  kind: archive
  path: wiki/wiki2000_nips.tar.gz
  url: https://github.com/awslabs/gluonts/raw/b89f203595183340651411a41eeb0ee60570a4d9/datasets/wiki2000_nips.tar.gz
  sha256: null
  freq: D
  windows: 5
  window: 30
