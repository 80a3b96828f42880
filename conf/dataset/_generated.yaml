# A system from Appendix A of the MOrdReD paper, simulated on this machine.
defaults: [_catalogue, _self_]

credit: Equations as listed in the MOrdReD paper
horizon: 1000
source:
  kind: generated
  length: 10000
  seed: 0
  burn_in: 1000
  step: null  # time between the values of a flow; null for the system's own
