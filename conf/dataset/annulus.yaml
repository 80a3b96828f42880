defaults: [_mordred, _self_]

name: annulus
summary: "Quasi-periodic flow in a rotating annulus (MOrdReD: EMexptqp)"
source:
  path: mordred/EMexptqp2.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/EMexptqp2.feather
  sha256: ce81d2955bee6b1d7fa46a45429291bc3c3f9156d8f3dc27d43361e1d59e93b8
