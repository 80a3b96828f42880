name: ar
_target_: mordred.models.linear.ar.AR
about:
  summary: Linear autoregression, its order chosen on validation
  strategies: [autoregressive, one_step]
  covariates: []
