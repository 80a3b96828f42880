defaults: [_catalogue, _self_]

name: ecg
summary: "Electrocardiogram of an irregular heart, in mV at 90 Hz (bundled)"
credit: MIT-BIH Arrhythmia Database, record 208; Moody and Mark, PhysioNet (ODC-By 1.0)
horizon: 180
source:
  kind: ecg
