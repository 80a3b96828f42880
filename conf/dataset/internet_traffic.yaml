defaults: [_mordred, _self_]

name: internet_traffic
summary: "Bits on a transatlantic link, each 5 minutes (stand-in for MOrdReD's MC inttr)"
credit: Cortez et al., through the Time Series Data Library (GPL-3)
source:
  kind: recording
  path: internet_traffic/A5M.txt
  url: https://raw.githubusercontent.com/FinYang/tsdl/56e091544cb81e573ee6db20c6f9cd39c70e6243/data-raw/cortez/A5M.txt
  sha256: 206343b393a974ca6f6057f57e29539823be7b10d703457589cb87509d55bdb7
