defaults: [_generated, _self_]

name: freitas
summary: "Freitas' stochastic sine map (generated stand-in for MOrdReD's MP freit)"
source:
  system: freitas
