defaults: [_catalogue, _self_]

name: co2
summary: "Weekly CO2 at Mauna Loa in ppm, 1958-2001, with gaps (bundled with statsmodels)"
credit: Keeling and Whorf, from statsmodels (public domain)
horizon: 104
season: 52
source:
  kind: co2
