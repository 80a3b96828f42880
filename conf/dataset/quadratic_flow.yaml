defaults: [_mordred, _self_]

name: quadratic_flow
summary: "Simplest quadratic flow, simulated (MOrdReD: FL simpq)"
source:
  path: mordred/FL_simpqcf_L4000_N10000_IC_-0.9_0_0.5_y.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_simpqcf_L4000_N10000_IC_-0.9_0_0.5_y.feather
  sha256: cec273ce64fdb6620190e4b474fd28a916f82c217a6618e60ffeb458ff2e8a82
