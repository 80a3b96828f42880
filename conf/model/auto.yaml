name: auto
_target_: mordred.models.auto.Auto
about:
  summary: Tries suitable models within a time budget, and picks or mixes them on validation
  strategies: [autoregressive, one_step]
  covariates: [past, future, static]
