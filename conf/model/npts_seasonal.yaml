name: npts_seasonal
_target_: mordred.models.npts.NPTS
seasonal: true
about:
  summary: Resamples the same phase of past seasons, the recent ones more often
  strategies: [autoregressive, one_step]
  covariates: []
