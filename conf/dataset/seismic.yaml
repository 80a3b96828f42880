defaults: [_mordred, _self_]

name: seismic
summary: "Earthquakes and explosions, end to end (stand-in for MOrdReD's TSAR eqe)"
credit: Shumway and Stoffer, astsa (GPL-2 or later)
source:
  kind: recording
  path: seismic/eqexp.rda
  url: https://raw.githubusercontent.com/cran/astsa/403cf3625969b84393368bc1629567b26f0dcc2e/data/eqexp.rda
  sha256: 826bb5ac67b35f14a4b46a336da20521515531694d37c20e5b5e298e21ec4238
