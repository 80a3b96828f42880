defaults: [_mordred, _self_]

name: lorenz
summary: "Lorenz system, simulated (MOrdReD: EMlorenz)"
source:
  path: mordred/EMlorenz.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/EMlorenz.feather
  sha256: e9dd9516e44e5dec7ec09ad15581ac435e6e0173b2516bf96377608dfd1ddc44
