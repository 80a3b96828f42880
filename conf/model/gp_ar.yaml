name: gp_ar
_target_: mordred.models.gp.autoregressive.AutoregressiveGP
about:
  summary: Gaussian process on past values, one Gaussian a step
  strategies: [autoregressive, one_step]
  covariates: []
