name: npts
_target_: mordred.models.npts.NPTS
about:
  summary: Resamples past values, the recent ones more often
  strategies: [autoregressive, one_step]
  covariates: []

decay: 1.0              # how fast older values lose weight; validation picks from a list
seasonal: false         # copy only from the same phase of the season
context: 1100           # past values read
feature_weight: null    # a number also weighs values by how alike their known covariates are
