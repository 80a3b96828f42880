defaults: [_mordred, _self_]

name: air_temperature_2
summary: "A second daily air temperature series (MOrdReD: CM air.2, matched by elimination)"
source:
  path: mordred/webtsair.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/webtsair.feather
  sha256: b0931d0b0160e59eba1171d97115054ba81215e7c99af6256c650b87cee91ae3
