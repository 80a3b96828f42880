name: npts_uniform
_target_: mordred.models.npts.NPTS
decay: 0.0
about:
  summary: Resamples past values, all equally often
  strategies: [autoregressive, one_step]
  covariates: []
