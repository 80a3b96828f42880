defaults: [_mordred, _self_]

name: timmer
summary: "Timmer's non-stationary AR(2) process, simulated (MOrdReD: SY AR2 T)"
source:
  path: mordred/SY_AR2_Timmer3_N10000_Tmean20_tau20_Tmod250_MT5_eta1000_5.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/SY_AR2_Timmer3_N10000_Tmean20_tau20_Tmod250_MT5_eta1000_5.feather
  sha256: 01d6d54730c6c87bebe0cbd86f0b1d17ee5ff94e2c8f279d9c1c88912315f0a7
