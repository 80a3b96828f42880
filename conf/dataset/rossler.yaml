defaults: [_mordred, _self_]

name: rossler
summary: "Rössler system, simulated (MOrdReD: EM rossl)"
source:
  path: mordred/EM_rossler.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/EM_rossler.feather
  sha256: c588fabc885d0f4ba5f7e1ed1700a1ddb0fd4452017d60bb43c8962f53109117
