defaults: [_mordred, _self_]

name: pressure_2
summary: "A second daily sea-level pressure series (MOrdReD: CM SLP.2, matched by its bin count)"
source:
  path: mordred/webtsslp.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/webtsslp.feather
  sha256: 9f58143902c9f4c77a7d3539ce74006bd15497e1f879df63510dec247eb94590
