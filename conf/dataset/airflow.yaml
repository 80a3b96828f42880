defaults: [_mordred, _self_]

name: airflow
summary: "Air flow of human breathing (MOrdReD: AIRFLOW)"
source:
  path: mordred/air.feather
  url: https://raw.githubusercontent.com/bperezorozco/ordinal_tsf/53dbd6abb622ddf870cffd3bee34517803fc1774/auxiliary/air.feather
  sha256: 44fb4cb7a0eecd6031a04eb4108cf81244a1304cee9e2221e90b13b1a4ee4943
