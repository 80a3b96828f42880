name: npts
_target_: mordred.models.npts.NPTS
about:
  summary: Resamples past values, the recent ones more often
  strategies: [autoregressive, one_step]
  covariates: []
