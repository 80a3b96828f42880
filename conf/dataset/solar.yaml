defaults: [_catalogue, _self_]

name: solar
summary: "Hourly output of one solar plant in 2006 (one-series stand-in for solar_nips)"
credit: NREL, Solar Power Data for Integration Studies (no licence stated)
horizon: 24
season: 24
source:
  kind: table
  path: solar/Actual_36.25_-102.95_2006_UPV_84MW_5_Min.csv
  url: https://raw.githubusercontent.com/jinfengpersonal-sketch/MEEN739/5a06af3b61065506256b3be77450d565c7f2b025/Actual_36.25_-102.95_2006_UPV_84MW_5_Min.csv
  sha256: 09422cd609bad9956ba4a04332e9682ec2ce3d9e83a06d7ded5b32b1aed2c964
  time: LocalTime
  time_format: "%m/%d/%y %H:%M"
  target: Power(MW)
  freq: h
