defaults: [_mordred, _self_]

name: hadley
summary: "Hadley circulation, simulated; nearly constant (MOrdReD: FL hadle)"
source:
  path: mordred/FL_hadley_L25_N10000_IC_0_0_1.3_x.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_hadley_L25_N10000_IC_0_0_1.3_x.feather
  sha256: c35b5d1c80e0f5f740d78a38e1695d55152b15e78f9df2d4e2441294906a3de4
