defaults: [_mordred, _self_]

name: rucklidge
summary: "Rucklidge attractor, simulated (MOrdReD: FL ruckl)"
source:
  path: mordred/FL_rucklidge_L100_N10000_IC_1_0_4.5_z.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/FL_rucklidge_L100_N10000_IC_1_0_4.5_z.feather
  sha256: 39ea31d2c90431fde77690f00c66f7325ea1bd7014386877fab43fc175a319d3
