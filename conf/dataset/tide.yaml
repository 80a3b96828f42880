defaults: [_mordred, _self_]

name: tide
summary: "Tide height at an offshore weather station (MOrdReD: TIDE)"
source:
  path: mordred/tide.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/tide.feather
  sha256: f41076b49ea8f3151e316a05996520e4ebc6eae78580c2a215018fea838edaa4
