defaults: [_catalogue, _self_]

name: exchange_rate_nips
summary: "Exchange rates of 8 currencies on business days (DeepNPTS)"
credit: Lai et al., as packaged for GluonTS
horizon: 30
origins: 5
season: 5
split: {validation: 150, test: 150}
source:
  kind: archive
  path: exchange_rate/exchange_rate_nips.tar.gz
  url: https://raw.githubusercontent.com/mbohlkeschneider/gluon-ts/442bd4ffffa4a0fcf9ae7aa25db9632fbe58a7ea/datasets/exchange_rate_nips.tar.gz
  sha256: 83f3cf364ae7854b0a74ef9825c47b8314896de820de877fd466cdffd94027d1
  freq: B
  windows: 5
  window: 30
