name: npts_seasonal_uniform
_target_: mordred.models.npts.NPTS
decay: 0.0
seasonal: true
about:
  summary: Resamples the same phase of past seasons, all equally often
  strategies: [autoregressive, one_step]
  covariates: []
