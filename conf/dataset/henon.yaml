defaults: [_generated, _self_]

name: henon
summary: "Hénon map (generated stand-in for MOrdReD's EM henon)"
source:
  system: henon
