defaults: [_mordred, _self_]

name: sp500_returns
summary: "Daily log returns of the S&P 500 (stand-in for MOrdReD's K standa)"
credit: Chatfield, through the Time Series Data Library (GPL-3)
source:
  kind: recording
  path: sp500/sp500.dat
  url: https://raw.githubusercontent.com/FinYang/tsdl/56e091544cb81e573ee6db20c6f9cd39c70e6243/data-raw/data/sp500.dat
  sha256: 876eb38ec20ed695cd5fe3234bc0f349c822805e50a9643317457bf9d84ad8b4
  returns: true
