defaults: [_mordred, _self_]

name: moore_spiegel
summary: "Moore-Spiegel oscillator, simulated (MOrdReD: FL moore)"
source:
  path: mordred/FL_moorespiegel_L100_N10000_IC_0.1_0_0_z.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_moorespiegel_L100_N10000_IC_0.1_0_0_z.feather
  sha256: 32c171d08b9cd51c1cf29e4ceaf31cdd2a9e467dac860d25b43c1fb76024cbba
