defaults: [_mordred, _self_]

name: mackey_glass
summary: "Mackey-Glass delay equation, simulated (MOrdReD: MACKEY)"
source:
  path: mordred/mg.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/mg.feather
  sha256: 87c77b6870b9110a3e4234dcea25b57686daecd90f878839478a715832ab3fce
