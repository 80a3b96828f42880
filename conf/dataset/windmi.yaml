defaults: [_generated, _self_]

name: windmi
summary: "WINDMI attractor (generated stand-in for MOrdReD's FL windm)"
source:
  system: windmi
