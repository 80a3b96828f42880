name: deepnpts
_target_: mordred.models.deepnpts.DeepNPTS
about:
  summary: A network that learns which past values to copy
  strategies: [autoregressive, one_step]
  covariates: [future, static]
