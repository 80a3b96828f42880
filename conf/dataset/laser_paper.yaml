defaults: [_mordred, _self_]

name: laser_paper
summary: "Santa Fe laser, continuation (MOrdReD: SF Acont)"
source:
  path: mordred/SF_Acont.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/SF_Acont.feather
  sha256: 6670c5de1fccd858f75ee6861258eeae8030c0820fb793cc42528735850e49c5
