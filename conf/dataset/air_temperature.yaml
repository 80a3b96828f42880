defaults: [_mordred, _self_]

name: air_temperature
summary: "Daily air temperature in Eurasia, 1948-2007 (MOrdReD: CM air.s)"
source:
  path: mordred/CM_air.sig995.1948-2007.d.qs_eurasia.51_21.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/CM_air.sig995.1948-2007.d.qs_eurasia.51_21.feather
  sha256: 1565529c51fec1b0eca076cc8489aa41349f299c3b47849b5d1d37dcdf941355
