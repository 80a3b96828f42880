defaults: [_generated, _self_]

name: lozi
summary: "Lozi map (generated stand-in for MOrdReD's MP Lozi)"
source:
  system: lozi
