# The series of the MOrdReD paper, as its authors publish them.
defaults: [_catalogue, _self_]

credit: Pérez Orozco, Abbati and Roberts, ordinal_tsf (MIT)
horizon: 1000
source:
  kind: columns
  length: 30000
