defaults: [_mordred, _self_]

name: act
summary: "ACT attractor, simulated (MOrdReD: FL ACT L)"
source:
  path: mordred/FL_ACT_L100_N10000_IC_0.5_0_0_z.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_ACT_L100_N10000_IC_0.5_0_0_z.feather
  sha256: b98be7bd9d0504907b88464d40cc803cfdc4bf14753bfe8c7818ddab61f0de01
