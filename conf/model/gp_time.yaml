name: gp_time
_target_: mordred.models.gp.temporal.TemporalGP
about:
  summary: Gaussian process over time, its kernel chosen on validation
  strategies: [autoregressive, one_step]
  covariates: []
