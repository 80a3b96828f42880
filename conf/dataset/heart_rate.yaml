defaults: [_mordred, _self_]

name: heart_rate
summary: "Heart rate in sleep, Santa Fe B (stand-in for MOrdReD's SF B1 1)"
credit: Rigney et al., through JIDT (GPL-3)
source:
  kind: recording
  path: santafe/SFI-heartRate_breathVol_bloodOx.txt
  url: https://raw.githubusercontent.com/jlizier/jidt/d773508cf9cd76f00c05ed41fd273cc868f79ca3/demos/data/SFI-heartRate_breathVol_bloodOx.txt
  sha256: 1a8cc9b64defec0a58a90400b323017fbe6715b07e2de9f983bbae75435e3fb6
