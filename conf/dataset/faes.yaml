defaults: [_generated, _self_]

name: faes
summary: "Faes' nonlinear AR(2) map (generated stand-in for MOrdReD's SY NLAR2)"
source:
  system: faes
