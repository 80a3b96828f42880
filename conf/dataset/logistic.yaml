defaults: [_generated, _self_]

name: logistic
summary: "Logistic map in a 2-cycle (generated stand-in for MOrdReD's MP logis)"
source:
  system: logistic
