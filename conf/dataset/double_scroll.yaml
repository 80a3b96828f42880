defaults: [_mordred, _self_]

name: double_scroll
summary: "Double-scroll system, simulated (MOrdReD: FL dblsc)"
source:
  path: mordred/FL_dblscroll_L200_N10000_IC_0.01_0.01_0_y.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_dblscroll_L200_N10000_IC_0.01_0.01_0_y.feather
  sha256: f9e243524aa99cf3be58edf72661c7a2562682f2cea6ca6b78acc5d0cf0397c6
