defaults: [_mordred, _self_]

name: santa_fe_d
summary: "A simulated series, Santa Fe D (stand-in for MOrdReD's SF D1)"
credit: Santa Fe competition, through TSPred (GPL-2 or later)
source:
  kind: recording
  path: santafe/SantaFe.D.rda
  url: https://raw.githubusercontent.com/cran/TSPred/1bbda4c7d3278461029b179aec7ebff397d27f50/data/SantaFe.D.rda
  sha256: 3bbf175d60297bede97ad5f43a2ecdd770010faf960f91cf831ef1535b9f631e
