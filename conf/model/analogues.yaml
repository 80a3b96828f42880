name: analogues
_target_: mordred.models.analogues.model.Analogues
about:
  summary: Mixes rescaled stretches of a signal's long past, regressions and learnt dynamics
  strategies: [autoregressive, one_step]
  covariates: []
