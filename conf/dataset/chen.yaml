defaults: [_generated, _self_]

name: chen
summary: "Chen's system (generated stand-in for MOrdReD's FL chen)"
source:
  system: chen
