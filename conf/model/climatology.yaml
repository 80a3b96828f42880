name: climatology
_target_: mordred.models.climatology.Climatology
about:
  summary: The histogram of the training values
  strategies: [autoregressive, one_step]
  covariates: []
