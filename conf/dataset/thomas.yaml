defaults: [_mordred, _self_]

name: thomas
summary: "Thomas' cyclically symmetric attractor, simulated (MOrdReD: FL thoma)"
source:
  path: mordred/FL_thomascsa_L2500_N10000_IC_0.1_0_0_y.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_thomascsa_L2500_N10000_IC_0.1_0_0_y.feather
  sha256: 9bf1e0ae21c39bb0a4d0bff8cb3bd2677444fe2a8f68f456c8df9d851a5c6c00
