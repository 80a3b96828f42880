defaults: [_mordred, _self_]

name: ecg_paper
summary: "Electrocardiogram of a regular heart (MOrdReD: ECG)"
source:
  path: mordred/heart.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/heart.feather
  sha256: 898ffcb0a9a9166da9b0b95cdbe199f333e258ea25d3fb04dd9d677f9460c088
