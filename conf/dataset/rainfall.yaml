defaults: [_mordred, _self_]

name: rainfall
summary: "Daily rain in Melbourne (stand-in for MOrdReD's CM prate)"
credit: Australian Bureau of Meteorology, through the Time Series Data Library (GPL-3)
source:
  kind: recording
  path: precipitation/rainfall.dat
  url: https://raw.githubusercontent.com/FinYang/tsdl/56e091544cb81e573ee6db20c6f9cd39c70e6243/data-raw/data/rainfall.dat
  sha256: f639f6b6a240129d03cc85cb55cebab2baefe9d36680f20107f25ace6897f7d9
