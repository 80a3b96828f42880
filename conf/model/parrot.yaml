name: parrot
_target_: mordred.models.parrot.Parrot
about:
  summary: Copies what followed the past stretches most like the latest
  strategies: [autoregressive, one_step]
  covariates: []
