name: npts_seasonal_uniform
_target_: mordred.models.npts.NPTS
about:
  summary: Resamples the same phase of past seasons, all equally often
  strategies: [autoregressive, one_step]
  covariates: []

decay: 0.0              # how fast older values lose weight; validation picks from a list
seasonal: true          # copy only from the same phase of the season
context: 1100           # past values read
feature_weight: null    # a number also weighs values by how alike their known covariates are
