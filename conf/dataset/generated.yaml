defaults: [_generated, _self_]

name: generated
summary: "A generated series of any length; choose it with dataset.source.system"
source:
  system: lorenz
