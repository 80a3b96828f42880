name: gp_ar_gmm
_target_: mordred.models.gp.autoregressive.MixtureGP
about:
  summary: Gaussian process on past values, a Gaussian mixture a step
  strategies: [autoregressive, one_step]
  covariates: []
