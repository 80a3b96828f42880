defaults: [_mordred, _self_]

name: pressure
summary: "Daily sea-level pressure in Eurasia, 1948-2007 (MOrdReD: CM slp19)"
source:
  path: mordred/CM_slp1948-2007.d.qs_eurasia.43_37.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/CM_slp1948-2007.d.qs_eurasia.43_37.feather
  sha256: fb41dc377475365e57dc3c8816c61f8ff7e6a390032c245163581a80c4d4c77d
