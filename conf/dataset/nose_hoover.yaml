defaults: [_generated, _self_]

name: nose_hoover
summary: "Nosé-Hoover oscillator (generated stand-in for MOrdReD's FL noseh)"
source:
  system: nose_hoover
