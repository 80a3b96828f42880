name: fnn
_target_: mordred.models.multistep.FNN
about:
  summary: Feed-forward network, trained with Adam
  strategies: [mimo, autoregressive, one_step]
  covariates: [past, future, static]
