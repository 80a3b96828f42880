defaults: [_catalogue, _self_]

name: wiki_rolling_nips
summary: "Daily views of 9,535 Wikipedia pages (DeepNPTS)"
credit: Wikipedia, as packaged for GluonTS
horizon: 30
origins: 5
season: 7
split: {validation: 150, test: 150}
source:
  kind: archive
  path: wiki/wiki-rolling_nips.tar.gz
  url: https://github.com/awslabs/gluonts/raw/1553651ca1fca63a16e012b8927bd9ce72b8e79e/datasets/wiki-rolling_nips.tar.gz
  sha256: null
  freq: D
  windows: 5
  window: 30
